#include "daemon/report/log.hpp"

#include <array>

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

namespace dbdcm::log {
namespace {

spdlog::logger make_logger() {
  spdlog::logger logger{"dbdcmd", std::make_shared<spdlog::sinks::stderr_sink_mt>()};
  logger.set_pattern("%Y-%m-%dT%H:%M:%S.%eZ %l: %v", spdlog::pattern_time_type::utc);
  return logger;
}

}  // namespace

void write(Level level, std::string_view message) {
  static spdlog::logger logger = make_logger();
  constexpr std::array levels{spdlog::level::info, spdlog::level::warn, spdlog::level::err};
  logger.log(levels.at(static_cast<std::size_t>(level)), message);
}

}  // namespace dbdcm::log
