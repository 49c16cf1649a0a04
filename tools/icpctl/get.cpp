#include <fstream>
#include <random>

#include "net/http_connection.hpp"
#include "protocol/http/url.hpp"
#include "tools/icpctl/icp_client.hpp"
#include "tools/icpctl/report.hpp"

namespace dbdcm::icpctl {
namespace {

struct Transfer {
  std::string url;
  Endpoint node;
  http::ResponseHead head;
  std::uint64_t bytes = 0;
  Duration first_byte{};
  Duration total{};
};

struct Source {
  std::string kind = "unknown";
  std::string peer;
};

/// Reads the nearest cache's word: its Cache-Status member, or Squid's X-Cache line.
Source source_of(const http::Fields& fields) {
  Source source;
  const auto members = fields.list("Cache-Status");
  const auto squid = fields.list("X-Cache");
  if (members.empty() && !squid.empty() && squid.back().starts_with("HIT")) source.kind = "local";
  for (const std::string_view parameter : split_list(members.empty() ? "" : members.back(), ';')) {
    const auto [name, value] = split_once(parameter, '=');
    if (name == "hit") source.kind = "local";
    if (name == "detail" && value) source.kind = *value;
    if (name == "peer" && value) source.peer = *value;
  }
  return source;
}

std::string describe(const Source& source) {
  if (source.kind == "local") return "local hit";
  if (source.kind == "sibling") return "sibling hit from " + source.peer;
  if (source.kind == "origin") return "miss, fetched from the origin";
  if (source.kind == "error") return "the node's own answer";
  if (source.kind == "stale-on-error") return "a stored copy, since the origin failed";
  return source.peer.empty() ? "source " + source.kind : fmt::format("through {} {}", source.kind, source.peer);
}

Result<http::Fields> parse_headers(const std::vector<std::string>& lines) {
  http::Fields fields;
  for (const std::string& line : lines) {
    const auto [name, value] = split_once(line, ':');
    if (!value || name.empty() || line.find_first_of("\r\n") != std::string::npos) {
      return Error{fmt::format("--header: expected 'Name: value' on one line; found {}", quote(line))};
    }
    fields.add(name, trim(*value));
  }
  return fields;
}

Result<Transfer> fetch(const Endpoint& node, const http::Url& url, const http::Fields& extra, Millis timeout,
                       const net::HttpConnection::BodySink& sink) {
  const Instant start = Instant::clock::now();
  auto socket = net::connect_to(node, timeout);
  if (!socket) return socket.error();
  net::HttpConnection connection{std::move(*socket)};
  http::RequestHead request{.method = "GET", .target = url.text()};
  request.fields.add("Host", url.authority());
  request.fields.append(extra);
  connection.send(http::serialize(request));
  auto head = connection.read_response();
  while (head && head->status < 200) head = connection.read_response();
  if (!head) return Error{fmt::format("no answer from {}: {}", node.text(), head.error().message)};

  Transfer transfer{.url = url.text(), .node = node, .head = std::move(*head), .first_byte = Instant::clock::now() - start};
  const auto error = connection.read_body([&](std::string_view bytes) {
    transfer.bytes += bytes.size();
    sink(bytes);
  });
  if (error) return Error{fmt::format("after {} bytes from {}: {}", transfer.bytes, node.text(), error->message)};
  transfer.total = Instant::clock::now() - start;
  return transfer;
}

Json tell(const Report& report, const Transfer& transfer) {
  const http::Fields& fields = transfer.head.fields;
  const Source source = source_of(fields);
  report.line("{} {}: {}; {} bytes in {:.3f} ms, the first after {:.3f} ms", transfer.head.status, transfer.head.reason,
              describe(source), transfer.bytes, milliseconds(transfer.total), milliseconds(transfer.first_byte));
  if (const auto why = fields.first("Proxy-Status")) report.line("Proxy-Status: {}", *why);
  return {{"url", transfer.url},
          {"node", transfer.node.text()},
          {"status", transfer.head.status},
          {"source", source.kind},
          {"peer", source.peer.empty() ? Json{} : Json(source.peer)},
          {"bytes", transfer.bytes},
          {"first_byte_ms", milliseconds(transfer.first_byte)},
          {"total_ms", milliseconds(transfer.total)},
          {"cache_status", fields.list("Cache-Status")}};
}

}  // namespace

Result<Verdict> get(const Options& options) {
  const auto url = http::Url::parse(options.url);
  if (!url) return url.error();
  const auto fields = parse_headers(options.headers);
  if (!fields) return fields.error();
  const auto node = find_server(options.proxies.at(std::random_device{}() % options.proxies.size()), 3128);
  if (!node) return node.error();

  std::ofstream file;
  const auto cannot_write = [&] { return Error{fmt::format("cannot write {}: {}", options.output, net::last_error().message())}; };
  const auto save = [&](std::string_view bytes) {
    if (options.output.empty()) return;
    // Opened late, so that a node that cannot be reached leaves an existing file as it was.
    if (!file.is_open()) file.open(options.output, std::ios::binary);
    file << bytes << std::flush;
  };
  const auto transfer = fetch(*node, *url, *fields, options.transfer_timeout, save);
  if (!transfer) return transfer.error();
  save("");
  if (!file) return cannot_write();
  Report report{options};
  report.json = tell(report, *transfer);
  return report.end(transfer->head.status < 400 ? Verdict::yes : Verdict::no);
}

}  // namespace dbdcm::icpctl
