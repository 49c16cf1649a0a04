#include "tools/dcmlab/load/exchange.hpp"

#include <fmt/format.h>

#include "base/text.hpp"
#include "tools/dcmlab/load/object.hpp"

namespace dbdcm::lab {
namespace {

constexpr int proxy_redirect = 317;

/// Each proxy appends its own entry, so the last is the nearest proxy's. Squid before version 6
/// sends only X-Cache.
Source source_of_hit(const http::Fields& fields) {
  if (const auto caches = fields.list("Cache-Status"); !caches.empty()) {
    const auto parameters = split_list(caches.back(), ';');
    const bool local = std::ranges::any_of(
        parameters | std::views::drop(1),
        [](std::string_view word) { return word == "hit" || word == "collapsed"; });
    return local ? Source::local : Source::sibling;
  }
  const auto says_hit = [&fields](std::string_view name) {
    const auto caches = fields.list(name);
    return !caches.empty() && starts_with_ignoring_case(caches.back(), "HIT");
  };
  // For an object that is still arriving, Squid reports the hit only in X-Cache-Lookup.
  if (says_hit("X-Cache") || says_hit("X-Cache-Lookup")) return Source::local;
  return fields.has("X-Cache") ? Source::sibling : Source::hit;
}

}  // namespace

void Exchange::begin(std::string path, std::uint64_t size, std::uint32_t number) {
  path_ = std::move(path);
  size_ = size;
  number_ = number;
  unparsed_.clear();
  parser_ = {};
  body_.reset();
  received_ = 0;
  reusable_ = false;
}

std::string Exchange::request(std::string_view target_prefix, std::string_view host,
                              bool may_redirect) const {
  return fmt::format(
      "GET {}{} HTTP/1.1\r\nHost: {}\r\n{}: {}\r\nAccept-Proxy-Redirect: {:d}\r\n\r\n",
      target_prefix, path_, host, request_number_field, number_, may_redirect);
}

Exchange::State Exchange::on_bytes(std::span<char> bytes) {
  if (!unparsed_.empty()) bytes = unparsed_.append(bytes.data(), bytes.size());
  State state = body_ ? State::reading : read_head(bytes);
  if (state == State::reading && body_) state = read_body(bytes);
  if (state == State::reading) unparsed_ = std::string{bytes.data(), bytes.size()};
  return state;
}

Exchange::State Exchange::on_close() {
  if (!body_) return fail("the connection was closed without an answer");
  reusable_ = false;
  if (body_->on_close()) return finish();
  return fail(fmt::format("the body was cut off after {} of {} bytes", received_, size_));
}

Exchange::State Exchange::read_head(std::span<char>& bytes) {
  do {
    const net::HeadResult head = parser_.parse({bytes.data(), bytes.size()}, head_);
    if (head.status == net::HeadStatus::incomplete) return State::reading;
    if (head.status != net::HeadStatus::complete) return fail("a bad answer: " + head.problem);
    bytes = bytes.subspan(head.size);
  } while (head_.status < 200);
  if (head_.status != 200 && head_.status != proxy_redirect) {
    const auto cause = head_.fields.first("Proxy-Status");
    return fail(fmt::format("status {} {}{}", head_.status, head_.reason,
                            cause ? fmt::format(" ({})", *cause) : ""));
  }
  const auto framing = http::response_framing("GET", head_);
  if (!framing) return fail("a bad answer: " + framing.error().message);
  body_.emplace(*framing);
  reusable_ = http::keeps_alive(head_.version, head_.fields);
  return State::reading;
}

Exchange::State Exchange::read_body(std::span<char>& bytes) {
  while (!body_->done()) {
    const auto step = body_->decode(bytes);
    if (step.malformed) return fail("the body's chunks are malformed");
    if (step.consumed == 0) return State::reading;
    bytes = bytes.subspan(step.consumed);
    if (head_.status == proxy_redirect) continue;
    if (!is_body_part(path_, received_, step.data)) {
      return fail(fmt::format("the body is wrong between bytes {} and {}", received_,
                              received_ + step.data.size()));
    }
    received_ += step.data.size();
    if (received_ > size_) return fail(fmt::format("the body is longer than {} bytes", size_));
  }
  return bytes.empty() ? finish() : fail("more bytes came after the end of the answer");
}

Exchange::State Exchange::finish() {
  if (head_.status == proxy_redirect) return State::redirected;
  if (received_ == size_) return State::answered;
  return fail(fmt::format("the body has {} bytes in place of {}", received_, size_));
}

Exchange::State Exchange::fail(std::string fault) {
  fault_ = std::move(fault);
  reusable_ = false;
  return State::failed;
}

Source Exchange::source() const {
  const auto fetched_for = parse_decimal(head_.fields.first(request_number_field).value_or(""));
  return fetched_for == number_ ? Source::origin : source_of_hit(head_.fields);
}

std::optional<Endpoint> Exchange::redirect_target() const {
  constexpr std::string_view scheme = "http://";
  const std::string_view location = head_.fields.first("Proxy-Location").value_or("");
  if (!location.starts_with(scheme)) return std::nullopt;
  return Endpoint::parse(split_once(location.substr(scheme.size()), '/').before);
}

}  // namespace dbdcm::lab
