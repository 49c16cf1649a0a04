#pragma once

#include <atomic>
#include <memory>
#include <string>

#include "base/address.hpp"
#include "base/result.hpp"
#include "daemon/io/thread_pool.hpp"
#include "daemon/report/metrics.hpp"
#include "net/descriptor.hpp"

namespace dbdcm {

/// The ten fields of a line in Squid's native format.
struct AccessRecord {
  WallTime finished;
  Millis took{0};
  Address client;
  std::string_view result;
  bool aborted = false;
  int status = 0;
  std::uint64_t bytes = 0;
  std::string_view method;
  std::string_view url;
  std::string_view hierarchy;
  bool timed_out = false;
  std::optional<Address> next_hop;
  std::string_view content_type;
};

/// The URL is cut after its "?", since queries often carry secrets.
void append_squid_line(std::string& out, const AccessRecord& record);

/// The log file, written by a thread of its own so that a slow disk delays no request.
class AccessLog {
 public:
  /// `target` is "stdout" or a path.
  static Result<std::unique_ptr<AccessLog>> open(const std::string& target, Metrics& metrics);
  AccessLog(net::Descriptor file, Metrics& metrics) : file_{std::move(file)}, metrics_{metrics} {}

  /// Drops the lines if the file has fallen far behind.
  void write(std::string lines);

 private:
  void lose(std::string_view lines, std::string_view cause);

  net::Descriptor file_;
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
