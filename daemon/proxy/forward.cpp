#include "daemon/proxy/forward.hpp"

#include <fmt/format.h>

#include "daemon/config/passwords.hpp"
#include "daemon/mesh/link.hpp"

namespace dbdcm::proxy {
namespace {

using upstream::Failure;

/// Past this, a new password is not checked, so that guessing cannot use up the memory.
constexpr std::size_t most_waiting_logins = 1024;

bool is_surely_local(const HostPort& server) {
  const auto address = Address::parse(server.host);
  return address ? address->is_local() : server.host == "localhost";
}

std::optional<Failure> check_rules(const Exchange& exchange) {
  using Kind = policy::AccessDecision::Kind;
  const policy::AccessDecision decision = exchange.policy->check_access(
      exchange.requester, exchange.request.method, exchange.url.server());
  if (decision.kind == Kind::allowed) return std::nullopt;
  if (decision.kind == Kind::denied) {
    return denied(decision.rule == 0
                      ? "No [[acl]] allows this request."
                      : fmt::format("[[acl]] number {} denies this request.", decision.rule));
  }
  if (exchange.login_was_skipped) {
    return Failure{.status = 503,
                   .type = "proxy_internal_error",
                   .sentence = "Too many passwords are waiting to be checked."};
  }
  return Failure{.status = 407,
                 .type = "http_request_denied",
                 .sentence = "This proxy needs a user name and its right password."};
}

}  // namespace

io::Task<> log_in(Exchange& exchange) {
  const auto login =
      http::Login::from_field(exchange.request.fields.first("Proxy-Authorization").value_or(""));
  if (!login || refuse_stranger(exchange)) co_return;
  Passwords& passwords = *exchange.policy->passwords;
  Services& services = exchange.worker.services;
  bool is_right = passwords.has_accepted(*login);
  exchange.login_was_skipped = !is_right && services.logins >= most_waiting_logins;
  if (!is_right && !exchange.login_was_skipped) {
    const Tally tally{services.logins};
    const auto verify = [file = exchange.policy->passwords, login] { return file->verify(*login); };
    is_right = co_await services.password_thread.run(exchange.worker.loop, verify);
  }
  if (is_right) exchange.requester.user = login->user;
}

bool is_from_peer(const Exchange& exchange) {
  link::Link* link = exchange.worker.services.link;
  return !exchange.client.reverse_listen && link && link->is_peer(exchange.client.address);
}

std::optional<Failure> refuse_stranger(const Exchange& exchange) {
  if (any_contains(exchange.policy->client_networks, exchange.client.address)) return std::nullopt;
  return denied(fmt::format("{} is not in access.clients.", exchange.client.address.text()));
}

Result<http::Url, Failure> forward_url(const Exchange& exchange) {
  const http::RequestHead& request = exchange.request;
  if (request.method == "CONNECT") {
    const auto server = HostPort::parse(request.target);
    if (!server) return malformed("CONNECT needs a host and a port");
    return *http::Url::parse("http://" + server->text());
  }
  auto url = http::Url::parse(request.target);
  const bool for_us = !url || url->server().port == exchange.worker.config.http_listen.value().port;
  if (for_us && (url ? url->path() : request.target).starts_with("/squid-internal-")) {
    return Failure{
        .status = 404, .type = "destination_not_found", .sentence = "This cache is not a Squid."};
  }
  if (request.target.starts_with('/')) {
    return malformed("this port is a proxy and needs a full URL, as curl --proxy sends");
  }
  if (!url) return malformed(url.error().message);
  return std::move(*url);
}

/// A peer may always have what is stored. To cause a fetch it must be a client too, unless this
/// node is the one that fetches the URL for all.
std::optional<Failure> check_forward_access(Exchange& exchange, Way way) {
  const StartupConfig& config = exchange.worker.config;
  const ReloadableConfig& policy = *exchange.policy;
  const bool hashed =
      config.has_mesh && config.algorithms().decision == mesh::Decision::pass_to_member;
  // Squid marks its requests with nothing but Via.
  exchange.flags.member = hashed && exchange.request.fields.has("Via") && is_from_peer(exchange);
  exchange.asks_by_key = way == Way::cache && exchange.cache_policy.directives.only_if_cached &&
                         is_from_peer(exchange);
  const bool member_asks = exchange.flags.member && way == Way::cache;
  if (!exchange.asks_by_key && !member_asks) {
    if (auto failure = refuse_stranger(exchange)) return failure;
    if (auto failure = check_rules(exchange)) return failure;
    exchange.is_ruled = true;
  }

  const auto fronts_it = [&](const ReverseConfig& reverse) {
    return reverse.origin.origin() == exchange.url.origin();
  };
  exchange.may_reach_local =
      policy.allow_local_origins || exchange.asks_by_key ||
      (exchange.flags.gateway && std::ranges::any_of(policy.reverse, fronts_it));
  if (exchange.flags.barred) exchange.may_reach_local = false;
  const HostPort& server = exchange.url.server();
  if (!exchange.may_reach_local && is_surely_local(server))
    return upstream::local_address_refused(server);
  if (way == Way::tunnel && std::ranges::count(policy.connect_ports, server.port) == 0) {
    return denied(fmt::format("Port {} is not in access.connect_ports.", server.port));
  }
  return std::nullopt;
}

}  // namespace dbdcm::proxy
