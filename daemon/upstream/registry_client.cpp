#include "daemon/upstream/registry_client.hpp"

#include <fmt/format.h>

#include "daemon/upstream/follow.hpp"
#include "protocol/registry/oci.hpp"
#include "protocol/registry/tokens.hpp"

namespace dbdcm::upstream {
namespace {

using Sent = Result<ExchangePtr, Failure>;

constexpr std::size_t largest_token_response = 64 * kibibyte;
constexpr Duration token_server_limit = 20s;
/// How long it is remembered that a registry takes a password, or wants nothing.
constexpr Duration plain_login_lifetime = 10min;

class RegistryExchange {
 public:
  RegistryExchange(Client& client, const ReloadableConfig& config,
                   const cache::RoutedRequest& routed, Request& request)
      : client_{client}, config_{config}, routed_{routed}, request_{request} {}

  io::Task<Sent> run() {
    const bool is_probe = treatment_.type == registry::Treatment::Type::probe;
    if (is_probe) head_.method = "HEAD";
    Sent sent = co_await send_authorized();
    if (is_probe && sent && is_of_no_use((*sent)->response().head)) {
      head_.method = "GET";
      head_.fields.set("Range", "bytes=0-0");
      sent = co_await send_authorized();
      if (sent) co_await (*sent)->drop_body();
    }
    if (sent) treatment_.adopt((*sent)->response());
    co_return sent;
  }

 private:
  bool was_redirected_away() const {
    return request_.head.fields.first("Host") != routed_.source().authority();
  }

  /// For the answer to a HEAD. A signed link is often good for GET alone.
  bool is_of_no_use(const http::ResponseHead& answer) const {
    const int status = answer.status;
    return registry::Treatment::says_too_little(answer) || status == 405 || status == 501 ||
           (was_redirected_away() && (status == 400 || registry::is_denial(status)));
  }

  io::Task<Sent> send_with(std::string_view authorization) {
    request_.head = head_;
    request_.head.fields.remove("Authorization");
    if (!authorization.empty()) request_.head.fields.add("Authorization", authorization);
    return send_and_follow(client_, config_, routed_, request_);
  }

  io::Task<Sent> send_authorized() {
    const std::string& credential = treatment_.authorization;
    // A token that the client has from the registry's own realm needs no exchange.
    if (!treatment_.scope || !(credential.empty() || credential.starts_with("Basic ")))
      co_return co_await send_with(credential);

    std::optional<std::string> known = client_.secrets().tokens.find(token_name(), net::now());
    if (!known && request_.read_body) {
      // A body cannot be sent twice, so the challenge must come from another request.
      auto found = co_await authorize_by_ping();
      if (!found) co_return found.error();
      known = std::move(*found);
    }
    const std::string first = known.value_or("");
    Sent sent = co_await send_with(first);
    if (!sent || (*sent)->response().head.status != 401 || request_.read_body ||
        was_redirected_away())
      co_return sent;

    const auto second = co_await answer_challenge((*sent)->response());
    if (!second) co_return second.error();
    if (second->empty() || *second == first) co_return sent;
    co_await (*sent)->discard_body();
    (*sent).reset();
    co_return co_await send_with(*second);
  }

  std::string token_name() const {
    return client_.secrets().seal(fmt::format("token\n{}\n{}\n{}", routed_.source().origin(),
                                              treatment_.scope.value(), treatment_.authorization));
  }

  Request own_request(const http::Url& url) const {
    Request request{.head = {.method = "GET", .target = url.text()},
                    .timeout = {.interval = token_server_limit},
                    .has_fallback = request_.has_fallback};
    request.head.fields.add("Host", url.authority());
    for (const http::Field field : head_.fields.all()) {
      if (http::is_one_of(field.name, {"User-Agent", "Via"}))
        request.head.fields.add(field.name, field.value);
    }
    return request;
  }

  io::Task<Result<std::string, Failure>> authorize_by_ping() {
    const http::Url url = routed_.source().with_path(registry::oci::root);
    const Request ping = own_request(url);
    const Target target{.config = config_, .url = url, .may_reach_local = routed_.may_reach_local};
    const Sent sent = co_await client_.send(target, ping);
    if (!sent) co_return sent.error();
    co_await (*sent)->discard_body();
    if ((*sent)->response().head.status == 401)
      co_return co_await answer_challenge((*sent)->response());
    client_.secrets().tokens.put(token_name(), "", net::now() + plain_login_lifetime);
    co_return std::string{};
  }

  /// The Authorization with which to try again. Empty if the caller cannot have one.
  io::Task<Result<std::string, Failure>> answer_challenge(const cache::UpstreamResponse& refusal) {
    const auto challenge = registry::Challenge::in(refusal.head.fields, routed_.source());
    if (!challenge) co_return std::string{};
    if (!challenge->realm) {
      client_.secrets().tokens.put(token_name(), treatment_.authorization,
                                   net::now() + plain_login_lifetime);
      co_return treatment_.authorization;
    }
    const bool needs_own_scope =
        challenge->scope.empty() || treatment_.type == registry::Treatment::Type::pass;
    const http::Url url = challenge->token_url(needs_own_scope ? treatment_.scope.value() : "");
    Request request = own_request(url);
    if (!treatment_.authorization.empty())
      request.head.fields.add("Authorization", treatment_.authorization);
    // As with a redirect, a remote registry may not lead to this machine.
    const bool is_near = url.origin() == routed_.source().origin() ||
                         (refusal.hop.kind == cache::Hop::Kind::origin &&
                          refusal.hop.address.value_or(Address{}).is_loopback());
    const Target target{
        .config = config_, .url = url, .may_reach_local = routed_.may_reach_local && is_near};
    const Sent sent = co_await client_.send(target, request);
    if (!sent) co_return sent.error();
    co_return co_await read_token(**sent, url);
  }

  io::Task<Result<std::string, Failure>> read_token(Exchange& exchange, const http::Url& url) {
    const int status = exchange.response().head.status;
    if (status >= 400 && !registry::is_outage(status)) co_return std::string{};
    std::string body;
    while (status == 200 && !exchange.is_body_read() && body.size() <= largest_token_response) {
      const auto bytes = co_await exchange.read_body();
      if (!bytes) break;
      body += *bytes;
    }
    const auto token = registry::Token::in(body);
    if (!token) {
      co_return Failure{
          .kind = Failure::Kind::unavailable,
          .message = fmt::format("The token server at {} answers {}, and gives no token.",
                                 url.server().text(), status),
          .status = status == 429 ? status : 502};
    }
    client_.secrets().tokens.put(token_name(), token->authorization, net::now() + token->lifetime);
    co_return token->authorization;
  }

  Client& client_;
  const ReloadableConfig& config_;
  const cache::RoutedRequest& routed_;
  const registry::Treatment& treatment_ = *routed_.treatment;
  Request& request_;
  /// Following a redirect changes the request, so each try begins from this.
  http::RequestHead head_ = request_.head;
};

}  // namespace

io::Task<Sent> send_to_registry(Client& client, const ReloadableConfig& config,
                                const cache::RoutedRequest& routed, Request& request) {
  RegistryExchange exchange{client, config, routed, request};
  co_return co_await exchange.run();
}

}  // namespace dbdcm::upstream
