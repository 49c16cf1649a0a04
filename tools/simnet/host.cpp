#include "simnet/host.hpp"

namespace dbdcm::simnet {
namespace {

/// The timeouts.connect and timeouts.origin settings of a simulated node. They are short, so that a
/// wait that only a time limit can end shows up within a run.
constexpr Duration connect_timeout = 10s;
constexpr Duration origin_timeout = 20s;

}  // namespace

void Host::boot(mesh::Settings settings, mesh::Holdings& holdings, std::uint32_t boot) {
  node_ = std::make_unique<mesh::Node>(std::move(settings), network_.members()[id_], holdings, boot,
                                       now());
  node_->set_members(network_.member_list_, now());
}

void Host::carry_out() {
  if (is_plain()) return;
  for (mesh::Datagram& datagram : node_->take_datagrams()) network_.send(id_, std::move(datagram));
  for (const mesh::NextSource& next : node_->take_next_sources()) on_next_source(next);
  for (const mesh::AcceptedPush& push : node_->wide().replicator().take_accepted_pushes()) {
    on_accepted_push(push);
  }
  const Instant due = wake_time(std::max(node_->deadline(), now()));
  if (due >= timer_at_) return;
  timer_at_ = due;
  network_.clock().after(due - now(), [this] {
    if (timer_at_ != now()) return;  // An earlier deadline has replaced this one.
    timer_at_ = never;
    on_timer();
  });
}

NodeFill::NodeFill(Host& host, mesh::LookupRequest request)
    : host_{host},
      lookup_{host.node().begin(std::move(request), host.now())},
      machine_{{.lookup = host.node().settings().timeout,
                .connect = connect_timeout,
                .origin = origin_timeout},
               this} {}

}  // namespace dbdcm::simnet
