#include <fstream>

#include "base/units.hpp"
#include "net/descriptor.hpp"
#include "tools/icpctl/icp_client.hpp"
#include "tools/icpctl/inline_images.hpp"
#include "tools/icpctl/report.hpp"
#include "tools/icpctl/transfer.hpp"

namespace dbdcm::icpctl {
namespace {

constexpr std::size_t largest_page = 4 * mebibyte;

struct Fetched : Transfer {
  std::optional<Endpoint> redirected_by;
};

struct Source {
  std::string kind = "unknown";
  std::string peer;
};

/// Reads where the nearest cache got the response, from its Cache-Status member or Squid's X-Cache
/// line.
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

std::string describe_source(const Source& source) {
  if (source.kind == "local") return "local hit";
  if (source.kind == "sibling") return "sibling hit from " + source.peer;
  if (source.kind == "origin") return "miss, fetched from the origin";
  if (source.kind == "error" || source.kind == "own") return "the node's own answer";
  if (source.kind == "stale-on-error") return "a stored copy, since the origin failed";
  return source.peer.empty() ? "source " + source.kind
                             : fmt::format("through {} {}", source.kind, source.peer);
}

Result<http::Fields> parse_headers(const std::vector<std::string>& lines) {
  http::Fields fields;
  for (const std::string& line : lines) {
    const auto [name, value] = split_once(line, ':');
    if (!value || name.empty() || line.find_first_of("\r\n") != std::string::npos) {
      return Error{
          fmt::format("--header: expected 'Name: value' on one line; found {}", quote(line))};
    }
    fields.add(name, trim(*value));
  }
  return fields;
}

/// Follows one 317, as a client of the Berkeley protocol does. If the node that it names does not
/// answer, the first is asked to relay.
Result<Fetched> fetch(const Endpoint& node, const http::Url& url, http::Fields fields,
                      Millis timeout, const std::function<void(std::string_view)>& sink) {
  bool has_body = false;
  const tools::BodySink keep = [&](const http::ResponseHead& head, std::string_view bytes) {
    if (head.status == 317) return true;
    has_body = true;
    sink(bytes);
    return true;
  };
  fields.set("Accept-Proxy-Redirect", "1");
  const auto first = transfer(node, "GET", url, fields, timeout, keep);
  if (!first) return first.error();
  if (first->head.status != 317) return Fetched{*first};
  fields.set("Accept-Proxy-Redirect", "0");
  const auto sibling = find_server(first->head.fields.first("Proxy-Location").value_or(""), 80);
  auto second = sibling ? transfer(*sibling, "GET", url, fields, timeout, keep) : sibling.error();
  if (!has_body && !second) second = transfer(node, "GET", url, fields, timeout, keep);
  if (!second) return second.error();
  second->first_byte += first->total;
  second->total += first->total;
  return Fetched{*second, node};
}

Json report_transfer(const Report& report, const Fetched& transfer) {
  if (transfer.redirected_by) {
    report.line("317 from {}, then through {}:", transfer.redirected_by->text(),
                transfer.node.text());
  }
  const http::Fields& fields = transfer.head.fields;
  const Source source = source_of(fields);
  report.line("{} {}: {}; {} bytes in {:.3f} ms, the first after {:.3f} ms", transfer.head.status,
              transfer.head.reason, describe_source(source), transfer.bytes,
              milliseconds(transfer.total), milliseconds(transfer.first_byte));
  if (const auto why = fields.first("Proxy-Status")) report.line("Proxy-Status: {}", *why);
  return {{"url", transfer.url},
          {"node", transfer.node.text()},
          {"redirected_by", transfer.redirected_by ? Json(transfer.redirected_by->text()) : Json{}},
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
  const auto node = pick_proxy(options);
  if (!node) return node.error();

  std::ofstream file;
  std::string html;
  const auto cannot_write = [&] {
    return Error{fmt::format("cannot write {}: {}", options.output, net::last_error().message())};
  };
  const auto save = [&](std::string_view bytes) {
    if (options.page && html.size() <= largest_page) html += bytes;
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
  report.json = report_transfer(report, *transfer);
  bool all_succeeded = transfer->head.status < 400;
  if (html.size() > largest_page) {
    return Error{"--page: the page is larger than " + format_size(largest_page)};
  }
  if (options.page) report.json["images"] = Json::array();
  for (const http::Url& image : inline_images(html, *url)) {
    report.line("{}", image.text());
    // The user's fields may hold credentials, which are not for other sites.
    const auto fetched =
        fetch(transfer->node, image, image.origin() == url->origin() ? *fields : http::Fields{},
              options.transfer_timeout, [](std::string_view) {});
    if (!fetched) return fetched.error();
    report.json["images"].push_back(report_transfer(report, *fetched));
    all_succeeded = all_succeeded && fetched->head.status < 400;
  }
  return report.end(all_succeeded ? Verdict::yes : Verdict::no);
}

}  // namespace dbdcm::icpctl
