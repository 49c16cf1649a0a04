#include "daemon/io/resolver_files.hpp"

#include <cstdlib>

#include <fmt/format.h>
#include <sys/stat.h>
#include <sys/utsname.h>

#include "base/text.hpp"
#include "base/text_file.hpp"

namespace dbdcm::io {
namespace {

constexpr const char* resolv_conf_path = "/etc/resolv.conf";

ResolverFilesVersion::value_type version_of_file(const char* path) {
  struct stat status{};
  if (::stat(path, &status) != 0) return {};
  return {static_cast<std::int64_t>(status.st_dev), static_cast<std::int64_t>(status.st_ino),
          status.st_size, status.st_ctim.tv_sec, status.st_ctim.tv_nsec};
}

std::string_view resolver_variable(const char* name) {
  // NOLINTNEXTLINE(concurrency-mt-unsafe): the environment is not changed once threads run
  const char* const value = std::getenv(name);
  return value ? value : "";
}

}  // namespace

ResolverFilesVersion resolver_files_version() {
  return {version_of_file(resolv_conf_path), version_of_file("/etc/hosts")};
}

SearchList system_search_list() {
  utsname system{};
  ::uname(&system);
  const auto file = read_small_file(resolv_conf_path);
  return SearchList::parse(fmt::format(
      "domain {}\n{}\nsearch {}\noptions {}", split_once(system.nodename, '.').after.value_or(""),
      file ? *file : "", resolver_variable("LOCALDOMAIN"), resolver_variable("RES_OPTIONS")));
}

}  // namespace dbdcm::io
