#include "protocol/http/http2.hpp"

#include <fmt/format.h>

#include "base/text.hpp"
#include "protocol/http/connection_auth.hpp"
#include "protocol/http/syntax.hpp"

namespace dbdcm::http {
namespace {

bool fits_target(std::string_view text) {
  return !text.empty() && text.find_first_of(" \t") == std::string_view::npos;
}

/// gRPC-Web is not among them, since it was made to pass through HTTP/1.1.
bool is_grpc(const Fields& request) {
  const std::string_view type = request.first("Content-Type").value_or("");
  return equals_ignoring_case(type.substr(0, type.find_first_of("+; ")), "application/grpc");
}

}  // namespace

void Http2Request::add(std::string_view name, std::string_view value) {
  const bool is_pseudo = name.starts_with(':');
  size_ += name.size() + value.size() + 4;
  count_ += is_pseudo ? 0 : 1;
  if (is_too_large()) return;
  value = trim(value);
  // The library refuses these too. One that got through would split the head that we forward.
  if (std::ranges::any_of(value, is_control_byte) || !(is_pseudo || is_whole_token(name))) {
    has_bad_field_ = true;
  } else if (is_pseudo) {
    add_pseudo_field(name, value);
  } else if (name == "cookie") {  // RFC 9113 §8.2.3
    if (!value.empty()) cookies_.append(cookies_.empty() ? "" : "; ").append(value);
  } else {
    head_.fields.add(name, value);
  }
}

void Http2Request::add_pseudo_field(std::string_view name, std::string_view value) {
  if (name == ":method") head_.method = value;
  if (name == ":path") head_.target = value;
  if (name == ":authority") authority_ = value;
  if (name == ":protocol") protocol_ = lowercase(value);
}

std::optional<Failure> Http2Request::finish() {
  using enum Failure::Kind;
  if (auto refusal = finish_target()) {
    // The log must not show these as they came.
    if (!is_whole_token(head_.method)) head_.method.clear();
    if (!fits_target(head_.target) || refusal->kind == target_too_long) head_.target.clear();
    return refusal;
  }
  Fields& fields = head_.fields;
  if (!cookies_.empty()) fields.add("Cookie", cookies_);
  if (!authority_.empty() && !fields.has("Host")) fields.add("Host", authority_);
  if (fields.count("Host") != 1) return refused("it needs :authority, or exactly one Host field");
  if (!authority_.empty() && !equals_ignoring_case(fields.first("Host").value_or(""), authority_))
    return refused("its Host field differs from its :authority");

  if (fields.has("Transfer-Encoding")) return refused("HTTP/2 has no Transfer-Encoding");
  if (const auto text = fields.first("Content-Length")) {
    const auto length = parse_decimal(*text);
    if (!length || *length > INT64_MAX || fields.count("Content-Length") > 1)
      return refused("its Content-Length is not one number");
    if (!is_websocket()) content_length_ = length;
  }
  if (is_grpc(fields)) {
    return refused("gRPC needs a tunnel, since this cache speaks HTTP/1.1 to origins",
                   unsupported_version);
  }
  return std::nullopt;
}

std::optional<Failure> Http2Request::finish_target() {
  using enum Failure::Kind;
  if (head_.target.size() > limits_.target_size) {
    return refused(fmt::format("its target is longer than {} bytes", limits_.target_size),
                   target_too_long);
  }
  if (is_too_large()) {
    return refused(fmt::format("its head has more than {} bytes or {} fields", limits_.head_size,
                               limits_.fields),
                   request_head_too_large);
  }
  if (has_bad_field_ || !is_whole_token(head_.method))
    return refused("a field or its method has a forbidden character");
  if (!protocol_.empty() && (!is_websocket() || head_.method != "CONNECT"))
    return refused("its :protocol is not that of a CONNECT to a WebSocket");
  if (is_websocket()) head_.method = "GET";
  const bool is_connect = head_.method == "CONNECT";
  if (is_connect) head_.target = authority_;
  const bool is_path =
      head_.target.starts_with('/') || (head_.target == "*" && head_.method == "OPTIONS");
  if (!fits_target(head_.target) || !(is_path || is_connect))
    return refused("its :path is not a path");
  return std::nullopt;
}

int websocket_status(int status) {
  if (status == 101) return 200;
  return status / 100 == 2 ? 502 : status;
}

bool requires_http1(const Fields& request, const ResponseHead& response) {
  if (response.status != 401 || !logs_in_connection(request)) return false;
  const std::string_view scheme =
      split_once(request.first("Authorization").value_or(""), ' ').before;
  return std::ranges::any_of(response.fields.list("WWW-Authenticate"), [&](std::string_view offer) {
    const auto [its_scheme, token] = split_once(offer, ' ');
    return token && equals_ignoring_case(its_scheme, scheme);
  });
}

bool ResetLimit::allows(Instant now) {
  constexpr Duration price = Duration{1s} / per_second;
  paid_at_ = std::max(paid_at_, now) + price;
  return paid_at_ - now <= burst * price;
}

}  // namespace dbdcm::http
