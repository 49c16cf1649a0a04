#include "daemon/upstream/origin_health.hpp"

#include "daemon/telemetry/log.hpp"

namespace dbdcm::upstream {

bool OriginHealth::mark_down(std::string_view origin, const Failure& failure) {
  const std::scoped_lock lock{mutex_};
  const bool is_new = !down_.contains(origin);
  if (is_new && down_.size() >= most_down_) return false;
  down_.insert_or_assign(std::string{origin}, Down{.failure = failure, .last_wanted = net::now()});
  is_any_down_ = true;
  if (is_new && warnings_.passes()) {
    log::warning("stale copies stand in for {} until it answers: {}", origin, failure.message);
  }
  return is_new;
}

std::optional<Failure> OriginHealth::why_down(std::string_view origin) {
  if (!is_any_down_) return std::nullopt;
  const std::scoped_lock lock{mutex_};
  const auto found = down_.find(origin);
  if (found == down_.end()) return std::nullopt;
  found->second.last_wanted = net::now();
  if (found->second.failure) metrics_.add(Counter::origin_shortcuts);
  return found->second.failure;
}

void OriginHealth::on_connected(std::string_view origin) {
  if (!is_any_down_) return;
  const std::scoped_lock lock{mutex_};
  if (const auto found = down_.find(origin); found != down_.end()) found->second.failure.reset();
}

bool OriginHealth::needs_probe(std::string_view origin) {
  const std::scoped_lock lock{mutex_};
  const auto found = down_.find(origin);
  return found != down_.end() && found->second.failure &&
         net::now() < found->second.last_wanted + 1min;
}

void OriginHealth::forget(std::string_view origin) {
  const std::scoped_lock lock{mutex_};
  if (const auto found = down_.find(origin); found != down_.end()) down_.erase(found);
  is_any_down_ = !down_.empty();
}

}  // namespace dbdcm::upstream
