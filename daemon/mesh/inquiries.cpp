#include "daemon/mesh/inquiries.hpp"

#include "net/clock.hpp"

namespace dbdcm::mesh {

Inquiries::Answers Inquiries::ask(std::unique_lock<std::mutex>& lock,
                                  const std::vector<PeerId>& peers, const icp::Body& question,
                                  Duration timeout) {
  // Questions go out in bursts whose answers fit the socket's buffer.
  constexpr std::size_t burst = 64;
  constexpr Duration burst_interval = 2ms;
  const std::uint32_t number = first_inquiry + (count_++ % inquiry_numbers);
  const std::string bytes =
      icp::encode({.number = number, .boot = peers_[self].boot, .body = question});
  const Answers& answers = open_[number];
  std::size_t sent = 0;
  for (const PeerId peer : peers) {
    if (!peers_[peer].listed) continue;
    contacts_.on_asked(peer, number, net::now());
    transport_.send({{.to = peers_.record(peer).icp, .bytes = bytes, .traffic = Traffic::probe}});
    if (++sent % burst == 0) answered_.wait_for(lock, burst_interval, [] { return false; });
  }
  answered_.wait_for(lock, timeout, [&] { return answers.size() >= sent; });
  return std::move(open_.extract(number).mapped());
}

void Inquiries::on_datagram(const IcpTransport::Arrival& arrival, IcpTransport::Verdict verdict,
                            Instant now) {
  auto answer = contacts_.on_datagram(arrival.from, arrival.bytes, verdict, now);
  const auto inquiry = answer ? open_.find(answer->message.number) : open_.end();
  if (inquiry == open_.end()) return;
  inquiry->second.emplace(answer->from, std::move(answer->message.body));
  answered_.notify_all();
}

}  // namespace dbdcm::mesh
