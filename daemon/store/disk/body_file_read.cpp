// How a body file is read and checked.
#include <fcntl.h>
#include <unistd.h>

#include "daemon/io/file_span.hpp"
#include "daemon/store/disk/body_file.hpp"

namespace dbdcm::store {
namespace {

using CheckState = FileCheck::State;

/// The parts of `extents` within the range.
std::vector<http::ByteRange> runs_within(const http::Extents& extents, http::ByteRange range) {
  std::vector<http::ByteRange> runs;
  while (!range.empty()) {
    const std::uint64_t end = std::min(range.end, extents.run_end(range.begin));
    if (end > range.begin) runs.push_back({.begin = range.begin, .end = end});
    const http::ByteRange gap = extents.first_gap(range);
    range.begin = gap.empty() ? range.end : gap.end;
  }
  return runs;
}

void advise(int fd, http::ByteRange range, int advice) {
  ::posix_fadvise(fd, static_cast<off_t>(range.begin), static_cast<off_t>(range.size()), advice);
}

/// Brings the bytes into the page cache with one request to the disk, and not one for each block.
/// Returns whether that was needed. Any error is left for the reads that follow to meet.
bool read_in(int fd, http::ByteRange range) {
  if (io::is_in_page_cache(fd, range.begin, range.size())) return false;
  const auto unused = std::make_unique_for_overwrite<char[]>(range.size());
  std::ignore = ::pread(fd, unused.get(), range.size(), static_cast<off_t>(range.begin));
  return true;
}

}  // namespace

io::Task<FileCheck> BodyFile::prepare_to_send(io::Loop& loop, http::ByteRange range,
                                              bool wants_checksums) {
  auto check = known_to_be_sound(range, wants_checksums);
  if (check && io::is_in_page_cache(fd(), range.begin, range.size())) {
    // A sibling that finds damage does not tell us, so our next reader must look for itself.
    if (wants_checksums) suspect(range);
    co_return std::move(*check);
  }
  // From the moment that the bytes are read in, other readers would take them for checked ones.
  suspect(range);
  auto read = [self = shared_from_this(), range, wants_checksums] {
    // A client that takes large steps will want the next one too.
    if (read_in(self->fd(), range) && range.size() > largest_read / 2)
      self->read_ahead({.begin = range.end, .end = range.end + largest_read});
    return self->check_now(range, wants_checksums);
  };
  check = co_await pool_.readers.run(loop, std::move(read));
  co_return check ? std::move(*check) : FileCheck{.state = CheckState::hung};
}

/// The kernel's own readahead is off, so that no byte comes from the disk without our knowing.
void BodyFile::read_ahead(http::ByteRange range) {
  suspect(range);
  advise(fd(), range, POSIX_FADV_WILLNEED);
}

/// Absent if the bytes have to be read for the answer.
std::optional<FileCheck> BodyFile::known_to_be_sound(http::ByteRange range,
                                                     bool wants_checksums) const {
  const std::scoped_lock lock{mutex_};
  if (!verified_.covers(range)) return std::nullopt;
  FileCheck check;
  for (; wants_checksums && !range.empty(); range.begin += cache::checksum_block) {
    if (!written_.checksums || cache::first_piece(range).size() < cache::checksum_block)
      return std::nullopt;
    check.checksums.push_back(written_.checksums->at(range.begin).value());
  }
  return check;
}

bool BodyFile::is_verified(http::ByteRange range) const {
  const std::scoped_lock lock{mutex_};
  return verified_.covers(range);
}

void BodyFile::suspect(http::ByteRange range) {
  const std::scoped_lock lock{mutex_};
  verified_.remove(range);
}

FileCheck BodyFile::scrub(http::ByteRange range, cache::BlockChecksums& found) {
  const bool was_cached = !read_in(fd(), range);
  FileCheck check = check_now(range, false, &found);
  if (!was_cached) advise(fd(), range, POSIX_FADV_DONTNEED);
  return check;
}

void BodyFile::adopt(cache::BlockChecksums checksums) {
  const std::scoped_lock lock{mutex_};
  written_.checksums = checksums;
  durable_.checksums = std::move(checksums);
}

FileCheck BodyFile::check_now(http::ByteRange range, bool wants_checksums,
                              cache::BlockChecksums* found) {
  FileCheck check;
  while (!range.empty() && check.state != CheckState::unreadable) {
    const http::ByteRange piece = cache::first_piece(range);
    check_block(piece, wants_checksums, found, check);
    range.begin = piece.end;
  }
  return check;
}

/// Checks all that the file has of the piece's block, and adds the outcome to `result`.
void BodyFile::check_block(http::ByteRange piece, bool wants_checksum, cache::BlockChecksums* found,
                           FileCheck& result) {
  const http::ByteRange block = cache::block_around(piece.begin);
  std::unique_lock lock{mutex_};
  const std::vector<http::ByteRange> runs = runs_within(written_.extents, block);
  const auto expected = written_.checksums ? written_.checksums->at(block.begin) : std::nullopt;
  // Another reader may have found the damage first.
  bool is_sound = written_.extents.covers(piece);
  lock.unlock();

  std::array<char, cache::checksum_block> buffer;
  const auto bytes_of = [&](http::ByteRange part) {
    return std::string_view{&buffer[part.begin - block.begin], part.size()};
  };
  cache::BlockChecksums actual;
  for (const http::ByteRange run : runs) {
    const ssize_t size =
        ::pread(fd(), &buffer[run.begin - block.begin], run.size(), static_cast<off_t>(run.begin));
    if (std::cmp_not_equal(size, run.size())) {
      report("read", size < 0 ? net::last_error() : std::make_error_code(std::errc::io_error));
      result.state = CheckState::unreadable;
      return;
    }
    actual.add(run.begin, bytes_of(run));
    // The scrubber goes through whole runs, and so may come to a block more than once.
    if (found && !expected && run.contains(piece.begin)) found->add(piece.begin, bytes_of(piece));
  }
  if (expected && actual.at(block.begin) != expected) {
    forget(block);
    pool_.health.damaged_block(fmt::format("{} has a damaged block at byte {}",
                                           pool_.layout.body(id_).string(), block.begin));
    is_sound = false;
  }
  if (!is_sound) {
    result.state = CheckState::damaged;
    result.lost.push_back(block);
    return;
  }
  if (wants_checksum) result.checksums.push_back(cache::crc32_of(bytes_of(piece)));
  lock.lock();
  for (const http::ByteRange run : runs) {
    if (written_.extents.covers(run)) verified_.add(run);
  }
}

void BodyFile::forget(http::ByteRange block) {
  const std::scoped_lock lock{mutex_};
  verified_.remove(block);
  for (FileContents* contents : {&written_, &durable_}) {
    contents->extents.remove(block);
    if (contents->checksums) contents->checksums->remove(block.begin);
  }
}

}  // namespace dbdcm::store
