#include "daemon/telemetry/log.hpp"

#include <array>
#include <csignal>

#include <fcntl.h>
#include <spdlog/async_logger.h>
#include <spdlog/details/thread_pool.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <unistd.h>

#include "daemon/telemetry/redact.hpp"
#include "net/descriptor.hpp"

namespace dbdcm::log {
namespace {

constexpr std::size_t longest_backlog = 512;

/// The thread inherits a full mask, so that no signal that is meant for the main thread ends it.
std::shared_ptr<spdlog::details::thread_pool> start_thread() {
  sigset_t all{};
  sigset_t before{};
  sigfillset(&all);
  ::pthread_sigmask(SIG_SETMASK, &all, &before);
  auto thread = std::make_shared<spdlog::details::thread_pool>(longest_backlog, 1);
  ::pthread_sigmask(SIG_SETMASK, &before, nullptr);
  return thread;
}

struct Messages {
  Messages() {
    logger->set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %l: %v", spdlog::pattern_time_type::utc);
  }

  std::shared_ptr<spdlog::sinks::sink> sink = std::make_shared<spdlog::sinks::stderr_sink_st>();
  /// Its destructor writes what is still queued.
  std::shared_ptr<spdlog::details::thread_pool> thread = start_thread();
  std::shared_ptr<spdlog::async_logger> logger = std::make_shared<spdlog::async_logger>(
      "dbdcmd", sink, thread, spdlog::async_overflow_policy::overrun_oldest);
};

}  // namespace

void write(Level level, std::string_view message) {
  static const Messages messages;
  constexpr std::array levels{spdlog::level::info, spdlog::level::warn, spdlog::level::err};
  messages.logger->log(levels.at(static_cast<std::size_t>(level)), redact(message));
}

std::optional<Error> send_to(const std::string& path) {
  const net::Descriptor file{::open(path.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0640)};
  if (file && ::dup2(file.get(), STDERR_FILENO) >= 0) return std::nullopt;
  const std::error_code cause = net::last_error();
  return Error{fmt::format("log.messages: cannot open {}: {}", path, cause.message())};
}

}  // namespace dbdcm::log
