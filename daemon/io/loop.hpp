#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <map>
#include <mutex>
#include <optional>
#include <vector>

#include "base/time.hpp"
#include "daemon/io/batch.hpp"
#include "daemon/io/task.hpp"
#include "net/descriptor.hpp"

namespace dbdcm::io {

class Timer;

/// Hears what epoll says of one descriptor.
class Watcher {
 public:
  virtual void on_events(std::uint32_t events) = 0;

 protected:
  ~Watcher() = default;
};

/// One thread's event loop, and the tasks and timers that live on it.
class Loop {
 public:
  Loop();
  ~Loop() { cancel_tasks(); }

  /// Runs on the calling thread until stop().
  void run();
  /// These two may be called from any thread.
  void post(std::function<void()> work);
  void stop();

  /// Whether the calling thread is the one that runs it.
  bool is_current() const;

  /// Starts a task that the loop owns until it ends.
  void spawn(Task<> task);
  /// Cancels all spawned tasks. Call it once every loop has stopped.
  void cancel_tasks();

  void watch(int fd, std::uint32_t events, Watcher& watcher);
  /// Drops the events that are on their way, too. A descriptor that is about to be closed leaves
  /// epoll by itself.
  void forget(int fd, bool stays_open);
  /// Gives a watcher these events once the others have had their turn.
  void revisit(int fd, std::uint32_t events);

  /// Its transfers are made before this turn ends.
  Batch& batch() { return batch_; }
  /// Whether enough happens in this turn for the batch to pay.
  bool is_busy() const { return busy_; }

 private:
  friend class Timer;
  struct Detached;
  /// A link in the ring of spawned tasks.
  struct Spawned {
    Spawned* previous = this;
    Spawned* next = this;
    std::coroutine_handle<> frame;
  };
  /// The serial number tells a descriptor from an earlier one that had its number.
  struct Watch {
    Watcher* watcher = nullptr;
    std::uint32_t serial = 0;
  };
  using Schedule = std::multimap<Instant, Timer*>;

  Detached run_detached(Task<> task);
  std::uint64_t tag_of(int fd) const;
  void dispatch(std::uint64_t tag, std::uint32_t events);
  int milliseconds_to_sleep();
  void run_posted();
  void run_due_timers();

  net::Descriptor epoll_;
  net::Descriptor doorbell_;
  std::vector<Watch> watches_;  // by descriptor
  Schedule schedule_;
  Spawned spawned_;
  Batch batch_;
  bool busy_ = false;
  std::atomic<bool> stopped_ = false;

  std::mutex mutex_;
  std::vector<std::function<void()>> posted_;
  std::vector<std::function<void()>> running_;
  /// Only a loop that may be asleep needs the doorbell.
  bool may_sleep_ = false;
};

/// Calls a function at a time, unless it is destroyed first.
class Timer {
 public:
  Timer(Loop& loop, std::function<void()> on_time) : loop_{loop}, on_time_{std::move(on_time)} {}
  Timer(const Timer&) = delete;
  Timer& operator=(const Timer&) = delete;
  ~Timer() { cancel(); }

  /// Makes it fire no later than `time`. If it is set to fire sooner, this costs nothing.
  void fire_by(Instant time) {
    if (time < time_) move_to(time);
  }
  /// Makes it fire at `time`, and no sooner.
  void fire_at(Instant time) {
    if (time != time_) move_to(time);
  }
  void cancel();

 private:
  friend class Loop;
  void move_to(Instant time);

  Loop& loop_;
  std::function<void()> on_time_;
  Instant time_ = never;
  Loop::Schedule::iterator entry_;
};

}  // namespace dbdcm::io
