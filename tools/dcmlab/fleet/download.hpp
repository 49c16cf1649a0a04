#pragma once

#include <atomic>
#include <mutex>
#include <thread>

#include "base/time.hpp"
#include "tools/dcmlab/fleet/file_reader.hpp"
#include "tools/dcmlab/fleet/lan.hpp"

namespace dbdcm::lab::fleet {

struct DownloadPlan {
  FileSource source;
  /// If it is not 0, the file is read in ranges of this size, several at once. They start with the
  /// one that holds the byte `start`, and wrap round.
  std::uint64_t range_size = 0;
  std::uint64_t start = 0;
  /// If it is set, the client calls it once it has a third of the file, and then gives up.
  std::function<void()> at_a_third;
};

struct DownloadState {
  /// Only those that were found right.
  std::uint64_t bytes = 0;
  std::optional<Duration> first_byte;
  /// Set only when the whole file has come, and is right.
  std::optional<Duration> finish;
  /// Why it has failed. Being stopped is no fault.
  std::string fault;
  bool has_ended = false;
};

/// A client that fetches the file on threads of its own, from now until it ends or is destroyed.
class Download {
 public:
  Download(const Host& host, DownloadPlan plan);
  Download(const Download&) = delete;
  Download& operator=(const Download&) = delete;
  ~Download() { stop_.request_stop(); }

  DownloadState state() const;

 private:
  void work();
  std::optional<Error> read_ranges(FileReader& reader);
  void count(std::uint64_t bytes);

  const DownloadPlan plan_;
  const Instant start_ = Instant::clock::now();
  std::stop_source stop_;
  std::atomic<std::uint64_t> ranges_taken_ = 0;
  mutable std::mutex mutex_;
  DownloadState state_;
  std::size_t working_;
  std::vector<std::jthread> threads_;
};

}  // namespace dbdcm::lab::fleet
