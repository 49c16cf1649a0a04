#include "daemon/upstream/siblings.hpp"

namespace dbdcm::upstream {

Destination sibling_destination(const ReloadableConfig& config, mesh::MeshDriver& mesh,
                                const icp::NodeRecord& sibling, Duration limit) {
  const auto is_plain = [&](const PeerConfig& peer) {
    return !peer.tls && peer.name == sibling.name;
  };
  return {.server = {.host = sibling.icp.address.text(), .port = sibling.http_port},
          .connect_timeout = limit + 100ms,  // This leaves time for a SYN that is sent again.
          .source = mesh.source_address(),
          .tls = std::ranges::any_of(config.peers, is_plain) ? std::nullopt : config.to_siblings,
          .checks_name = false,
          .handshake_timeout = limit};
}

bool SiblingHealth::is_out_of_reach(const HostPort& sibling) {
  const std::scoped_lock lock{mutex_};
  const auto found = out_of_reach_until_.find(sibling);
  return found != out_of_reach_until_.end() && net::now() < found->second;
}

void SiblingHealth::on_failure(const HostPort& sibling, std::string_view name,
                               const Failure& failure) {
  using enum Failure::Kind;
  if ((failure.kind == tls_error || failure.kind == bad_certificate) && tls_warnings_.passes()) {
    log::warning("passing over the sibling {}: {}", quote(name), failure.message);
  }
  if (failure.kind != connect_timeout) return;
  const std::scoped_lock lock{mutex_};
  const Instant last = std::exchange(out_of_reach_until_[sibling], net::now() + 10s);
  if (last == Instant{} || last + 10min < net::now()) {
    log::warning(
        "passing over the sibling at {} for now: it takes no connection; is its TCP port open?",
        sibling.text());
  }
}

}  // namespace dbdcm::upstream
