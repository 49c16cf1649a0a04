#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "base/address.hpp"
#include "base/names.hpp"
#include "base/time.hpp"

namespace dbdcm {

enum class LogFormat : std::uint8_t { squid, json };
inline constexpr auto log_format_names = names<LogFormat>("squid", "json");

/// What the access log says of one request.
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
  /// Only one whose password was right.
  std::string_view user;
  std::string_view hierarchy;
  bool timed_out = false;
  std::optional<Address> next_hop;
  std::string_view content_type;
};

// Both cut the URL after its "?", and allocate nothing while `out` has room.
void append_squid_line(std::string& out, const AccessRecord& record);
void append_json_line(std::string& out, const AccessRecord& record);

}  // namespace dbdcm
