#include "tools/dcmlab/compare/programs.hpp"

#include <cstdlib>
#include <filesystem>
#include <thread>

#include <fmt/format.h>
#include <unistd.h>

#include "base/text.hpp"
#include "tools/dcmlab/compare/child.hpp"

namespace dbdcm::lab {
namespace {

namespace fs = std::filesystem;

bool is_program(const fs::path& file) {
  std::error_code ignored;
  return fs::is_regular_file(file, ignored) && ::access(file.c_str(), X_OK) == 0;
}

std::vector<fs::path> search_path() {
  const char* path = std::getenv("PATH");
  const auto folders = split_list(path ? path : "", ':');
  return {folders.begin(), folders.end()};
}

Result<std::string> find(const std::string& name, const std::string& chosen,
                         const std::vector<fs::path>& folders, std::string_view where) {
  if (is_program(chosen)) return fs::absolute(chosen).string();
  if (!chosen.empty()) return Error{fmt::format("--{}: {} is not a program", name, chosen)};
  for (const fs::path& folder : folders) {
    if (is_program(folder / name)) return fs::absolute(folder / name).string();
  }
  return Error{fmt::format("{0} is not {1}; install it, or give its path with --{0}", name, where)};
}

}  // namespace

Result<std::string> find_dbdcmd(const std::string& chosen) {
  std::vector<fs::path> folders = search_path();
  std::error_code ignored;
  folders.insert(folders.begin(), fs::read_symlink("/proc/self/exe", ignored).parent_path());
  return find("dbdcmd", chosen, folders, "beside dcmlab or on PATH");
}

Result<std::string> find_squid(const std::string& chosen) {
  std::vector<fs::path> folders = search_path();
  folders.insert(folders.end(), {"/usr/sbin", "/usr/local/sbin", "/usr/local/squid/sbin"});
  return find("squid", chosen, folders, "on PATH or in /usr/sbin");
}

std::optional<std::string> find_system_program(const std::string& name) {
  std::vector<fs::path> folders = search_path();
  folders.insert(folders.end(), {"/usr/sbin", "/sbin"});
  const auto found = find(name, "", folders, "");
  return found ? std::optional{*found} : std::nullopt;
}

std::string version_of(const std::string& program, const std::string& flag) {
  Child child{{.command = {program, flag}}};
  for (const Instant limit = Instant::clock::now() + 5s;
       !child.end() && Instant::clock::now() < limit;) {
    std::this_thread::sleep_for(2ms);
  }
  return std::string{split_once(child.output(), '\n').before};
}

}  // namespace dbdcm::lab
