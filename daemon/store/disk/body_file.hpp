#pragma once

#include <atomic>
#include <memory>
#include <mutex>

#include "daemon/io/thread_pool.hpp"
#include "daemon/store/disk/health.hpp"
#include "daemon/store/disk/layout.hpp"
#include "protocol/http/extents.hpp"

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

/// The open file of a large or partial body. It is deleted with this object unless the catalog has
/// taken it. The tasks run their system calls on the pool's threads, and report their own faults.
class BodyFile : public std::enable_shared_from_this<BodyFile> {
 public:
  /// The file is created by the first write.
  BodyFile(BodyFilePool& pool, FileId id) : pool_{pool}, id_{id} {}
  BodyFile(const BodyFile&) = delete;
  BodyFile& operator=(const BodyFile&) = delete;
  ~BodyFile();

  /// Opens the file of a catalog row. Blocks.
  static Result<std::shared_ptr<BodyFile>, std::error_code> open(BodyFilePool& pool, FileId id,
                                                                 http::Extents durable);

  io::Task<bool> write(io::Loop& loop, std::uint64_t offset, std::string_view bytes);
  /// Makes these extents safe from a power cut, so that a row may name them.
  io::Task<bool> sync(io::Loop& loop, http::Extents written);
  /// Gets the bytes into the page cache, so that sendfile will not block a network thread.
  io::Task<bool> warm_up(io::Loop& loop, http::ByteRange range);
  /// False if someone has cut the file short.
  bool is_intact() const;

  FileId id() const { return id_; }
  /// Negative until the first write.
  int fd() const { return fd_; }
  http::Extents durable() const;

  void add_reservation(std::uint64_t bytes, bool is_speculative);
  void release_reservation();
  void keep() { kept_ = true; }

 private:
  std::error_code create();
  std::error_code write_now(std::uint64_t offset, std::string_view bytes);
  template <class Job>
  io::Task<bool> run(io::Loop& loop, std::string_view action, Job job);

  BodyFilePool& pool_;
  FileId id_;
  std::atomic<int> fd_ = -1;
  std::mutex creating_;
  std::atomic<bool> kept_ = false;
  std::atomic<std::uint64_t> reserved_ = 0;
  std::atomic<std::uint64_t> speculative_ = 0;
  mutable std::mutex mutex_;
  http::Extents durable_;
  /// Where the furthest write of this run ended.
  std::uint64_t size_ = 0;
};

}  // namespace dbdcm::store
