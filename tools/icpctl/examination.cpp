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

/// Peers are probed several times, since the shortest round trip is the least affected by load.
constexpr unsigned rounds = 5;
constexpr unsigned rounds_if_unanswered = 3;
constexpr std::size_t most_threads = 32;

WallTime wall_now() {
  return std::chrono::floor<Millis>(std::chrono::system_clock::now());
}

Millis since(Instant start) {
  return std::chrono::ceil<Millis>(Instant::clock::now() - start);
}

/// Probes one peer's HTTP and ICP ports from this process, and records the results.
class PeerProbe {
 public:
  PeerProbe(PeerFacts& peer, std::optional<Address> source, Millis timeout)
      : peer_{peer},
        source_{source && source->is_v4() == peer.icp.address.is_v4() ? source : std::nullopt},
        timeout_{timeout} {}

  void probe_http_port() {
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
      peer_.http_probe = error ? HttpProbeResult::unreachable : HttpProbeResult::no_response;
      if (error == std::errc::connection_refused) peer_.http_probe = HttpProbeResult::closed;
      return;
    }
    const http::ResponseHead& head = response->head;
    peer_.http_probe = head.status == 403 ? HttpProbeResult::forbidden : HttpProbeResult::ok;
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
    const bool needs_whole_list = view->digest != our_digest || view->down > 0 || !peer_.answered;
    while (needs_whole_list && view->members.size() < view->total) {
      const auto next = read_page(view->members.size());
      if (!next || next->members.empty() || next->digest != view->digest) return;
      view->members.insert(view->members.end(), next->members.begin(), next->members.end());
    }
    peer_.view = std::move(view);
  }

 private:
  void note_clock(WallTime theirs, Millis uncertainty) {
    peer_.clock_offset = theirs - wall_now();
    peer_.clock_uncertainty = uncertainty;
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

  /// This is checked first, because Squid would log an error for a survey datagram.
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

void record_round(Examination& exam, const Json& round, Millis elapsed) {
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
    peer.sent_datagram |= seen.at("silence_ms").is_number() && seen["silence_ms"] < elapsed.count();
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

void probe_all(Examination& exam, std::optional<Address> source, Millis timeout) {
  std::atomic<std::size_t> next = 0;
  std::vector<std::jthread> threads;
  while (threads.size() < std::min(exam.peers.size(), most_threads)) {
    threads.emplace_back([&] {
      for (std::size_t i = next++; i < exam.peers.size(); i = next++) {
        PeerProbe prober{exam.peers[i], source, timeout};
        if (exam.is_on_node) prober.probe_http_port();
        if (!exam.peers[i].is_plain) prober.survey(exam.digest);
      }
    });
  }
}

}  // namespace

Result<Examination> examine(const Options& options) {
  const Instant start = Instant::clock::now();
  const auto node = ask_admin(options, "/api/status");
  if (!node) return node.error();
  const Millis node_offset = WallTime{Millis{node->at("time_ms").get<std::int64_t>()}} - wall_now();
  const Millis node_uncertainty = since(start);
  const Json& mesh = node->at("mesh");
  if (mesh.is_null()) return Examination{.us = {.name = node->at("name").get<std::string>()}};
  Examination exam{.has_mesh = true,
                   .mode = mesh.at("mode").get<std::string>(),
                   .timeout = Millis{mesh.at("timeout_ms").get<std::int64_t>()},
                   .has_key = mesh.at("has_key").get<bool>()};
  if (const auto buffer = mesh.find("receive_buffer"); buffer != mesh.end()) {
    exam.buffer = {.bytes = buffer->at("bytes").get<std::uint64_t>(),
                   .wanted = buffer->at("wanted").get<std::uint64_t>(),
                   .drops = buffer->at("drops").get<std::uint64_t>()};
  }

  std::optional<Address> source;
  for (unsigned round = 0; round < rounds; ++round) {
    if (round >= rounds_if_unanswered && !std::ranges::all_of(exam.peers, &PeerFacts::answered))
      break;
    const auto seen = probe_peers(options);
    if (!seen) return seen.error();
    record_round(exam, *seen, since(start));
    if (seen->at("source").is_string())
      source = Address::parse(seen->at("source").get<std::string>());
  }
  const auto admin = find_admin(options);
  if (!admin) return admin.error();
  exam.is_on_node = net::is_own_address(source.value_or(admin->address));
  probe_all(exam, exam.is_on_node ? source : std::nullopt, options.timeout);
  for (PeerFacts& peer : exam.peers) {
    if (peer.clock_offset) *peer.clock_offset -= node_offset;
    peer.clock_uncertainty += node_uncertainty;
  }
  exam.took = since(start);
  return exam;
}

}  // namespace dbdcm::icpctl
