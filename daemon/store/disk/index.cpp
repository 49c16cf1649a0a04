#include "daemon/store/disk/index.hpp"

#include "net/clock.hpp"

namespace dbdcm::store {

Index::Index(Replacement replacement, bool lends) : residents_{replacement} {
  if (lends) residents_.announce_departures(net::now);
}

std::vector<Departure> Index::take_departures() {
  const std::scoped_lock lock{mutex_};
  return residents_.departures() ? residents_.departures()->take_news() : std::vector<Departure>{};
}

std::optional<Millis> Index::victim_idle() {
  const std::scoped_lock lock{mutex_};
  return residents_.departures() ? residents_.departures()->victim_idle() : std::nullopt;
}

void Index::expect_loan(KeyHash key, Millis idle) {
  const std::scoped_lock lock{mutex_};
  if (residents_.departures()) residents_.departures()->expect_loan(key, idle);
}

bool Index::may_have(KeyHash key) const {
  const std::scoped_lock lock{mutex_};
  return !loaded_ || residents_.find(key) || expected_.contains(key);
}

bool Index::has_rows(KeyHash key) const {
  const std::scoped_lock lock{mutex_};
  return !loaded_ || residents_.find(key);
}

mesh::Holding Index::holding(KeyHash key, WallTime now) const {
  const std::scoped_lock lock{mutex_};
  if (expected_.contains(key)) return mesh::Holding::fresh;
  const auto slot = residents_.find(key);
  if (!slot) return loaded_ ? mesh::Holding::nothing : mesh::Holding::unusable;
  if (fresh_until_[*slot] == 0) return mesh::Holding::nothing;
  return now < WallTime{Seconds{fresh_until_[*slot]}} ? mesh::Holding::fresh
                                                      : mesh::Holding::unusable;
}

std::vector<KeyHash> Index::keys() const {
  return keys_where(true);
}

std::vector<KeyHash> Index::partial_keys() const {
  return keys_where(false);
}

std::vector<KeyHash> Index::keys_where(bool is_whole) const {
  const std::scoped_lock lock{mutex_};
  std::vector<KeyHash> keys;
  if (is_whole) keys.reserve(residents_.size());
  residents_.for_each([&](Slot slot, KeyHash key) {
    if ((fresh_until_[slot] != 0) == is_whole) keys.push_back(key);
  });
  return keys;
}

std::size_t Index::size() const {
  const std::scoped_lock lock{mutex_};
  return residents_.size();
}

bool Index::is_loaded() const {
  const std::scoped_lock lock{mutex_};
  return loaded_;
}

void Index::touch(std::span<const KeyHash> keys) {
  const std::scoped_lock lock{mutex_};
  for (const KeyHash key : keys) residents_.touch(key);
}

void Index::expect(KeyHash key) {
  const std::scoped_lock lock{mutex_};
  ++expected_[key];
}

void Index::stop_expecting(KeyHash key) {
  const std::scoped_lock lock{mutex_};
  if (--expected_[key] == 0) expected_.erase(key);
}

void Index::set(KeyHash key, const std::optional<Summary>& summary) {
  const std::scoped_lock lock{mutex_};
  if (!loaded_) set_while_loading_.insert(key);
  summary ? put(*summary) : residents_.erase(key);
}

std::optional<KeyHash> Index::evict() {
  const std::scoped_lock lock{mutex_};
  return residents_.evict();
}

void Index::expire_all() {
  const std::scoped_lock lock{mutex_};
  for (std::uint32_t& time : fresh_until_) time = std::min<std::uint32_t>(time, 1);
}

void Index::load(std::span<const Summary> rows) {
  const std::scoped_lock lock{mutex_};
  for (Summary row : rows) {
    if (set_while_loading_.contains(row.key)) continue;
    if (const auto slot = residents_.find(row.key)) {
      row.size += residents_.size_of(*slot);
      row.fresh_until = std::max(row.fresh_until, fresh_until_[*slot]);
    }
    put(row);
  }
}

void Index::finish_loading() {
  const std::scoped_lock lock{mutex_};
  loaded_ = true;
  set_while_loading_ = {};
}

std::vector<KeyHash> Index::clear() {
  std::vector<KeyHash> lost = keys();
  const std::scoped_lock lock{mutex_};
  std::vector<KeyHash> all;
  residents_.for_each([&](Slot, KeyHash key) { all.push_back(key); });
  for (const KeyHash key : all) residents_.erase(key);
  return lost;
}

void Index::put(const Summary& summary) {
  const Slot slot =
      residents_.put({.key = summary.key, .size = summary.size, .cost = summary.cost});
  grow_to(fresh_until_, slot) = summary.fresh_until;
}

}  // namespace dbdcm::store
