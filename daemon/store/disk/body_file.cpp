#include "daemon/store/disk/body_file.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/units.hpp"

namespace dbdcm::store {
namespace {

/// Writing back as we go keeps the last sync short, so that an object is safe soon after its end.
constexpr std::uint64_t writeback_step = 8 * mebibyte;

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
                                                                  FileContents contents) {
  auto body = std::make_shared<BodyFile>(pool, id);
  body->kept_ = true;
  body->written_ = contents;
  body->durable_ = std::move(contents);
  if (const auto error = body->open_descriptor(0)) return error;
  return body;
}

/// Neither updating the access time nor reading ahead may happen in sendfile, on a network thread.
std::error_code BodyFile::open_descriptor(int flags) {
  const std::filesystem::path path = pool_.layout.body(id_);
  int opened = ::open(path.c_str(), flags | O_RDWR | O_CLOEXEC | O_NOATIME, 0600);
  // Only a file's owner may ask for O_NOATIME.
  if (opened < 0 && errno == EPERM) opened = ::open(path.c_str(), flags | O_RDWR | O_CLOEXEC, 0600);
  if (opened < 0) return net::last_error();
  ::posix_fadvise(opened, 0, 0, POSIX_FADV_RANDOM);
  fd_ = opened;
  return {};
}

std::error_code BodyFile::create() {
  if (fd_ >= 0) return {};
  const std::filesystem::path folder = pool_.layout.body(id_).parent_path();
  if (::mkdir(folder.c_str(), 0700) != 0 && errno == ENOENT && !pool_.layout.prepare()) {
    ::mkdir(folder.c_str(), 0700);
  }
  return open_descriptor(O_CREAT | O_EXCL);
}

std::error_code BodyFile::write_now(std::uint64_t offset, std::string_view bytes) {
  const std::uint64_t end = offset + bytes.size();
  if (end > cache::BlockChecksums::largest_body)
    return std::make_error_code(std::errc::file_too_large);
  if (const auto error = create()) return error;
  // Writing past the end of a file that was cut would fill the cut with zeros.
  if (!is_intact()) return std::make_error_code(std::errc::io_error);
  const auto first_gap = [&](std::uint64_t from) {
    const std::scoped_lock lock{mutex_};
    return written_.extents.first_gap({.begin = from, .end = end});
  };
  for (auto gap = first_gap(offset); !gap.empty(); gap = first_gap(gap.end)) {
    if (const auto error = write_gap(gap.begin, bytes.substr(gap.begin - offset, gap.size())))
      return error;
  }
  constexpr unsigned after_the_last_step = SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE;
  const bool crosses_step = offset / writeback_step != end / writeback_step;
  const bool failed = crosses_step && ::sync_file_range(fd(), 0, 0, after_the_last_step) != 0;
  return failed && (errno == EIO || errno == ENOSPC) ? net::last_error() : std::error_code{};
}

std::error_code BodyFile::write_gap(std::uint64_t offset, std::string_view bytes) {
  for (std::size_t done = 0; done < bytes.size();) {
    const ssize_t written =
        ::pwrite(fd(), &bytes[done], bytes.size() - done, static_cast<off_t>(offset + done));
    if (written < 0) return net::last_error();
    done += static_cast<std::size_t>(written);
  }
  const http::ByteRange range{.begin = offset, .end = offset + bytes.size()};
  const std::scoped_lock lock{mutex_};
  if (written_.checksums) written_.checksums->add(offset, bytes);
  written_.extents.add(range);
  // The clients that follow the fill get them straight from the page cache.
  verified_.add(range);
  return {};
}

/// Runs a job that returns an error code on the pool, and returns whether it succeeded.
template <class Job>
io::Task<bool> BodyFile::run_write(io::Loop& loop, Job job) {
  auto reported = [self = shared_from_this(), job = std::move(job)] {
    const std::scoped_lock one_at_a_time{self->writing_};
    const std::error_code error = job();
    if (error) self->report("write", error);
    return !error;
  };
  const std::optional<bool> succeeded = co_await pool_.writers.run(loop, std::move(reported));
  co_return succeeded.value_or(false);
}

void BodyFile::report(std::string_view action, std::error_code error) const {
  pool_.health.fault(
      fmt::format("cannot {} {}: {}", action, pool_.layout.body(id_).string(), error.message()));
}

io::Task<bool> BodyFile::write(io::Loop& loop, std::uint64_t offset, std::string_view bytes) {
  return run_write(loop,
                   [this, offset, copy = std::string{bytes}] { return write_now(offset, copy); });
}

io::Task<bool> BodyFile::sync(io::Loop& loop) {
  return run_write(loop, [this] {
    if (::fdatasync(fd()) != 0) return net::last_error();
    const std::scoped_lock lock{mutex_};
    // The first client that comes after the fill has the bytes checked.
    verified_ = {};
    durable_ = written_;
    return std::error_code{};
  });
}

bool BodyFile::is_intact() const {
  std::unique_lock lock{mutex_};
  const std::vector<http::ByteRange>& runs = written_.extents.runs();
  if (runs.empty()) return true;
  const std::uint64_t expected = runs.back().end;
  lock.unlock();
  struct stat status{};
  if (::fstat(fd(), &status) == 0 && std::cmp_greater_equal(status.st_size, expected)) return true;
  pool_.health.fault(fmt::format("{} has been cut short", pool_.layout.body(id_).string()));
  return false;
}

FileContents BodyFile::durable() const {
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
