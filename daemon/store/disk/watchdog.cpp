#include "daemon/store/disk/watchdog.hpp"

#include "daemon/telemetry/log.hpp"

namespace dbdcm::store {

void DiskWatchdog::on_tick(Instant now) {
  if (now - std::exchange(last_tick_, now) > 1s) awake_since_ = now;
  Instant busy_since = never;
  for (io::ThreadPool* pool : pools_) busy_since = std::min(busy_since, pool->busy_since());
  const bool is_hung = std::max(busy_since, awake_since_) < now - longest_operation;
  const bool was_hung = is_hung_.exchange(is_hung);
  if (is_hung && !was_hung) {
    metrics_.add(Counter::disk_hangs);
    log::warning("the disk has not answered for {} s; requests pass it by until it does",
                 longest_operation / 1s);
  }
  if (was_hung && !is_hung) log::info("the disk answers again");
  if (!is_hung) return;
  for (io::ThreadPool* pool : pools_) pool->give_up();
}

}  // namespace dbdcm::store
