#include "tools/icpctl/examination.hpp"

#include <atomic>
#include <map>
#include <random>
#include <thread>

#include "net/socket_address.hpp"
#include "protocol/http/date.hpp"
#include "tools/http_client.hpp"
#include "tools/icpctl/admin_client.hpp"
#include "tools/icpctl/udp_client.hpp"

namespace dbdcm::icpctl {
namespace {

/// The best of several round trips is the network's, and not that of a busy moment.
constexpr unsigned rounds = 5;
constexpr unsigned rounds_for_silence = 3;
constexpr std::size_t most_visitors = 32;

WallTime wall_now() {
  return std::chrono::floor<Millis>(std::chrono::system_clock::now());
}

Millis since(Instant start) {
  return std::chrono::ceil<Millis>(Instant::clock::now() - start);
}

/// Talks to one peer directly.
class Visit {
 public:
  Visit(PeerFacts& peer, std::optional<Address> source, Millis timeout)
      : peer_{peer},
        source_{source && source->is_v4() == peer.icp.address.is_v4() ? source : std::nullopt},
        timeout_{timeout} {}

  void knock() {
    const Instant start = Instant::clock::now();
    tools::HttpRequest request{.server = peer_.http,
                               .method = "HEAD",
                               .target = std::string{icp::probe_url},
                               .timeout = timeout_ + 1s,
                               .source = source_};
    request.fields.add("Host", "dbdcm.invalid");
    request.fields.add("Cache-Control", "only-if-cached");
    const auto response = tools::send_request(request, [](const auto&, auto) { return false; });
    if (!response) {
      const std::error_code error = response.error().connect_error;
      peer_.door = error ? Door::unreachable : Door::mute;
      if (error == std::errc::connection_refused) peer_.door = Door::closed;
      return;
    }
    const http::ResponseHead& head = response->head;
    peer_.door = head.status == 403 ? Door::forbids : Door::answers;
    if (const auto date = http::parse_date(head.fields.first("Date").value_or(""), wall_now())) {
      note_clock(*date, since(start) + 1s);
    }
  }

  void survey(std::uint64_t our_digest) {
    if (!is_dbdcm()) return;
    const Instant start = Instant::clock::now();
    auto view = read_page(0);
    if (!view) return;
    note_clock(view->clock, since(start));
    const bool is_of_interest = view->digest != our_digest || view->down > 0 || !peer_.answered;
    while (is_of_interest && view->members.size() < view->total) {
      const auto next = read_page(view->members.size());
      if (!next || next->members.empty() || next->digest != view->digest) return;
      view->members.insert(view->members.end(), next->members.begin(), next->members.end());
    }
    peer_.view = std::move(view);
  }

 private:
  void note_clock(WallTime theirs, Millis doubt) {
    peer_.clock_lead = theirs - wall_now();
    peer_.clock_doubt = doubt;
  }

  /// Sends the question up to three times, and returns the answer that has its number.
  std::optional<std::string> exchange(const std::string& question, std::uint32_t number) {
    const Instant start = Instant::clock::now();
    for (int attempt = 1; attempt <= 3; ++attempt) {
      if (udp_.send(question)) break;
      const Instant until = start + (attempt * timeout_ / 3);
      while (Instant::clock::now() < until) {
        const auto packet = udp_.receive(until);
        if (!packet) break;
        const auto message = icp::decode(*packet);
        if (message && message->number == number) return *packet;
      }
    }
    return std::nullopt;
  }

  /// Squid would log a complaint about a survey.
  bool is_dbdcm() {
    const std::uint32_t number = ++number_;
    const icp::Query probe{.url = std::string{icp::probe_url}};
    const auto answer = exchange(icp::encode({.number = number, .boot = 0, .body = probe}), number);
    return answer && icp::decode(*answer)->boot;
  }

  std::optional<icp::SurveyPage> read_page(std::size_t first) {
    const icp::SurveyRequest request{.number = ++number_,
                                     .first = static_cast<std::uint16_t>(first)};
    return icp::decode_survey_page(exchange(icp::encode(request), request.number).value_or(""));
  }

  PeerFacts& peer_;
  std::optional<Address> source_;
  Millis timeout_;
  UdpClient udp_{peer_.icp, source_};
  std::uint32_t number_ = std::random_device{}() >> 2U;
};

void take_round(Examination& exam, const Json& round, Millis elapsed) {
  std::map<std::string, PeerFacts> earlier;
  for (const PeerFacts& peer : std::exchange(exam.peers, {})) earlier[peer.name] = peer;
  for (const Json& seen : round.at("peers")) {
    const auto name = seen.at("name").get<std::string>();
    PeerFacts& peer = seen.at("state") == "self" ? exam.us : exam.peers.emplace_back(earlier[name]);
    peer.name = name;
    peer.icp = Endpoint::parse(seen.at("icp").get<std::string>()).value();
    peer.http = Endpoint::parse(seen.at("http").get<std::string>()).value();
    peer.weight = seen.at("weight").get<unsigned>();
    peer.is_plain = seen.at("state") == "plain";
    peer.spoke |= seen.at("silence_ms").is_number() && seen["silence_ms"] < elapsed.count();
    if (seen.at("dropped").is_string()) peer.dropped = seen["dropped"].get<std::string>();
    if (seen.at("answered") != true) continue;
    peer.answered = true;
    if (!seen.at("rtt_ms").is_number()) continue;
    const auto rtt = seen["rtt_ms"].get<double>();
    peer.best_rtt_ms = std::min(rtt, peer.best_rtt_ms.value_or(rtt));
  }
  exam.digest = std::stoull(round.at("digest").get<std::string>(), nullptr, 16);
  exam.unresolved = round.at("unresolved").get<std::vector<std::string>>();
  exam.unlisted = round.at("unlisted").get<std::vector<std::string>>();
}

void visit_all(Examination& exam, std::optional<Address> source, Millis timeout) {
  std::atomic<std::size_t> next = 0;
  std::vector<std::jthread> visitors;
  while (visitors.size() < std::min(exam.peers.size(), most_visitors)) {
    visitors.emplace_back([&] {
      for (std::size_t i = next++; i < exam.peers.size(); i = next++) {
        Visit visit{exam.peers[i], source, timeout};
        if (exam.is_on_node) visit.knock();
        if (!exam.peers[i].is_plain) visit.survey(exam.digest);
      }
    });
  }
}

}  // namespace

Result<Examination> examine(const Options& options) {
  const Instant start = Instant::clock::now();
  const auto node = ask_admin(options, "/api/status");
  if (!node) return node.error();
  const Millis node_lead = WallTime{Millis{node->at("time_ms").get<std::int64_t>()}} - wall_now();
  const Millis node_doubt = since(start);
  const Json& mesh = node->at("mesh");
  if (mesh.is_null()) return Examination{.us = {.name = node->at("name").get<std::string>()}};
  Examination exam{.has_mesh = true,
                   .mode = mesh.at("mode").get<std::string>(),
                   .timeout = Millis{mesh.at("timeout_ms").get<std::int64_t>()},
                   .has_key = mesh.at("has_key").get<bool>()};

  std::optional<Address> source;
  for (unsigned round = 0; round < rounds; ++round) {
    if (round >= rounds_for_silence && !std::ranges::all_of(exam.peers, &PeerFacts::answered))
      break;
    const auto seen = probe_peers(options);
    if (!seen) return seen.error();
    take_round(exam, *seen, since(start));
    if (seen->at("source").is_string())
      source = Address::parse(seen->at("source").get<std::string>());
  }
  const auto admin = find_admin(options);
  if (!admin) return admin.error();
  exam.is_on_node = net::is_own_address(source.value_or(admin->address));
  visit_all(exam, exam.is_on_node ? source : std::nullopt, options.timeout);
  for (PeerFacts& peer : exam.peers) {
    if (peer.clock_lead) *peer.clock_lead -= node_lead;
    peer.clock_doubt += node_doubt;
  }
  exam.took = since(start);
  return exam;
}

}  // namespace dbdcm::icpctl
