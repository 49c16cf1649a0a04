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
    const std::size_t index = size_class(size);
    if (index >= list_count) return ::operator new(size);
    FreeList& list = free_lists()[index];
    if (!list.top) return ::operator new(index * step);
    FreeFrame* const frame = list.top;
    list = {.top = frame->next, .count = list.count - 1};
    return frame;
  }

  static void give_back(void* frame, std::size_t size) {
    const std::size_t index = size_class(size);
    if (index >= list_count || free_lists()[index].count == most_free)
      return ::operator delete(frame);
    FreeList& list = free_lists()[index];
    list = {.top = new (frame) FreeFrame{list.top}, .count = list.count + 1};
  }

 private:
  struct FreeFrame {
    FreeFrame* next;
  };
  struct FreeList {
    FreeFrame* top;
    std::size_t count;
  };

  static constexpr std::size_t step = 64;
  static constexpr std::size_t list_count = 96;
#ifdef __SANITIZE_ADDRESS__
  static constexpr std::size_t most_free = 0;  // Reuse would hide a use after free.
#else
  static constexpr std::size_t most_free = 128;
#endif

  static std::size_t size_class(std::size_t size) { return (size + step - 1) / step; }
  static std::array<FreeList, list_count>& free_lists() {
    static constinit thread_local std::array<FreeList, list_count> ours{};
    return ours;
  }
};

/// A base for promise types whose frames come from the pool.
struct PooledFrame {
  static void* operator new(std::size_t size) { return FramePool::take(size); }
  static void operator delete(void* frame, std::size_t size) { FramePool::give_back(frame, size); }
};

}  // namespace dbdcm::io
