#include "protocol/icp/survey.hpp"

#include <algorithm>

#include "protocol/icp/bytes.hpp"
#include "protocol/icp/wire.hpp"

namespace dbdcm::icp {
namespace {

using wire::Opcode;

constexpr std::uint32_t survey_flags = wire::capable | wire::survey;

/// The number of bytes between the header and the URL, which only a QUERY has.
constexpr std::size_t gap_of(Opcode opcode) {
  return opcode == Opcode::query ? 4 : 0;
}

constexpr std::size_t room_in(Opcode opcode) {
  return survey_size - wire::header_size - gap_of(opcode) - probe_url.size() - 1;
}

std::string wrap(Opcode opcode, std::uint32_t number, std::uint32_t boot, std::string_view rest) {
  std::string out;
  append_integer(out, static_cast<std::uint8_t>(opcode));
  append_integer(out, wire::version);
  append_integer(out, static_cast<std::uint16_t>(survey_size - room_in(opcode) + rest.size()));
  append_integer(out, number);
  append_integer(out, survey_flags);
  append_integer(out, boot);
  out.append(4 + gap_of(opcode), '\0').append(probe_url).push_back('\0');
  return out.append(rest);
}

struct Unwrapped {
  std::uint32_t number = 0;
  std::uint32_t boot = 0;
  ByteReader rest;
};

std::optional<Unwrapped> unwrap(Opcode opcode, std::string_view datagram) {
  ByteReader in{datagram};
  if (in.integer<std::uint8_t>() != static_cast<std::uint8_t>(opcode) ||
      in.integer<std::uint8_t>() != wire::version ||
      in.integer<std::uint16_t>() != datagram.size()) {
    return std::nullopt;
  }
  const auto number = in.integer<std::uint32_t>();
  if ((in.integer<std::uint32_t>() & survey_flags) != survey_flags) return std::nullopt;
  const auto boot = in.integer<std::uint32_t>();
  in.take(4 + gap_of(opcode));
  if (in.terminated() != probe_url || in.failed()) return std::nullopt;
  return Unwrapped{.number = number, .boot = boot, .rest = in};
}

void append_text(std::string& out, std::string_view text) {
  append_integer(out, static_cast<std::uint8_t>(std::min(text.size(), longest_name)));
  out.append(text.substr(0, longest_name));
}

std::string read_text(ByteReader& in) {
  return std::string{in.take(in.integer<std::uint8_t>())};
}

std::string bytes_of(const SurveyedMember& member) {
  std::string out;
  append_text(out, member.name);
  for (const std::uint8_t part : member.icp.address.mapped()) append_integer(out, part);
  append_integer(out, member.icp.port);
  append_integer(out, member.weight);
  append_integer(out, static_cast<std::uint8_t>(member.up));
  append_integer(out, static_cast<std::uint32_t>(
                          std::min(member.silence, SurveyedMember::longest_silence).count()));
  return out;
}

SurveyedMember read_member(ByteReader& in) {
  std::string name = read_text(in);
  std::array<std::uint8_t, 16> address{};
  std::ranges::copy(in.take(address.size()), address.begin());
  return {.name = std::move(name),
          .icp = {.address = Address::from_bytes(address), .port = in.integer<std::uint16_t>()},
          .weight = in.integer<std::uint32_t>(),
          .up = in.integer<std::uint8_t>() != 0,
          .silence = Millis{in.integer<std::uint32_t>()}};
}

}  // namespace

std::string encode(const SurveyRequest& request) {
  std::string rest;
  append_integer(rest, request.first);
  rest.resize(room_in(Opcode::query));
  return wrap(Opcode::query, request.number, 0, rest);
}

std::string encode(const SurveyPage& page) {
  std::string rest;
  append_integer(rest, static_cast<std::uint64_t>(page.clock.time_since_epoch().count()));
  append_text(rest, page.name);
  append_text(rest, page.mode);
  append_integer(rest, static_cast<std::uint8_t>(page.has_key));
  append_integer(rest, page.total);
  append_integer(rest, page.down);
  append_integer(rest, page.digest);
  std::string members;
  std::uint8_t count = 0;
  for (const SurveyedMember& member : page.members) {
    const std::string bytes = bytes_of(member);
    if (rest.size() + 1 + members.size() + bytes.size() > room_in(Opcode::miss)) break;
    members += bytes;
    ++count;
  }
  append_integer(rest, count);
  return wrap(Opcode::miss, page.number, page.boot, rest + members);
}

std::optional<SurveyRequest> decode_survey_request(std::string_view datagram) {
  auto parts = datagram.size() == survey_size ? unwrap(Opcode::query, datagram) : std::nullopt;
  if (!parts) return std::nullopt;
  return SurveyRequest{.number = parts->number, .first = parts->rest.integer<std::uint16_t>()};
}

std::optional<SurveyPage> decode_survey_page(std::string_view datagram) {
  // This is later than any real clock, yet small enough that arithmetic on it cannot overflow.
  constexpr std::uint64_t latest_clock = std::uint64_t{1} << 43U;
  auto parts = unwrap(Opcode::miss, datagram);
  if (!parts) return std::nullopt;
  ByteReader& in = parts->rest;
  SurveyPage page{.number = parts->number,
                  .boot = parts->boot,
                  .clock = WallTime{Millis{std::min(in.integer<std::uint64_t>(), latest_clock)}},
                  .name = read_text(in),
                  .mode = read_text(in),
                  .has_key = in.integer<std::uint8_t>() != 0,
                  .total = in.integer<std::uint16_t>(),
                  .down = in.integer<std::uint16_t>(),
                  .digest = in.integer<std::uint64_t>()};
  for (std::size_t left = in.integer<std::uint8_t>(); left > 0 && !in.failed(); --left) {
    page.members.push_back(read_member(in));
  }
  return in.failed() ? std::nullopt : std::optional{std::move(page)};
}

}  // namespace dbdcm::icp
