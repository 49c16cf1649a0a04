#include "daemon/proxy/own_pages.hpp"

#include <fmt/format.h>

#include "daemon/mesh/link.hpp"
#include "daemon/store/store.hpp"
#include "daemon/upstream/background.hpp"
#include "net/socket_address.hpp"
#include "protocol/http/date.hpp"
#include "protocol/mesh/pac.hpp"

namespace dbdcm::proxy {

io::Task<> answer_purge(Exchange& exchange) {
  const auto scope = exchange.request.fields.first(purge_field);
  if (scope && !equals_ignoring_case(*scope, "prefix")) {
    const upstream::Failure failure{.status = 400,
                                    .type = "http_request_error",
                                    .sentence = "Dbdcm-Purge must be prefix, or absent."};
    co_return co_await exchange.fail(failure);
  }
  const Services& services = exchange.worker.services;
  mesh::PurgeReport report;
  if (services.link) {
    report =
        co_await services.link->purge(exchange.worker.loop, exchange.url.text(), scope.has_value());
  } else {
    services.store.purge({.prefix = scope.has_value(), .url = exchange.url.text()});
    report.purged.push_back(services.config.name);
  }
  co_await services.store.flush(exchange.worker.loop);

  std::string lines;
  for (const std::string& name : report.purged) lines += fmt::format("purged: {}\n", name);
  for (const std::string& name : report.unreached) lines += fmt::format("not reached: {}\n", name);
  for (const std::string& name : report.plain) {
    lines += fmt::format("not purged, plain ICP: {}\n", name);
  }
  for (const ParentConfig& parent : exchange.policy->parents) {
    lines += fmt::format("not purged, parent: {}\n", parent.host);
  }
  http::ResponseHead head = http::make_response(report.unreached.empty() ? 200 : 504);
  if (!report.unreached.empty()) {
    head.fields.add(
        "Proxy-Status",
        services.signature.item() +
            R"(; error=destination_unavailable; details="Some nodes have not acknowledged the purge.")");
  }
  co_await exchange.reply(std::move(head), std::move(lines));
}

io::Task<> answer_with_pac(Exchange& exchange) {
  link::Link* link = exchange.worker.services.link;
  std::vector<Endpoint> proxies = link ? link->other_live_proxies() : std::vector<Endpoint>{};
  // If we listen on every address, the one that this client reached is known to work.
  Endpoint ours = exchange.client.stream.socket().local_endpoint();
  if (const auto listed = link ? link->source_address() : std::nullopt;
      listed && exchange.worker.config.http_listen.value().address.is_wildcard()) {
    ours.address = *listed;
  }
  proxies.push_back(ours);
  http::ResponseHead head = http::make_response(200);
  head.fields.add("Content-Type", "application/x-ns-proxy-autoconfig");
  head.fields.add("Cache-Control", "max-age=60");
  return exchange.reply(std::move(head), mesh::pac_script(proxies));
}

io::Task<> answer_with_digest(Exchange& exchange) {
  const link::Link::Published digest = exchange.worker.services.link->own_digest().value();
  const bool is_known = exchange.request.fields.lists("If-None-Match", digest.tag);
  const Seconds lifetime = std::chrono::ceil<Seconds>(exchange.worker.config.digest_interval);
  http::ResponseHead head = http::make_response(is_known ? 304 : 200);
  head.fields.add("Content-Type", upstream::digest_type);
  head.fields.add("ETag", digest.tag);
  head.fields.add("Date", http::format_date(exchange.received));
  head.fields.add("Last-Modified", http::format_date(exchange.received));
  head.fields.add("Expires", http::format_date(exchange.received + lifetime));
  exchange.begin_reply(head, digest.bytes->size());
  const std::string_view bytes = *digest.bytes;
  bool sent = co_await exchange.responder.send(bytes.substr(0, Digest::header_size));
  // Squid 5 garbles as much of the filter as it reads together with the header.
  if (sent && !is_known) co_await io::sleep(exchange.worker.loop, 100ms);
  if (sent) sent = co_await exchange.responder.send(bytes.substr(Digest::header_size));
  if (sent) co_await exchange.responder.finish();
}

io::Task<> answer_as_last_hop(Exchange& exchange) {
  http::ResponseHead head = http::make_response(200);
  if (exchange.request.method == "OPTIONS") return exchange.reply(std::move(head), "");
  http::RequestHead echo = exchange.request;
  echo.fields.extract_if([](const http::Field& field) {
    return http::is_one_of(field.name, {"Authorization", "Cookie"});
  });
  head.fields.add("Content-Type", "message/http");
  return exchange.reply(std::move(head), http::serialize(echo));
}

}  // namespace dbdcm::proxy
