#pragma once

#include "base/time.hpp"
#include "protocol/icp/message.hpp"

// How a tool reads a node's view of the mesh. On the wire it is a probe and its MISS with more
// bytes after the URL, so a node that knows no surveys takes it for a probe.
namespace dbdcm::icp {

/// A request is padded to this size and no page exceeds it, so a request with a forged sender
/// cannot be used to amplify traffic.
inline constexpr std::size_t survey_size = 1200;

struct SurveyRequest {
  std::uint32_t number = 0;
  /// The place in the list of the first member that is wanted.
  std::uint16_t first = 0;
  bool operator==(const SurveyRequest&) const = default;
};

struct SurveyedMember {
  static constexpr Millis longest_silence{UINT32_MAX};

  std::string name;
  Endpoint icp;
  std::uint32_t weight = 1;
  bool up = true;
  /// The time since a datagram last came from this member, even one that was dropped.
  Millis silence = longest_silence;
  bool operator==(const SurveyedMember&) const = default;
};

struct SurveyPage {
  std::uint32_t number = 0;
  std::uint32_t boot = 0;
  WallTime clock;
  std::string name;
  std::string mode;
  bool has_key = false;
  /// These describe the whole list: its length, how many members are down, and a hash of their
  /// names and weights.
  std::uint16_t total = 0;
  std::uint16_t down = 0;
  std::uint64_t digest = 0;
  std::vector<SurveyedMember> members;
  bool operator==(const SurveyPage&) const = default;
};

std::string encode(const SurveyRequest& request);
/// Leaves out the members that do not fit.
std::string encode(const SurveyPage& page);

std::optional<SurveyRequest> decode_survey_request(std::string_view datagram);
std::optional<SurveyPage> decode_survey_page(std::string_view datagram);

}  // namespace dbdcm::icp
