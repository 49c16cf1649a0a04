#include "daemon/upstream/parents.hpp"

#include "daemon/telemetry/log.hpp"
#include "net/clock.hpp"

namespace dbdcm::upstream {

bool ParentHealth::is_down(const HostPort& parent) {
  const std::scoped_lock lock{mutex_};
  return parents_[parent].is_down;
}

bool ParentHealth::claim_probe(const HostPort& parent) {
  const std::scoped_lock lock{mutex_};
  Instant& next = parents_[parent].next_probe;
  if (net::now() < next) return false;
  next = net::now() + 2s;
  return true;
}

void ParentHealth::on_failure(const HostPort& parent, const Failure& failure) {
  const std::scoped_lock lock{mutex_};
  if (failure.at_fault != Failure::Party::next_hop) return;
  if (std::exchange(parents_[parent].is_down, true)) return;
  log::warning("passing over a parent until it answers: {}", failure.message);
}

void ParentHealth::on_answer(const HostPort& parent) {
  const std::scoped_lock lock{mutex_};
  if (std::exchange(parents_[parent].is_down, false)) log::info("parent {} is up", parent.text());
}

void ParentHealth::clear() {
  const std::scoped_lock lock{mutex_};
  parents_.clear();
}

}  // namespace dbdcm::upstream
