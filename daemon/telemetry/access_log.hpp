#pragma once

#include <atomic>
#include <memory>
#include <string>

#include "base/result.hpp"
#include "daemon/config/startup.hpp"
#include "daemon/io/thread_pool.hpp"
#include "daemon/telemetry/access_record.hpp"
#include "daemon/telemetry/metrics.hpp"
#include "net/descriptor.hpp"

namespace dbdcm {

/// The log file, written by a thread of its own so that a slow disk delays no request.
class AccessLog {
 public:
  /// `target` is "stdout" or a path.
  static Result<std::unique_ptr<AccessLog>> open(const std::string& target, LogFormat format,
                                                 Metrics& metrics);
  AccessLog(std::string target, net::Descriptor file, LogFormat format, Metrics& metrics)
      : target_{std::move(target)}, file_{std::move(file)}, format_{format}, metrics_{metrics} {}

  LogFormat format() const { return format_; }
  /// Drops the lines if the file has fallen far behind.
  void write(std::string lines);
  /// Opens the path afresh after the lines so far. If that fails, the old file stays in use.
  void reopen();

 private:
  void lose(std::string_view lines, std::string_view cause);

  std::string target_;
  net::Descriptor file_;
  LogFormat format_;
  Metrics& metrics_;
  std::atomic<std::size_t> backlog_ = 0;
  std::atomic<bool> complained_ = false;
  io::ThreadPool writer_{1};
};

/// One thread's lines, handed to the log in blocks.
class AccessLogBuffer {
 public:
  AccessLogBuffer(io::Loop& loop, AccessLog& log) : log_{log}, timer_{loop, [this] { flush(); }} {}
  ~AccessLogBuffer() { flush(); }

  void add(const AccessRecord& record);

 private:
  void flush();

  AccessLog& log_;
  io::Timer timer_;
  std::string lines_;
};

}  // namespace dbdcm
