#include "daemon/proxy/exchange.hpp"

#include <fmt/format.h>

#include "daemon/proxy/reverse.hpp"
#include "daemon/store/store.hpp"
#include "daemon/telemetry/outcome.hpp"
#include "protocol/http/date.hpp"

namespace dbdcm::proxy {

http::Reuse Exchange::judge(const store::Object& object, WallTime now) const {
  using http::Reuse;
  if (object.source.from_local_address && !may_reach_local) return Reuse::forbidden;
  const Reuse reuse =
      http::judge(cache_policy, object.freshness(cache_policy.role), object.age.at(now));
  // The response may have been stored before the rule was made.
  const bool has_outlived_rule = matched && matched->freshness.lifetime && reuse == Reuse::fresh &&
                                 object.age.at(now) >= *matched->freshness.lifetime;
  const bool is_distrusted = reuse != Reuse::forbidden && worker.services.store.distrusts(object);
  return has_outlived_rule || is_distrusted ? Reuse::stale : reuse;
}

void Exchange::count_hit(const store::Object& object) {
  provenance.hit = true;
  if (object.unasked == store::Unasked::no) return;
  const store::Unasked how = object.unasked.exchange(store::Unasked::no);
  if (how == store::Unasked::no) return;
  worker.services.metrics.add(
      how == store::Unasked::lent ? Counter::used_lent_bytes : Counter::used_pushed_bytes,
      object.body->length().value_or(0));
}

void Exchange::begin_reply(const http::ResponseHead& head, std::optional<std::uint64_t> length,
                           const http::Fields* extra) {
  if (!needs_mapping(*this, head)) return open_reply(head, length, extra);
  http::ResponseHead mapped = head;
  const bool keeps_length = map_to_listener(*this, mapped);
  open_reply(mapped, keeps_length ? length : std::nullopt, extra);
}

void Exchange::open_reply(const http::ResponseHead& head, std::optional<std::uint64_t> length,
                          const http::Fields* extra) {
  responder.begin(head, length, client_wants_more && request_is_read);
  if (extra) responder.head_text().append(extra->wire());
  add_cache_status();
  if (worker.access_log) content_type_ = head.fields.first("Content-Type").value_or("");
}

void Exchange::add_cache_status() {
  std::string& text = responder.head_text();
  text.append("Cache-Status: ").append(worker.services.signature.item());
  provenance.append_parameters(text);
  text.append("\r\n");
}

io::Task<> Exchange::reply(http::ResponseHead head, std::string body) {
  head.fields.add("Date", http::format_date(io::wall_now()));
  if (!head.fields.has("Content-Type")) {
    head.fields.add("Content-Type", "text/plain; charset=utf-8");
  }
  head.fields.add("X-Content-Type-Options", "nosniff");
  if (!head.fields.has("Cache-Control")) head.fields.add("Cache-Control", "no-store");
  begin_reply(head, body.size());
  const bool sent = co_await responder.send(body);
  if (sent) co_await responder.finish();
}

io::Task<> Exchange::fail(upstream::Failure failure, http::Fields extra) {
  http::ResponseHead head = http::make_response(failure.status);
  head.fields = std::move(extra);
  provenance.failed = true;
  if (failure.status == 407) {
    head.fields.add("Proxy-Authenticate",
                    fmt::format(R"(Basic realm={}, charset="UTF-8")", quote(policy->realm)));
  }
  std::string details = failure.sentence;
  std::ranges::replace_if(details, [](char c) { return c < ' ' || c > '~'; }, '?');
  head.fields.add("Proxy-Status",
                  fmt::format("{}; error={}; details={}", worker.services.signature.item(),
                              failure.type, quote(details)));
  return reply(std::move(head), failure.sentence + '\n');
}

io::Task<bool> Exchange::wait(bool is_live_stream) {
  const bool woken = co_await client.signal.wait(io::now() + 1s);
  if (woken) checks_since_closed_ = 0;
  co_return woken || client_is_there(is_live_stream);
}

bool Exchange::client_is_there(bool is_live_stream) {
  const io::PeerState peer = client.stream.socket().peer_state();
  if (peer != io::PeerState::closed) return peer != io::PeerState::reset;
  return ++checks_since_closed_ < (is_live_stream ? 2U : 15U);
}

void Exchange::report() const {
  Metrics& metrics = worker.services.metrics;
  metrics.add(provenance.counter());
  metrics.add(Counter::sent_bytes, responder.bytes_sent());
  if (provenance.collapsed) metrics.add(Counter::collapsed);
  count_outcome(*this);
  if (!worker.access_log) return;
  const WallTime now = io::wall_now();
  const bool names_url = request.method != "CONNECT" && !url.text().empty();
  // A target that we refused may hold a password.
  const bool shows_target = request.target.find('@') == std::string::npos;
  const std::string_view target = shows_target ? std::string_view{request.target} : "";
  worker.access_log->add(
      {.finished = now,
       .took = std::max(0ms, now - received),
       .client = client.address,
       .result = provenance.squid_result(responder.status()),
       .aborted = !responder.is_finished(),
       .status = responder.status(),
       .bytes = responder.bytes_sent(),
       .method = request.method.empty() ? "NONE" : std::string_view{request.method},
       .url = names_url ? asked().text() : target,
       .user = requester.user,
       .hierarchy = provenance.squid_hierarchy(),
       .timed_out = provenance.hop.after_timeout,
       .next_hop = provenance.collapsed ? std::nullopt : provenance.hop.address,
       .content_type = content_type_});
}

upstream::Failure malformed(std::string_view problem) {
  return {.status = 400,
          .type = "http_request_error",
          .sentence = fmt::format("The request is refused: {}.", problem)};
}

upstream::Failure denied(std::string sentence) {
  return {.status = 403, .type = "http_request_denied", .sentence = std::move(sentence)};
}

}  // namespace dbdcm::proxy
