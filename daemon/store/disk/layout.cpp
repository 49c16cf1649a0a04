#include "daemon/store/disk/layout.hpp"

#include <array>

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>
#include <unistd.h>

#include "base/text.hpp"
#include "protocol/icp/bytes.hpp"

namespace dbdcm::store {
namespace {

namespace fs = std::filesystem;

/// The version is in the name of an empty file, which no crash or full disk can leave half-written.
constexpr std::string_view mark_prefix = "dbdcm-format-";

std::string later_format(std::uint64_t version) {
  return fmt::format("it has format {}, from a later release; this one reads format {}", version,
                     format_version);
}

std::optional<std::string> why_not_ours(const fs::path& root) {
  bool marked = false;
  std::string stranger;
  std::error_code error;
  for (const fs::directory_entry& entry : fs::directory_iterator{root, error}) {
    const std::string name = entry.path().filename().string();
    const auto version = name.starts_with(mark_prefix)
                             ? parse_decimal(name.substr(mark_prefix.size()))
                             : std::nullopt;
    if (version && *version > format_version) return later_format(*version);
    marked |= version >= 1;
    if (name != "lost+found") stranger = name;
  }
  if (error) return error.message();
  if (marked || stranger.empty()) return std::nullopt;
  return fmt::format("it is not a dbdcm store and is not empty (it holds {})", quote(stranger));
}

/// Reads the header by hand, since opening a database may already write to it.
std::optional<std::string> why_not_our_catalog(const fs::path& file) {
  const net::Descriptor in{::open(file.c_str(), O_RDONLY | O_CLOEXEC)};
  std::array<char, 72> header{};
  if (!in || ::read(in.get(), header.data(), header.size()) != std::ssize(header)) {
    return std::nullopt;
  }
  icp::ByteReader reader{{header.data(), header.size()}};
  const std::string_view opening = reader.take(60);
  // Without SQLite's fixed bytes it is damaged, and will be made anew.
  if (!opening.starts_with("SQLite format 3") || opening.substr(21, 3) != std::string{64, 32, 32}) {
    return std::nullopt;
  }
  const auto version = reader.integer<std::uint32_t>();
  reader.take(4);
  if (reader.integer<std::uint32_t>() != sqlite_application_id) {
    return fmt::format("{} is another program's database", file.filename().string());
  }
  return version > format_version ? std::optional{later_format(version)} : std::nullopt;
}

}  // namespace

Result<Layout> Layout::claim(const fs::path& root, net::Descriptor lock) {
  const auto refusal = [&](std::string_view cause) {
    return Error{fmt::format("cache.disk_path: cannot use {}: {}", root.string(), cause)};
  };
  std::error_code error;
  fs::create_directories(root, error);
  if (error) return refusal(error.message());
  Layout layout;
  layout.root_ = root;
  layout.lock_ = lock ? std::move(lock)
                      : net::Descriptor{::open(root.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC)};
  if (!layout.lock_ || ::flock(layout.lock_.get(), LOCK_EX | LOCK_NB) != 0) {
    return refusal(errno == EWOULDBLOCK ? "another dbdcmd is using it"
                                        : net::last_error().message());
  }
  if (const auto cause = why_not_ours(root)) return refusal(*cause);
  if (const auto cause = why_not_our_catalog(layout.catalog())) return refusal(*cause);
  if (::access(root.c_str(), W_OK) != 0) return refusal(net::last_error().message());
  error = layout.prepare();
  if (error && error != std::errc::no_space_on_device) return refusal(error.message());
  return layout;
}

std::error_code Layout::prepare() const {
  std::error_code error;
  fs::create_directories(root_, error);
  if (error) return error;
  const fs::path mark = root_ / fmt::format("{}{}", mark_prefix, format_version);
  // Renaming works on a full disk too, and leaves one mark or the other after a crash.
  std::error_code absent;
  fs::rename(root_ / fmt::format("{}1", mark_prefix), mark, absent);
  const net::Descriptor file{::open(mark.c_str(), O_RDONLY | O_CREAT | O_CLOEXEC, 0644)};
  if (!file) return net::last_error();
  fs::create_directory(bodies(), error);
  return error;
}

fs::path Layout::body_folder(unsigned number) const {
  return bodies() / fmt::format("{:02x}", number);
}

fs::path Layout::body(FileId id) const {
  return body_folder(id % 256) / fmt::format("{:016x}", id);
}

}  // namespace dbdcm::store
