#pragma once

#include <condition_variable>
#include <deque>
#include <memory>
#include <mutex>
#include <string>
#include <thread>

#include "base/result.hpp"
#include "daemon/telemetry/access_record.hpp"
#include "daemon/telemetry/metrics.hpp"
#include "net/descriptor.hpp"

namespace dbdcm {

/// The log file. Each network thread gathers lines in a buffer of its own, and the log's thread
/// writes them out, so that a slow disk delays no request.
class AccessLog {
 public:
  /// `target` is "stdout" or a path. `threads` is the number of buffers.
  static Result<std::unique_ptr<AccessLog>> open(const std::string& target, LogFormat format,
                                                 std::size_t threads, Metrics& metrics);
  AccessLog(std::string target, net::Descriptor file, LogFormat format, std::size_t threads,
            Metrics& metrics);

  /// Drops the line if the file has fallen far behind.
  void add(std::size_t thread, const AccessRecord& record);
  /// Opens the path afresh after the lines so far. If that fails, the old file stays in use.
  void reopen();

 private:
  struct alignas(64) Buffer {
    std::mutex mutex;
    std::string lines;
  };

  void run(const std::stop_token& stop);
  void write_buffers();
  void lose(std::uint64_t lines, std::string_view cause);

  std::string target_;
  net::Descriptor file_;
  LogFormat format_;
  Metrics& metrics_;
  std::deque<Buffer> buffers_;
  std::atomic<bool> has_complained_ = false;

  std::mutex mutex_;
  std::condition_variable_any changed_;
  bool has_lines_ = false;
  bool must_reopen_ = false;
  std::jthread writer_;
};

}  // namespace dbdcm
