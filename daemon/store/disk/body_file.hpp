#pragma once

#include <atomic>
#include <memory>
#include <mutex>

#include "daemon/io/thread_pool.hpp"
#include "daemon/store/disk/health.hpp"
#include "daemon/store/disk/layout.hpp"
#include "protocol/cache/checksums.hpp"

namespace dbdcm::store {

/// The threads and the accounting that all body files share.
struct BodyFilePool {
  const Layout& layout;
  DiskHealth& health;
  // Reads have their own threads, so that they do not wait behind writes.
  io::ThreadPool writers{2};
  io::ThreadPool readers{2};
  /// Space promised to files that the catalog does not count yet.
  std::atomic<std::uint64_t> reserved = 0;
  /// The part of that for bodies whose length is not known yet.
  std::atomic<std::uint64_t> speculative = 0;
};

/// What a file holds.
struct FileContents {
  http::Extents extents;
  /// Absent for a file of store format 1, until the scrubber has read it.
  std::optional<cache::BlockChecksums> checksums{std::in_place};
};

/// What came of reading some bytes of a file.
struct FileCheck {
  enum class State : std::uint8_t {
    sound,
    damaged,     // The file no longer has `lost`. The rest is sound.
    unreadable,  // None of the file can be relied on.
    hung,        // The disk does not answer.
  };

  State state = State::sound;
  std::vector<http::ByteRange> lost;
  /// If they were asked for: the CRC-32 of each piece of the bytes that lies within one block.
  std::vector<std::uint32_t> checksums;
};

/// The open file of a large or partial body. It is deleted with this object unless the catalog has
/// taken it. The tasks run their system calls on the pool's threads, and report their own faults.
class BodyFile : public std::enable_shared_from_this<BodyFile> {
 public:
  /// The most that is read in one step.
  static constexpr std::uint64_t largest_read = mebibyte;

  /// The file is created by the first write.
  BodyFile(BodyFilePool& pool, FileId id) : pool_{pool}, id_{id} {}
  BodyFile(const BodyFile&) = delete;
  BodyFile& operator=(const BodyFile&) = delete;
  ~BodyFile();

  /// Opens the file of a catalog row. Blocks.
  static Result<std::shared_ptr<BodyFile>, std::error_code> open(BodyFilePool& pool, FileId id,
                                                                 FileContents contents);
  /// What the checksums of a body of this size take in memory.
  static std::uint64_t memory_for(std::uint64_t size) { return size / 4096; }

  /// Bytes that the file has already are left as they are.
  io::Task<bool> write(io::Loop& loop, std::uint64_t offset, std::string_view bytes);
  /// Makes what has been written safe from a power cut, so that a row may name it.
  io::Task<bool> sync(io::Loop& loop);
  FileContents durable() const;

  // Reading is in body_file_read.cpp.
  /// Gets the bytes into the page cache, so that sending them will not block a network thread. They
  /// are checked whenever they come from the disk, and the first time in any case.
  io::Task<FileCheck> prepare_to_send(io::Loop& loop, http::ByteRange range,
                                      bool wants_checksums = false);
  bool is_verified(http::ByteRange range) const;
  /// Has the bytes checked again before they are next sent.
  void suspect(http::ByteRange range);
  /// Checks the bytes without keeping them in the page cache. Blocks. If the file has no checksums,
  /// it adds those of the bytes as they are to `found`.
  FileCheck scrub(http::ByteRange range, cache::BlockChecksums& found);
  void adopt(cache::BlockChecksums checksums);

  /// False if someone has cut the file short. Blocks.
  bool is_intact() const;
  FileId id() const { return id_; }
  /// Negative until the first write.
  int fd() const { return fd_; }

  void add_reservation(std::uint64_t bytes, bool is_speculative);
  void release_reservation();
  void keep() { kept_ = true; }

 private:
  std::error_code open_descriptor(int flags);
  std::error_code create();
  std::error_code write_now(std::uint64_t offset, std::string_view bytes);
  std::error_code write_gap(std::uint64_t offset, std::string_view bytes);
  template <class Job>
  io::Task<bool> run_write(io::Loop& loop, Job job);
  void report(std::string_view action, std::error_code error) const;

  void read_ahead(http::ByteRange range);
  std::optional<FileCheck> known_to_be_sound(http::ByteRange range, bool wants_checksums) const;
  FileCheck check_now(http::ByteRange range, bool wants_checksums,
                      cache::BlockChecksums* found = nullptr);
  void check_block(http::ByteRange piece, bool wants_checksum, cache::BlockChecksums* found,
                   FileCheck& result);
  void forget(http::ByteRange block);

  BodyFilePool& pool_;
  FileId id_;
  std::atomic<int> fd_ = -1;
  std::atomic<bool> kept_ = false;
  std::atomic<std::uint64_t> reserved_ = 0;
  std::atomic<std::uint64_t> speculative_ = 0;
  /// Held through each write and sync, so network threads never take it.
  std::mutex writing_;
  /// Guards the rest, and is never held during a system call.
  mutable std::mutex mutex_;
  FileContents written_;
  FileContents durable_;
  http::Extents verified_;
};

}  // namespace dbdcm::store
