#include "daemon/store/record.hpp"

#include "base/text.hpp"
#include "protocol/http/storing.hpp"
#include "protocol/icp/bytes.hpp"

namespace dbdcm::store {
namespace {

constexpr std::uint8_t from_sibling = 0x01;
constexpr std::uint8_t from_local_address = 0x02;

/// The head is our own and has passed its checksum. It may exceed what we accept from outside.
http::ResponseHead read_head(std::string_view text) {
  const auto next_line = [&text] {
    const std::string_view line = text.substr(0, text.find("\r\n"));
    text.remove_prefix(std::min(text.size(), line.size() + 2));
    return line;
  };
  const auto [code, reason] = split_once(split_once(next_line(), ' ').after.value_or(""), ' ');
  http::ResponseHead head{.status = static_cast<int>(parse_decimal(code).value_or(0)),
                          .reason = std::string{reason.value_or("")}};
  for (std::string_view line = next_line(); !line.empty(); line = next_line()) {
    const auto [name, value] = split_once(line, ':');
    head.fields.add(name, trim(value.value_or("")));
  }
  return head;
}

}  // namespace

std::string write_record(const Object& object, std::uint64_t length, const http::Extents& extents) {
  const http::Age age = object.corrected_age().value_or(object.age);
  std::string out;
  icp::append_integer(out, static_cast<std::uint64_t>(age.received.time_since_epoch().count()));
  icp::append_integer(out, static_cast<std::uint64_t>(age.initial.count()));
  icp::append_integer(out, length);
  icp::append_integer(
      out, static_cast<std::uint8_t>((object.source.from_sibling ? from_sibling : 0) |
                                     (object.source.from_local_address ? from_local_address : 0)));
  icp::append_integer(out, static_cast<std::uint32_t>(extents.runs().size()));
  for (const http::ByteRange run : extents.runs()) {
    icp::append_integer(out, run.begin);
    icp::append_integer(out, run.end);
  }
  return out.append(http::serialize(object.head));
}

Record read_record(std::string_view bytes, std::string selector, bool keep_set_cookie) {
  icp::ByteReader in{bytes};
  const http::Age age{.received = WallTime{Millis{in.integer<std::uint64_t>()}},
                      .initial = Millis{in.integer<std::uint64_t>()}};
  const auto length = in.integer<std::uint64_t>();
  const auto flags = in.integer<std::uint8_t>();
  http::Extents extents;
  for (auto left = in.integer<std::uint32_t>(); left > 0 && !in.failed(); --left) {
    extents.add({.begin = in.integer<std::uint64_t>(), .end = in.integer<std::uint64_t>()});
  }
  http::ResponseHead head = read_head(in.rest());
  // The setting may have changed since the record was written.
  http::take_personal_fields(head.fields, keep_set_cookie);
  http::Variant variant{.names = http::vary_names(head.fields), .selector = std::move(selector)};
  const cache::ObjectSource source{.from_sibling = (flags & from_sibling) != 0,
                                   .from_local_address = (flags & from_local_address) != 0};
  return {.response = {std::move(head), age, std::move(variant), source},
          .length = length,
          .extents = std::move(extents)};
}

}  // namespace dbdcm::store
