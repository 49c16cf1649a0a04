#include "tools/icpctl/icp_client.hpp"

#include <random>

#include <fmt/format.h>
#include <netdb.h>

#include "base/names.hpp"
#include "base/units.hpp"
#include "net/socket_address.hpp"
#include "protocol/http/url.hpp"
#include "tools/icpctl/udp_client.hpp"

namespace dbdcm::icpctl {
namespace {

Result<Endpoint> resolve(const HostPort& server) {
  const addrinfo hints{.ai_socktype = SOCK_STREAM};
  addrinfo* list = nullptr;
  if (const int code = ::getaddrinfo(server.host.c_str(), nullptr, &hints, &list); code != 0) {
    return Error{fmt::format("cannot resolve {}: {}", server.host, ::gai_strerror(code))};
  }
  const std::unique_ptr<addrinfo, decltype(&::freeaddrinfo)> owner{list, ::freeaddrinfo};
  // Nodes listen on IPv4 unless told otherwise, while "localhost" often gives ::1 first.
  const addrinfo* chosen = list;
  while (chosen && chosen->ai_family != AF_INET) chosen = chosen->ai_next;
  return Endpoint{.address = net::endpoint_of((chosen ? chosen : list)->ai_addr).address,
                  .port = server.port};
}

/// Sends one message, and waits for a reply of the expected type that has the same number.
template <class Expected>
Result<Answered<Expected>> exchange(const Endpoint& node, icp::Body body, bool as_dbdcm,
                                    Millis timeout) {
  std::random_device random;
  const icp::Message request{.number = random() | 1U,
                             .boot = as_dbdcm ? std::optional{random()} : std::nullopt,
                             .body = std::move(body)};
  UdpClient client{node};
  const Instant start = Instant::clock::now();
  std::error_code error = client.send(icp::encode(request));
  std::string fault;
  while (!error && Instant::clock::now() < start + timeout) {
    const auto packet = client.receive(start + timeout);
    if (!packet) {
      error = packet.error();
      break;
    }
    auto message = icp::decode(*packet);
    if (!message) fault = message.error().message;
    auto* answer = message && message->number == request.number
                       ? std::get_if<Expected>(&message->body)
                       : nullptr;
    if (!answer) continue;
    return Answered<Expected>{.body = std::move(*answer),
                              .round_trip = Instant::clock::now() - start,
                              .from_dbdcm = message->boot.has_value(),
                              .takes_pieces = message->takes_pieces};
  }
  if (!fault.empty()) {
    return Error{fmt::format("the answer from {} is not ICP: {}", node.text(), fault)};
  }
  if (error == std::errc::connection_refused) {
    return Error{
        fmt::format("nothing listens for ICP on {} (UDP); a node of a mesh does so at mesh.listen, "
                    "and a lone cache not at all",
                    node.text())};
  }
  if (error && error != std::errc::timed_out) {
    return Error{fmt::format("cannot reach {}: {}", node.text(), error.message())};
  }
  return Error{
      fmt::format("no answer from {} within {}: it is down or behind a firewall, or this host is "
                  "not in its access.clients",
                  node.text(), format_duration(timeout))};
}

}  // namespace

Result<Endpoint> find_server(std::string_view text, std::uint16_t default_port) {
  std::string_view bare = text.starts_with("http://") ? text.substr(7) : text;
  if (bare.ends_with('/')) bare.remove_suffix(1);
  const auto server = HostPort::parse(bare, default_port);
  if (!server) return Error{fmt::format("{} is not HOST:PORT", quote(text))};
  return resolve(*server);
}

Result<Endpoint> find_node(std::string_view text) {
  return find_server(text, 3130);
}

Result<std::string> key_of(std::string_view url) {
  const auto parsed = http::Url::parse(url);
  if (!parsed) return parsed.error();
  if (parsed->text().size() > icp::longest_url) {
    return Error{"the URL is longer than the 8191 bytes that ICP carries"};
  }
  return parsed->text();
}

Result<Answered<icp::Reply>> ask(const Endpoint& node, const std::string& url, bool as_dbdcm,
                                 Millis timeout) {
  return exchange<icp::Reply>(node, icp::Query{.url = url}, as_dbdcm, timeout);
}

Result<Answered<icp::DirData>> read_directory(const Endpoint& node, const std::string& url,
                                              Millis timeout) {
  // Check that it is a dbdcm node first. Squid logs an error for each datagram of an unknown type.
  const auto probe = ask(node, std::string{icp::probe_url}, true, timeout);
  if (!probe) return probe.error();
  if (!probe->from_dbdcm) {
    return Error{node.text() + " is a plain ICP cache, and keeps no directory"};
  }
  auto data =
      exchange<icp::DirData>(node, icp::DirGet{.url = url, .read_only = true}, true, timeout);
  if (!data) return data;
  // A node that listens on every address may not know its own.
  const auto locate = [&](icp::NodeRecord& record) {
    if (record.icp.address.is_wildcard()) record.icp.address = node.address;
  };
  if (data->body.owner) locate(*data->body.owner);
  if (data->body.filler) locate(*data->body.filler);
  for (icp::ListedHolder& holder : data->body.holders) locate(holder.node);
  return data;
}

std::optional<icp::Parts> read_parts(const Endpoint& node, const std::string& url, Millis timeout) {
  // Any other node would count the question as malformed.
  const auto probe = ask(node, std::string{icp::probe_url}, true, timeout);
  if (!probe || !probe->takes_pieces) return std::nullopt;
  auto parts = exchange<icp::Parts>(node, icp::PartsQuery{.url = url}, true, timeout);
  return parts ? std::optional{std::move(parts->body)} : std::nullopt;
}

std::optional<icp::SurveyPage> read_survey(const Endpoint& node, std::uint16_t first,
                                           Millis timeout) {
  UdpClient client{node};
  const icp::SurveyRequest request{.number = std::random_device{}() >> 2U, .first = first};
  if (client.send(icp::encode(request))) return std::nullopt;
  const auto packet = client.receive(Instant::clock::now() + timeout);
  auto page = packet ? icp::decode_survey_page(*packet) : std::nullopt;
  return page && page->number == request.number ? page : std::nullopt;
}

std::string_view name_of(icp::Answer answer) {
  return names<icp::Answer>("HIT", "HIT", "HIT", "HIT", "MISS", "MISS_NOFETCH", "DENIED",
                            "ERR")[answer];
}

}  // namespace dbdcm::icpctl
