#pragma once

#include <array>
#include <cstddef>
#include <new>

namespace dbdcm::io {

/// Keeps a few of a thread's finished coroutine frames for the next ones of their size, so that a
/// request allocates none.
class FramePool {
 public:
  static void* take(std::size_t size) {
    const std::size_t place = place_of(size);
    if (place >= shelf_count) return ::operator new(size);
    Shelf& shelf = shelves()[place];
    if (!shelf.top) return ::operator new(place * step);
    Spare* const spare = shelf.top;
    shelf = {.top = spare->next, .count = shelf.count - 1};
    return spare;
  }

  static void give_back(void* frame, std::size_t size) {
    const std::size_t place = place_of(size);
    if (place >= shelf_count || shelves()[place].count == most_spare)
      return ::operator delete(frame);
    Shelf& shelf = shelves()[place];
    shelf = {.top = new (frame) Spare{shelf.top}, .count = shelf.count + 1};
  }

 private:
  struct Spare {
    Spare* next;
  };
  struct Shelf {
    Spare* top;
    std::size_t count;
  };

  static constexpr std::size_t step = 64;
  static constexpr std::size_t shelf_count = 96;
#ifdef __SANITIZE_ADDRESS__
  static constexpr std::size_t most_spare = 0;  // Reuse would hide a use after free.
#else
  static constexpr std::size_t most_spare = 128;
#endif

  static std::size_t place_of(std::size_t size) { return (size + step - 1) / step; }
  static std::array<Shelf, shelf_count>& shelves() {
    static constinit thread_local std::array<Shelf, shelf_count> ours{};
    return ours;
  }
};

/// A base for promise types whose frames come from the pool.
struct PooledFrame {
  static void* operator new(std::size_t size) { return FramePool::take(size); }
  static void operator delete(void* frame, std::size_t size) { FramePool::give_back(frame, size); }
};

}  // namespace dbdcm::io
