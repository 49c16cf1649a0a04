#include "daemon/store/disk/body_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#include "base/units.hpp"

namespace dbdcm::store {
namespace {

/// Writing back as we go keeps the last sync short, so that an object is safe soon after its end.
constexpr std::uint64_t writeback_step = 8 * mebibyte;

bool is_in_page_cache(int fd, std::uint64_t offset) {
  char byte = 0;
  const iovec target{.iov_base = &byte, .iov_len = 1};
  // File systems that keep everything in memory do not support the question.
  return ::preadv2(fd, &target, 1, static_cast<off_t>(offset), RWF_NOWAIT) == 1 ||
         errno == EOPNOTSUPP;
}

}  // namespace

BodyFile::~BodyFile() {
  release_reservation();
  if (fd_ < 0) return;
  // Deleting a large file takes long, and so does closing one that was deleted.
  pool_.writers.post([fd = fd(), path = kept_ ? "" : pool_.layout.body(id_)] {
    if (!path.empty()) ::unlink(path.c_str());
    ::close(fd);
  });
}

Result<std::shared_ptr<BodyFile>, std::error_code> BodyFile::open(BodyFilePool& pool, FileId id,
                                                                  http::Extents durable) {
  auto body = std::make_shared<BodyFile>(pool, id);
  body->kept_ = true;
  body->durable_ = std::move(durable);
  body->fd_ = ::open(pool.layout.body(id).c_str(), O_RDWR | O_CLOEXEC);
  if (body->fd_ < 0) return net::last_error();
  return body;
}

std::error_code BodyFile::create() {
  const std::scoped_lock lock{creating_};
  if (fd_ >= 0) return {};
  const std::filesystem::path path = pool_.layout.body(id_);
  if (::mkdir(path.parent_path().c_str(), 0700) != 0 && errno == ENOENT &&
      !pool_.layout.prepare()) {
    ::mkdir(path.parent_path().c_str(), 0700);
  }
  fd_ = ::open(path.c_str(), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
  return fd_ < 0 ? net::last_error() : std::error_code{};
}

std::error_code BodyFile::write_now(std::uint64_t offset, std::string_view bytes) {
  if (const auto error = create()) return error;
  // Writing past the end of a file that was cut would fill the cut with zeros.
  if (!is_intact()) return std::make_error_code(std::errc::io_error);
  const bool crosses_step = offset / writeback_step != (offset + bytes.size()) / writeback_step;
  while (!bytes.empty()) {
    const ssize_t written = ::pwrite(fd(), bytes.data(), bytes.size(), static_cast<off_t>(offset));
    if (written < 0) return net::last_error();
    offset += static_cast<std::uint64_t>(written);
    bytes.remove_prefix(static_cast<std::size_t>(written));
  }
  {
    const std::scoped_lock lock{mutex_};
    size_ = std::max(size_, offset);
  }
  constexpr unsigned after_the_last_step = SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE;
  const bool failed = crosses_step && ::sync_file_range(fd(), 0, 0, after_the_last_step) != 0;
  return failed && (errno == EIO || errno == ENOSPC) ? net::last_error() : std::error_code{};
}

/// Runs a job that returns an error code on the pool, and returns whether it succeeded.
template <class Job>
io::Task<bool> BodyFile::run(io::Loop& loop, std::string_view action, Job job) {
  auto reported = [self = shared_from_this(), action, job = std::move(job)] {
    const std::error_code error = job();
    if (error) {
      self->pool_.health.fault(fmt::format("cannot {} {}: {}", action,
                                           self->pool_.layout.body(self->id_).string(),
                                           error.message()));
    }
    return !error;
  };
  const std::optional<bool> succeeded = co_await pool_.writers.run(loop, std::move(reported));
  co_return succeeded.value_or(false);
}

io::Task<bool> BodyFile::write(io::Loop& loop, std::uint64_t offset, std::string_view bytes) {
  return run(loop, "write",
             [this, offset, copy = std::string{bytes}] { return write_now(offset, copy); });
}

io::Task<bool> BodyFile::sync(io::Loop& loop, http::Extents written) {
  return run(loop, "write", [this, written = std::move(written)] {
    if (::fdatasync(fd()) != 0) return net::last_error();
    const std::scoped_lock lock{mutex_};
    for (const http::ByteRange range : written.runs()) durable_.add(range);
    return std::error_code{};
  });
}

io::Task<bool> BodyFile::warm_up(io::Loop& loop, http::ByteRange range) {
  if (is_in_page_cache(fd(), range.begin) && is_in_page_cache(fd(), range.end - 1)) co_return true;
  const auto read = [this, range] {
    const auto scratch = std::make_unique_for_overwrite<char[]>(range.size());
    const ssize_t size =
        ::pread(fd(), scratch.get(), range.size(), static_cast<off_t>(range.begin));
    if (std::cmp_equal(size, range.size())) return std::error_code{};
    return size < 0 ? net::last_error() : std::make_error_code(std::errc::io_error);
  };
  co_return co_await run(loop, "read", read);
}

bool BodyFile::is_intact() const {
  std::unique_lock lock{mutex_};
  const std::uint64_t expected =
      std::max(size_, durable_.runs().empty() ? 0 : durable_.runs().back().end);
  lock.unlock();
  if (expected == 0) return true;
  struct stat status{};
  if (::fstat(fd(), &status) == 0 && std::cmp_greater_equal(status.st_size, expected)) return true;
  pool_.health.fault(fmt::format("{} has been cut short", pool_.layout.body(id_).string()));
  return false;
}

http::Extents BodyFile::durable() const {
  const std::scoped_lock lock{mutex_};
  return durable_;
}

void BodyFile::add_reservation(std::uint64_t bytes, bool is_speculative) {
  reserved_ += bytes;
  pool_.reserved += bytes;
  if (!is_speculative) return;
  speculative_ += bytes;
  pool_.speculative += bytes;
}

void BodyFile::release_reservation() {
  pool_.reserved -= reserved_.exchange(0);
  pool_.speculative -= speculative_.exchange(0);
}

}  // namespace dbdcm::store
