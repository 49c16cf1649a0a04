#pragma once

#include <atomic>
#include <list>
#include <memory>
#include <mutex>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include <boost/container/static_vector.hpp>

#include "base/units.hpp"
#include "daemon/io/async_event.hpp"
#include "daemon/store/memory/budget.hpp"
#include "protocol/cache/store_decision.hpp"
#include "protocol/http/extents.hpp"

namespace dbdcm::store {

class BodyFile;

/// The bytes of one version of a response, as far as they have arrived. Fills write stretches of
/// it while clients on any thread read it. The bytes are in memory blocks or in one file. A body
/// that is not being stored keeps only a window, which moves at the pace of its fastest reader.
class Body {
 public:
  /// What a reader can send next.
  struct Portion {
    enum class State : std::uint8_t {
      in_memory,
      in_file,
      pending,  // A fill will bring it, and the reader will be woken.
      missing,  // No fill will bring it.
      broken,   // The fill that was to bring it failed.
      end,
    };
    static constexpr std::size_t most_parts = 16;

    State state = State::end;
    std::uint64_t size = 0;
    boost::container::static_vector<std::string_view, most_parts> parts;
    boost::container::static_vector<std::shared_ptr<char[]>, most_parts> blocks;
    std::shared_ptr<BodyFile> file;
  };

  /// Whether the bytes match their digest. A body without one has passed.
  enum class Verdict : std::uint8_t { passed, pending, failed };

  /// One client's access to the bytes. The fill of a window ends when its last Reader has gone.
  class Reader {
   public:
    explicit Reader(std::shared_ptr<Body> body);
    Reader(Reader&&) noexcept = default;
    Reader& operator=(Reader other) noexcept {
      std::swap(body_, other.body_);
      std::swap(position_, other.position_);
      return *this;
    }
    ~Reader();

    Portion read(http::ByteRange wanted, const io::Waker& waker);
    Body& body() const { return *body_; }

   private:
    std::shared_ptr<Body> body_;
    std::multiset<std::uint64_t>::iterator position_;
  };

  /// Bytes in memory, with the block that keeps them alive.
  struct Piece {
    std::string_view bytes;
    std::shared_ptr<char[]> block;
    /// A file that holds just these bytes.
    std::optional<int> file;
    /// For a large piece, whose memory must stay on the books while it is sent.
    std::optional<Reader> reader;
  };

  /// Lets a fill write one stretch, from front to back. Readers wait for the bytes that it has yet
  /// to write.
  class Writer {
   public:
    Writer(std::shared_ptr<Body> body, http::ByteRange range);
    Writer(const Writer&) = delete;
    Writer& operator=(const Writer&) = delete;
    ~Writer();

    http::ByteRange remaining() const { return *claim_; }
    /// Gets the budget's leave to keep this many more bytes in memory, if that needs any.
    bool reserve_memory(std::uint64_t bytes);
    void append(std::string_view bytes);
    /// The caller has written this many more bytes to the file.
    void appended_to_file(std::size_t size);
    /// Whether a window's readers have caught up. If not, the waker is woken when they do.
    bool has_room(const io::Waker& waker) const;
    /// Passes over the bytes up to here, which other writers have brought.
    void skip_to(std::uint64_t offset);
    /// The stretch is complete. If the length was not known, this is it.
    void finish();

   private:
    std::shared_ptr<Body> body_;
    std::list<http::ByteRange>::iterator claim_;
  };

  Body(Budget& budget, std::optional<std::uint64_t> length);
  /// A complete one.
  Body(Budget& budget, std::string bytes);

  cache::BodyState state() const;
  std::optional<std::uint64_t> length() const;
  bool is_complete() const;
  /// Whether it is complete or a fill is bringing all that it lacks.
  bool will_be_complete() const;
  bool is_window() const;
  bool is_broken() const;
  bool has_readers() const;
  http::Extents extents() const;
  std::shared_ptr<BodyFile> file() const;
  std::uint64_t memory_used() const;
  /// The bytes in memory, which must start at zero and have no gap.
  std::string copy() const;
  /// The same bytes without a copy, and with any gaps: each block with its offset.
  std::vector<std::pair<std::uint64_t, Piece>> pieces() const;
  /// All of the body, if it is complete and in one block. A large body that is asked for often is
  /// merged into one block, which lies in a MemoryFile.
  std::optional<Piece> in_one_piece();

  /// The same as Reader::read(), for one who is no client: it neither holds nor moves a window.
  Portion peek(http::ByteRange wanted, const io::Waker& waker);
  /// Until it has passed, the body does not count as complete.
  Verdict verdict() const { return verdict_; }
  void set_verdict(Verdict verdict);

  /// Where the bytes that follow the offset without a gap end.
  std::uint64_t run_end(std::uint64_t offset) const;
  /// Where the last of the bytes that are here end.
  std::uint64_t frontier() const;
  /// The first stretch of `wanted` that is neither here nor within `reach` of a fill.
  http::ByteRange first_gap(http::ByteRange wanted, std::uint64_t reach) const;
  /// Wakes the waker at the next change.
  void watch(const io::Waker& waker);
  /// Wakes them although no byte has come.
  void wake_watchers();

  /// From now on the bytes are in this file, which has `present` already. An open file counts as
  /// `charge` bytes of memory.
  void move_to(std::shared_ptr<BodyFile> file, const http::Extents& present, std::uint64_t charge);
  /// `can_refetch` says that a reader who falls out of the window can fetch the rest by itself. If
  /// not, and memory is short, the window waits for it.
  void become_window(bool can_refetch);
  void mark_broken();
  /// These bytes of the file are damaged, so they count as missing from now on.
  void lose(http::ByteRange range);

 private:
  struct Block {
    std::uint64_t offset = 0;
    std::uint32_t size = 0;
    std::uint32_t capacity = 0;
    std::shared_ptr<char[]> bytes;
    std::uint64_t end() const { return offset + size; }
  };

  // These need the lock.
  http::ByteRange clip(http::ByteRange range) const;
  http::ByteRange gap_in(http::ByteRange wanted, std::uint64_t reach) const;
  Portion portion_at(http::ByteRange wanted, const io::Waker& waker);
  void gather(http::ByteRange wanted, Portion& portion) const;
  void store(http::ByteRange gap, std::string_view bytes);
  void merge_blocks();
  bool slide_window();
  std::uint64_t window_allowance() const;
  bool may_keep_trail() const;
  std::uint64_t pinned() const { return large_charge_ ? large_charge_->pinned() : 0; }
  bool drop_blocks_below(std::uint64_t offset);
  void update_charge();
  void changed();

  mutable std::mutex mutex_;
  std::optional<std::uint64_t> length_;
  http::Extents present_;
  std::vector<Block> blocks_;  // by offset
  std::uint64_t block_bytes_ = 0;
  std::shared_ptr<BodyFile> file_;
  std::uint64_t file_charge_ = 0;
  std::list<http::ByteRange> claims_;
  std::vector<io::Waker> watchers_;
  /// The position of each reader.
  std::multiset<std::uint64_t> readers_;
  /// The size to which its fills may let it grow in memory.
  std::uint64_t reserved_ = 0;
  std::optional<int> memory_file_;
  std::uint8_t times_wanted_whole_ = 0;
  bool window_ = false;
  bool can_refetch_ = false;
  bool broken_ = false;
  std::atomic<Verdict> verdict_ = Verdict::passed;
  Charge charge_;
  /// Null until the body is large.
  std::unique_ptr<LargeCharge> large_charge_;
};

}  // namespace dbdcm::store
