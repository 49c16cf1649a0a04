#include "daemon/proxy/relay.hpp"

#include <fmt/format.h>

#include "daemon/mesh/link.hpp"
#include "daemon/proxy/admission.hpp"
#include "daemon/proxy/tunnel.hpp"
#include "daemon/store/store.hpp"
#include "daemon/upstream/parents.hpp"
#include "daemon/upstream/route.hpp"
#include "protocol/http/storing.hpp"
#include "protocol/http/validation.hpp"

namespace dbdcm::proxy {
namespace {

using upstream::Failure;

class Relay {
 public:
  explicit Relay(Exchange& exchange) : exchange_{exchange} {}

  io::Task<> run() {
    auto head = co_await ask();
    if (!head) {
      upload_.reset();
      if (!client_left_) co_await exchange_.fail(upload_failure_.value_or(head.error()));
      co_return;
    }
    exchange_.provenance.upstream_status = head->status;
    if (head->status == 101) co_return co_await switch_protocols(std::move(*head));
    const auto stated_length = parse_decimal(head->fields.first("Content-Length").value_or(""));
    const http::Age age = http::age_of(head->fields, call_->sent_at(), io::wall_now());
    http::prepare_to_forward(*head, age.received);
    update_store(*head, age);
    head->fields.remove("Content-Length");
    exchange_.begin_reply(*head, exchange_.request.method == "HEAD"
                                     ? stated_length
                                     : call_->framing().known_length());
    const bool complete = co_await download();
    if (complete) co_await exchange_.responder.finish();
  }

 private:
  http::RequestHead outgoing() const {
    http::RequestHead request =
        upstream::forwarded(exchange_.request, exchange_.source(), exchange_.cache_policy.role,
                            worker_.services.signature);
    const http::Framing& framing = exchange_.framing;
    if (framing.kind == http::Framing::Kind::chunked) {
      request.fields.add("Transfer-Encoding", "chunked");
    }
    if (framing.kind == http::Framing::Kind::length) {
      request.fields.add("Content-Length", std::to_string(framing.length));
    }
    if (exchange_.request.version == http::Version::http_1_0) request.fields.remove("Expect");
    if (!exchange_.upgrade.empty()) {
      request.fields.add("Connection", "upgrade");
      request.fields.add("Upgrade", exchange_.upgrade);
    }
    return request;
  }

  io::Task<Result<http::ResponseHead, Failure>> ask() {
    const http::RequestHead request = outgoing();
    const bool has_body = !exchange_.request_is_read;
    upstream::Route route{worker_, exchange_.policy, exchange_.source(), exchange_.may_reach_local};
    for (;;) {
      auto call = co_await route.start(request, has_body);
      if (!call) co_return call.error();
      call_ = std::move(*call);
      exchange_.provenance.hop = call_->hop();
      if (has_body) upload_.emplace(upload()).start();
      auto head = co_await await_final_head();
      const bool may_repeat = !has_body && http::is_idempotent(request.method) && !client_left_;
      if (head || head.error().was_reached || !may_repeat || !route.give_up_on_last())
        co_return head;
    }
  }

  io::Task<Result<http::ResponseHead, Failure>> await_final_head() {
    for (;;) {
      auto head = co_await call_->next_head(patience_);
      if (!head || head->status >= 200 || head->status == 101) co_return head;
      co_await exchange_.responder.send_interim(std::move(*head));
    }
  }

  /// The origin's silence does not count while it is being sent the body.
  bool goes_on_after(Duration silence) {
    if (!upstream::is_worth_waiting_for(worker_, call_->hop())) return false;
    if (upload_ && !upload_->done()) return true;
    client_left_ = !exchange_.client_is_there(exchange_.responder.status() != 0);
    return !client_left_ &&
           std::min(silence, io::now() - upload_ended_) < worker_.config.origin_timeout;
  }

  io::Task<> upload() {
    const bool chunked = exchange_.framing.kind == http::Framing::Kind::chunked;
    const io::ReadTimeout patience{.interval = worker_.config.client_timeout};
    io::Socket& server = call_->stream().socket();
    net::BodyDecoder body{exchange_.framing};
    for (std::error_code error; !error && !body.done();) {
      const auto bytes = co_await exchange_.client.stream.read_body(body, patience);
      if (!bytes) {
        const bool late = bytes.error() == std::errc::timed_out;
        upload_failure_ = {.status = late ? 408 : 400,
                           .type = "http_request_error",
                           .sentence = late ? "The request body did not arrive in time."
                                            : "The request body is cut off or malformed."};
        server.shut_down();
        break;
      }
      exchange_.request_is_read = body.done();
      const bool is_chunk = chunked && !bytes->empty();
      const std::string opening = is_chunk ? fmt::format("{:x}\r\n", bytes->size()) : "";
      std::array<std::string_view, 4> parts{opening, *bytes, is_chunk ? "\r\n" : "",
                                            chunked && body.done() ? "0\r\n\r\n" : ""};
      error = co_await server.write(parts, worker_.config.origin_timeout);
      if (error == std::errc::timed_out) server.shut_down();
      if (!error && body.done()) call_->note_body_sent();
    }
    upload_ended_ = io::now();
  }

  io::Task<bool> download() {
    bool going = true;
    if (call_->stream().text().empty() && !call_->is_done()) {
      going = co_await exchange_.responder.send();
    }
    while (going && !call_->is_done()) {
      const auto bytes = co_await call_->read(patience_);
      // The end of a body that is framed by closing may be our own doing.
      if (!bytes || upload_failure_) co_return false;
      going = co_await exchange_.responder.send(*bytes);
    }
    co_return going;
  }

  io::Task<> switch_protocols(http::ResponseHead head) {
    const std::string protocol = fmt::format("{}", fmt::join(head.fields.list("Upgrade"), ", "));
    if (exchange_.upgrade.empty() || protocol.empty()) {
      const Failure failure{.type = "http_protocol_error",
                            .sentence = "The server switched protocols without being asked to."};
      co_return co_await exchange_.fail(failure);
    }
    if (upload_) {
      auto upload = std::move(*upload_);
      upload_.reset();
      co_await upload;
    }
    http::remove_hop_by_hop(head.fields);
    head.fields.add("Connection", "upgrade");
    head.fields.add("Upgrade", protocol);
    co_await run_tunnel(exchange_, head, call_->stream());
  }

  void update_store(const http::ResponseHead& head, http::Age age) {
    store::Store& store = worker_.services.store;
    for (const http::Url& url :
         http::invalidated_by(exchange_.request.method, exchange_.asked(), head)) {
      const auto key = policy::key_of(exchange_.policy->rules, url);
      if (!key) continue;
      store.purge({.url = key->text()});
      if (link::Link* link = worker_.services.link) link->on_invalidated(key->text());
    }
    if (exchange_.request.method == "HEAD" && head.status == 200 &&
        !exchange_.cache_policy.authorized) {
      learn_from_head(head, age);
    }
  }

  /// RFC 9111 §4.3.5: the answer to HEAD renews the stored response, or shows that it is outdated.
  void learn_from_head(const http::ResponseHead& head, http::Age age) {
    store::Store& store = worker_.services.store;
    const store::Key key{exchange_.url.text()};
    const store::ObjectPtr stored = store.find(key, exchange_.request.fields).object;
    if (!stored) return;
    if (stored->head.status != 200 ||
        !http::describes(head.fields, stored->head.fields, stored->body->length())) {
      return store.discard(key, *stored->body);
    }
    http::ResponseHead merged{.reason = stored->head.reason,
                              .fields = http::updated(stored->head.fields, head.fields)};
    exchange_.stamp(merged, exchange_.cache_policy, age.received);
    const bool validated = head.fields.has("ETag") || head.fields.has("Last-Modified");
    if (!validated || http::vary_names(merged.fields) != stored->variant.names ||
        http::why_uncacheable(
            exchange_.cache_policy,
            http::freshness_of(merged, exchange_.cache_policy.role, age.received))) {
      return;
    }
    http::remove_regenerated_fields(merged.fields);
    http::take_personal_fields(merged.fields, worker_.config.keep_set_cookie);
    store.replace(key, *stored,
                  std::make_shared<store::Object>(store.budget(), std::move(merged), age,
                                                  stored->variant, stored->body, stored->source));
  }

  Exchange& exchange_;
  Worker& worker_ = exchange_.worker;
  const io::ReadTimeout patience_{
      .interval = std::min<Duration>(1s, worker_.config.origin_timeout),
      .keeps_waiting = [this](Duration silence) { return goes_on_after(silence); }};
  upstream::CallPtr call_;
  std::optional<io::Task<>> upload_;
  std::optional<Failure> upload_failure_;
  Instant upload_ended_;
  bool client_left_ = false;
};

}  // namespace

io::Task<> relay(Exchange& exchange) {
  Provenance& provenance = exchange.provenance;
  if (provenance.forward == Provenance::Forward::none) {
    const bool reads = exchange.request.method == "GET" || exchange.request.method == "HEAD";
    provenance.forward = reads ? Provenance::Forward::bypass : Provenance::Forward::method;
  }
  auto refusal = refuse_loop(exchange);
  if (exchange.cache_policy.directives.only_if_cached) {
    refusal = {.status = 504,
               .type = "destination_unavailable",
               .sentence = "The request says only-if-cached, but only the origin can answer it."};
  }
  if (refusal) co_return co_await exchange.fail(*refusal);
  Relay relay{exchange};
  co_await relay.run();
}

}  // namespace dbdcm::proxy
