#include "protocol/policy/balancer.hpp"

namespace dbdcm::policy {

std::vector<std::size_t> Balancer::choose(Instant now, bool only_up) {
  std::vector<std::size_t> order;
  std::vector<std::size_t> down;
  order.reserve(states_.size());
  const std::scoped_lock lock{mutex_};
  for (std::size_t step = 0; step < states_.size(); ++step) {
    const std::size_t backend = (next_ + step) % states_.size();
    std::optional<Instant>& next_trial = states_[backend].next_trial;
    const bool is_on_trial = next_trial && order.empty() && now >= *next_trial;
    if (is_on_trial) next_trial = now + settings_.fail_timeout;
    (!next_trial || is_on_trial ? order : down).push_back(backend);
  }
  if (!only_up) order.insert(order.end(), down.begin(), down.end());
  if (!order.empty()) next_ = order.front() + 1;
  return order;
}

bool Balancer::on_failure(std::size_t backend, Instant now) {
  if (settings_.max_fails == 0) return false;
  const std::scoped_lock lock{mutex_};
  State& state = states_[backend];
  const bool was_down = state.next_trial.has_value();
  if (!was_down) {
    if (state.failures == 0 || now - state.first_failure > settings_.fail_timeout) {
      state = {.first_failure = now};
    }
    ++state.failures;
    if (state.failures < settings_.max_fails) return false;
  }
  state.next_trial = now + settings_.fail_timeout;
  return !was_down;
}

bool Balancer::on_answer(std::size_t backend) {
  const std::scoped_lock lock{mutex_};
  if (!states_[backend].next_trial) return false;
  states_[backend] = {};
  return true;
}

}  // namespace dbdcm::policy
