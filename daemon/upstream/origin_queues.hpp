#pragma once

#include <list>
#include <mutex>
#include <optional>
#include <unordered_map>

#include "daemon/io/async_event.hpp"
#include "directory/hash.hpp"

namespace dbdcm::upstream {

/// Limits the requests that wait for each origin to begin its answer, so that a silent origin
/// cannot take all the descriptors. Any thread may use it.
class OriginQueues {
 public:
  /// One request's place: at the origin, or in the queue for it. It passes to the next in the queue
  /// on destruction.
  class Turn {
   public:
    enum class State : std::uint8_t { granted, queued, refused };

    Turn(OriginQueues& queues, std::string_view origin);
    Turn(const Turn&) = delete;
    Turn& operator=(const Turn&) = delete;
    ~Turn();

    State state() const { return state_; }
    /// Has the waker woken when the turn is granted. Check the state after this, before sleeping.
    void wake_with(const io::Waker& waker);

   private:
    OriginQueues& queues_;
    KeyHash origin_;
    std::atomic<State> state_ = State::refused;
    std::list<Turn*>::iterator place_;
    std::optional<io::Waker> waker_;
  };

  explicit OriginQueues(std::size_t most_pending) : most_pending_{most_pending} {}

 private:
  static constexpr std::size_t queued_per_pending = 4;

  struct Origin {
    std::size_t pending = 0;
    std::list<Turn*> queue;
  };

  std::size_t most_pending_;
  std::mutex mutex_;
  /// Only those with a request pending.
  std::unordered_map<KeyHash, Origin> origins_;
};

}  // namespace dbdcm::upstream
