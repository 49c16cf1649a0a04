#include "daemon/store/disk/disk.hpp"

#include <random>

#include "base/scope_exit.hpp"
#include "daemon/io/descriptor_limit.hpp"
#include "daemon/store/disk/note_file.hpp"

namespace dbdcm::store {
namespace {

/// Changes are committed when the queue runs dry, or after this long if it does not.
constexpr Duration longest_commit_delay = 200ms;
constexpr unsigned body_folders = 256;
constexpr std::size_t most_queued_removals = 50'000;

}  // namespace

Disk::Disk(Layout layout, const StartupConfig& config, Budget& budget, Metrics& metrics,
           Listener listener)
    : layout_{std::move(layout)},
      capacity_{config.disk_size},
      file_charge_{std::max(64 * kibibyte, config.memory / io::descriptor_shares().body_files)},
      most_queued_bytes_{cache::write_queue_limit(config.memory)},
      metrics_{metrics},
      listener_{std::move(listener)},
      health_{metrics},
      index_{config.replacement, config.lends},
      worker_{{.budget = budget,
               .pool = pool_,
               .file_charge = file_charge_,
               .keep_set_cookie = config.keep_set_cookie},
              index_,
              config,
              metrics,
              listener_},
      run_{std::random_device{}()},
      scrubber_{worker_, catalog_thread_, pool_.readers, config.scrub_rate, metrics} {}

void Disk::start() {
  std::error_code error;
  if (is_new_ && !std::filesystem::is_empty(layout_.bodies(), error) && !error)
    health_.fault(
        fmt::format("{} is missing, so the tier starts empty", layout_.catalog().string()));
  catalog_thread_.post([this] { load_index(); });
}

void Disk::stop() {
  {
    const std::scoped_lock lock{queue_mutex_};
    stopped_ = true;
  }
  scrubber_.stop();
  pool_.readers.finish();
  catalog_thread_.finish();
  scrubber_.clear();
  pool_.writers.finish();
}

bool Disk::suspend(Duration limit) {
  const auto closed = std::make_shared<std::promise<void>>();
  const std::future<void> is_closed = closed->get_future();
  is_to_retire_ = {};
  catalog_thread_.post([this, closed, is_to_retire = is_to_retire_.get_future().share()] {
    worker_.close();
    closed->set_value();
    if (is_to_retire.get()) worker_.retire();
  });
  return is_closed.wait_for(limit) == std::future_status::ready;
}

void Disk::retire() {
  stopped_ = is_retired_ = true;
  scrubber_.stop();
  layout_.give_up_lock();
  is_to_retire_.set_value(true);
}

void Disk::on_tick(Instant now) {
  watchdog_.on_tick(now);
  if (is_usable() && index_.is_loaded()) scrubber_.on_tick(now);
}

io::Task<std::vector<ObjectPtr>> Disk::load(io::Loop& loop, const Key& key) {
  auto load = [this, url = std::string{key.url}] {
    std::vector<ObjectPtr> objects = worker_.load(Key{url});
    if (objects.empty()) commit_soon();
    return objects;
  };
  auto objects = co_await catalog_thread_.run(loop, std::move(load));
  co_return std::move(objects).value_or(std::vector<ObjectPtr>{});
}

void Disk::put(const Key& key, ObjectPtr object) {
  if (stopped_) return;
  const bool is_in_file = object->body->file() != nullptr;
  const std::uint64_t bytes = key.url.size() + (is_in_file ? kibibyte : object->memory_used());
  std::unique_lock lock{queue_mutex_};
  // A body that is in its file already needs only a small row, so it gets some more room.
  const bool has_room = queued_bytes_ + bytes <= most_queued_bytes_ + (is_in_file ? mebibyte : 0);
  // A large body is in memory if it came while the disk hung.
  const bool fits_a_row = is_in_file || object->body->length() <= largest_inline_body();
  if (!has_room || !fits_a_row || !is_usable() || is_emptying_) {
    lock.unlock();
    metrics_.add(Counter::skipped_writes);
    // An older version must not come back when this one leaves memory.
    return erase(key, object->variant.selector);
  }
  queued_bytes_ += bytes;
  index_.expect(key.hash);
  catalog_thread_.post(
      [this, bytes, url = std::string{key.url}, hash = key.hash, object = std::move(object)] {
        const ScopeExit dequeued{[&] { queued_bytes_ -= bytes; }};
        worker_.put(url, *object);
        index_.stop_expecting(hash);
        commit_soon();
      });
}

void Disk::erase(const Key& key, std::optional<std::string> selector) {
  if (!index_.may_have(key.hash)) return;
  post_removal(
      [this, hash = key.hash, selector = std::move(selector)] { worker_.erase(hash, selector); });
}

void Disk::erase_prefix(std::string prefix) {
  post_removal([this, prefix = std::move(prefix)] { worker_.erase_prefix(prefix); });
}

void Disk::save_purges(std::string note) {
  std::unique_lock lock{queue_mutex_};
  purge_note_ = std::move(note);
  const std::uint64_t number = ++purge_notes_;
  lock.unlock();
  // It is worth less than the store, so it leaves the rest of the queue to real removals.
  if (queued_removals_ < most_queued_removals / 2)
    post_removal([this, number] { write_purge_note(number); });
}

/// Only the latest note is written.
void Disk::write_purge_note(std::uint64_t number) {
  std::unique_lock lock{queue_mutex_};
  if (number != purge_notes_ || is_retired_) return;
  const std::string note = std::move(purge_note_);
  lock.unlock();
  worker_.commit();
  if (worker_.has_lost_changes()) return;
  if (const auto error = write_note(layout_.purges(), note)) {
    health_.fault(fmt::format("cannot write {}: {}", layout_.purges().string(), error.message()));
  }
}

/// A removal must never be lost, and its queue needs a bound. At that bound, everything goes.
void Disk::post_removal(std::function<void()> removal) {
  const std::scoped_lock lock{queue_mutex_};
  if (stopped_ || is_emptying_) return;
  if (++queued_removals_ > most_queued_removals) {
    log::warning("the disk is {} removals behind, so the disk tier will start empty",
                 most_queued_removals);
    is_emptying_ = true;
    removal = [this] {
      is_emptying_ = false;
      worker_.erase_prefix("");
    };
  }
  catalog_thread_.post([this, removal = std::move(removal)] {
    --queued_removals_;
    removal();
    commit_soon();
  });
}

io::Task<> Disk::flush(io::Loop& loop) {
  const auto commit = [this] {
    worker_.commit();
    return true;
  };
  if (is_usable()) co_await catalog_thread_.run(loop, commit);
}

std::shared_ptr<BodyFile> Disk::new_file() {
  return std::make_shared<BodyFile>(pool_, (FileId{run_} << 32U) | files_made_++);
}

io::Task<std::uint64_t> Disk::reserve(io::Loop& loop, BodyFile& file, std::uint64_t wanted,
                                      bool is_speculative) {
  // Space is reserved in steps, so that a download that declares a large size and then stalls
  // evicts little.
  const std::uint64_t bytes =
      std::min(wanted, std::clamp(capacity_ / 64, 256 * kibibyte, 8 * mebibyte));
  auto reserve = [this, bytes, is_speculative, file = file.shared_from_this()] {
    if (is_retired_) return bytes;
    const bool may_evict =
        !is_speculative || pool_.speculative + bytes <= cache::speculative_share(capacity_);
    if (!worker_.make_room_for(bytes, may_evict)) return std::uint64_t{0};
    file->add_reservation(bytes, is_speculative);
    return bytes;
  };
  const auto granted = co_await catalog_thread_.run(loop, std::move(reserve));
  co_return granted.value_or(0);
}

void Disk::erase_purged_rows() {
  if (stopped_ || !worker_.has_purged_rows() || std::exchange(is_erasing_, true)) return;
  catalog_thread_.post([this] {
    is_erasing_ = false;
    worker_.erase_some_purged_rows();
    erase_purged_rows();
  });
}

void Disk::commit_soon() {
  if (commit_queued_ && net::now() < commit_due_) return;
  commit_due_ = net::now() + longest_commit_delay;
  if (std::exchange(commit_queued_, true)) return worker_.commit();
  catalog_thread_.post([this] {
    commit_queued_ = false;
    worker_.commit();
    erase_purged_rows();
  });
}

/// Each step goes to the back of the queue, behind the loads that requests are waiting for.
void Disk::load_index() {
  if (stopped_) return;
  if (worker_.load_some_of_index()) {
    index_.finish_loading();
    listener_.on_loaded();
    erase_purged_rows();
    if (listener_.on_found) list_urls();
    return sweep_from(0);
  }
  if (worker_.is_failing()) std::this_thread::sleep_for(100ms);
  catalog_thread_.post([this] { load_index(); });
}

void Disk::list_urls() {
  if (!stopped_ && !worker_.list_some_urls()) catalog_thread_.post([this] { list_urls(); });
}

void Disk::sweep_from(unsigned folder) {
  if (stopped_ || folder == body_folders) return;
  worker_.sweep(folder, [this](FileId id) { return id >> 32U == run_; });
  catalog_thread_.post([this, folder] { sweep_from(folder + 1); });
}

std::string Disk::render_gauges() const {
  return render_sample("dbdcm_disk_urls", "gauge", "URLs in the disk tier.", index_.size()) +
         render_sample("dbdcm_disk_bytes", "gauge", "Bytes that the disk tier's objects occupy.",
                       worker_.bytes_in_use()) +
         render_sample("dbdcm_disk_index_loaded", "gauge",
                       "1 once the disk tier's index is in memory.", index_.is_loaded() ? 1 : 0) +
         render_sample("dbdcm_disk_hung", "gauge", "1 while the disk does not answer.",
                       watchdog_.is_hung() ? 1 : 0);
}

}  // namespace dbdcm::store
