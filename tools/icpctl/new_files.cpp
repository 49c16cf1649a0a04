#include "tools/icpctl/new_files.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include "net/descriptor.hpp"

namespace dbdcm::icpctl {
namespace {

std::error_code create_file(const NewFile& file) {
  std::error_code error;
  if (file.path.has_parent_path())
    std::filesystem::create_directories(file.path.parent_path(), error);
  if (error) return error;
  const net::Descriptor out{::open(file.path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
                                   file.is_secret ? 0600 : 0644)};
  if (!out) return net::last_error();
  error = net::write_fully(out.get(), file.text);
  if (!error && ::fsync(out.get()) != 0) error = net::last_error();
  if (error) ::unlink(file.path.c_str());
  return error;
}

}  // namespace

std::optional<Error> create_files(std::span<const NewFile> files) {
  for (const NewFile& file : files) {
    std::error_code ignored;
    if (!std::filesystem::exists(std::filesystem::symlink_status(file.path, ignored))) continue;
    return Error{fmt::format("{} exists already, and nothing is overwritten; name another folder",
                             file.path.string())};
  }
  for (std::size_t i = 0; i < files.size(); ++i) {
    const std::error_code error = create_file(files[i]);
    if (!error) continue;
    for (const NewFile& written : files.first(i)) ::unlink(written.path.c_str());
    return Error{fmt::format("cannot write {}: {}", files[i].path.string(), error.message())};
  }
  return std::nullopt;
}

}  // namespace dbdcm::icpctl
