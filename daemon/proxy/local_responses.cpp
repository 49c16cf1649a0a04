#include "daemon/proxy/local_responses.hpp"

#include <fmt/format.h>

#include "daemon/upstream/digests.hpp"
#include "protocol/http/date.hpp"
#include "protocol/mesh/pac.hpp"

namespace dbdcm::proxy {
namespace {

/// The request field that makes a PURGE take every URL that starts with its own.
constexpr std::string_view purge_field = "Dbdcm-Purge";

std::vector<Endpoint> other_live_proxies(const mesh::Node& node) {
  std::vector<Endpoint> proxies;
  for (const Candidate& other : node.peers().owners()) {
    if (other.peer == mesh::self) continue;
    const icp::NodeRecord& record = node.peers().record(other.peer);
    proxies.push_back({.address = record.icp.address, .port = record.http_port});
  }
  return proxies;
}

struct PublishedDigest {
  std::shared_ptr<const std::string> bytes;
  std::string tag;
};

PublishedDigest published_digest(mesh::Node& node) {
  const CountingDigest& digest = *node.wide().own_digest();
  return {.bytes = digest.bytes(),
          .tag = fmt::format(R"("{:x}-{:x}")", node.peers()[mesh::self].boot.value(),
                             digest.version())};
}

}  // namespace

io::Task<> LocalResponses::purge(RequestContext& context) {
  const auto scope = context.request.fields.first(purge_field);
  if (scope && !equals_ignoring_case(*scope, "prefix")) {
    const Failure failure{.kind = Failure::Kind::bad_request,
                          .message = "Dbdcm-Purge must be prefix, or absent."};
    co_return co_await context.responder.fail(failure);
  }
  const icp::Purge order{.prefix = scope.has_value(), .url = context.key.text()};
  const mesh::PurgeReport report = co_await purges_.purge(context.loop, order);

  std::string lines;
  for (const std::string& name : report.purged) lines += fmt::format("purged: {}\n", name);
  for (const std::string& name : report.unreached) lines += fmt::format("not reached: {}\n", name);
  for (const std::string& name : report.plain) {
    lines += fmt::format("not purged, plain ICP: {}\n", name);
  }
  for (const ParentConfig& parent : context.config->parents) {
    lines += fmt::format("not purged, parent: {}\n", parent.host);
  }
  for (const ReverseConfig& route : context.config->reverse) {
    const auto key =
        context.is_reverse() ? std::nullopt : policy::preserved_key_for(route, context.key);
    if (key) lines += fmt::format("not purged, kept by site under {}\n", *key);
  }
  http::ResponseHead head = http::make_response(report.unreached.empty() ? 200 : 504);
  if (!report.unreached.empty()) {
    head.fields.add(
        "Proxy-Status",
        context.signature.item() +
            R"(; error=destination_unavailable; details="Some nodes have not acknowledged the purge.")");
  }
  co_await context.responder.reply(std::move(head), std::move(lines));
}

io::Task<> LocalResponses::pac(RequestContext& context) {
  std::vector<Endpoint> proxies = mesh_ ? mesh_->read(other_live_proxies) : std::vector<Endpoint>{};
  // On the wildcard, we name the address that the peers know, or else the one that was reached.
  Endpoint ours = context.session.local_endpoint();
  if (const auto listed = mesh_ ? mesh_->source_address() : std::nullopt;
      listed && config_.http_listen.value().address.is_wildcard()) {
    ours.address = *listed;
  }
  proxies.push_back(ours);
  http::ResponseHead head = http::make_response(200);
  head.fields.add("Content-Type", "application/x-ns-proxy-autoconfig");
  head.fields.add("Cache-Control", "max-age=60");
  return context.responder.reply(std::move(head), mesh::pac_script(proxies));
}

io::Task<> LocalResponses::digest(RequestContext& context) {
  const PublishedDigest digest = mesh_->read(published_digest);
  const bool is_known = context.request.fields.lists("If-None-Match", digest.tag);
  const Seconds lifetime = std::chrono::ceil<Seconds>(config_.digest_interval);
  http::ResponseHead head = http::make_response(is_known ? 304 : 200);
  head.fields.add("Content-Type", upstream::digest_type);
  head.fields.add("ETag", digest.tag);
  head.fields.add("Date", http::format_date(context.received));
  head.fields.add("Last-Modified", http::format_date(context.received));
  head.fields.add("Expires", http::format_date(context.received + lifetime));
  Responder& responder = context.responder;
  responder.begin(head, digest.bytes->size());
  const std::string_view bytes = *digest.bytes;
  bool sent = co_await responder.send(bytes.substr(0, Digest::header_size));
  // Squid 5 garbles as much of the filter as it reads together with the header.
  if (sent && !is_known) co_await io::sleep(context.loop, 100ms);
  if (sent) sent = co_await responder.send(bytes.substr(Digest::header_size));
  if (sent) co_await responder.finish();
}

io::Task<> LocalResponses::last_hop(RequestContext& context) {
  http::ResponseHead head = http::make_response(200);
  if (context.request.method == "OPTIONS") return context.responder.reply(std::move(head), "");
  http::RequestHead echo = context.request;
  echo.fields.extract_if([](const http::Field& field) {
    return http::is_one_of(field.name, {"Authorization", "Cookie"});
  });
  head.fields.add("Content-Type", "message/http");
  return context.responder.reply(std::move(head), http::serialize(echo));
}

}  // namespace dbdcm::proxy
