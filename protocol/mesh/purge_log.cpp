#include "protocol/mesh/purge_log.hpp"

#include <algorithm>
#include <ranges>

#include "protocol/icp/bytes.hpp"

namespace dbdcm::mesh {
namespace {

constexpr unsigned salt_bits = 20;

/// With its places in the log and in an index. The index of prefixes has a copy of the text.
std::size_t memory_of(const icp::Purge& purge) {
  return (purge.prefix ? 2 : 1) * (purge.url.size() + 160);
}

}  // namespace

icp::PurgeId PurgeLog::new_id(WallTime now, std::uint32_t salt) const {
  const icp::PurgeId newest = purges_.empty() ? horizon_.id : purges_.rbegin()->first;
  const auto millis = static_cast<std::uint64_t>(now.time_since_epoch().count());
  return (std::max(millis, (newest >> salt_bits) + 1) << salt_bits) | (salt % (1U << salt_bits));
}

WallTime PurgeLog::time_of(icp::PurgeId id) {
  return WallTime{Millis{id >> salt_bits}};
}

bool PurgeLog::add(const icp::Purge& purge, Instant now) {
  if (purge.id <= horizon_.id) return true;
  if (!purges_.emplace(purge.id, Logged{purge, now}).second) return false;
  digest_ ^= scramble(purge.id);
  bytes_ += memory_of(purge);
  if (purge.prefix) {
    by_prefix_.mark(purge.url, purge.id);
  } else {
    icp::PurgeId& latest = by_url_[hash_text(purge.url)];
    latest = std::max(latest, purge.id);
  }
  trim(now);
  return true;
}

void PurgeLog::trim(Instant now) {
  while (purges_.size() > least_kept &&
         (bytes_ > most_bytes || purges_.begin()->second.arrived + retention <= now)) {
    forget_oldest();
  }
}

void PurgeLog::forget_oldest() {
  const icp::Purge& oldest = purges_.begin()->second;
  horizon_ = {.id = oldest.id, .digest = horizon_.digest ^ scramble(oldest.id)};
  bytes_ -= memory_of(oldest);
  if (oldest.prefix) {
    by_prefix_.unmark(oldest.url, oldest.id);
  } else if (const KeyHash key = hash_text(oldest.url); by_url_[key] == oldest.id) {
    by_url_.erase(key);
  }
  purges_.erase(purges_.begin());
}

bool PurgeLog::forget_up_to(const icp::PurgeHorizon& theirs) {
  if (theirs.id < horizon_.id) return true;
  const bool level = theirs.id == horizon_.id;
  while (!purges_.empty() && purges_.begin()->first <= theirs.id) forget_oldest();
  const std::uint64_t ours = horizon_.digest;
  // Two logs with the same horizon must agree on one digest, whichever of them asks the other.
  horizon_ = {.id = theirs.id, .digest = level ? std::max(ours, theirs.digest) : theirs.digest};
  digest_ ^= ours ^ horizon_.digest;
  return ours == theirs.digest;
}

icp::PurgeId PurgeLog::latest_for(std::string_view url) const {
  if (purges_.empty()) return 0;
  const auto exact = by_url_.find(hash_text(url));
  return std::max(by_prefix_.highest_for(url), exact == by_url_.end() ? 0 : exact->second);
}

std::optional<WallTime> PurgeLog::time_of_latest(std::string_view url, WallTime wall,
                                                 Instant now) const {
  const auto found = purges_.find(latest_for(url));
  if (found == purges_.end()) return std::nullopt;
  const Instant arrived = found->second.arrived;
  if (arrived == Instant{}) return time_of(found->first);
  return wall - std::chrono::floor<Millis>(now - arrived);
}

icp::PurgePage PurgeLog::page(icp::PurgeId cursor) const {
  constexpr std::size_t room = 1000;
  constexpr std::size_t overhead = 10;
  icp::PurgePage page{.horizon = horizon_};
  std::size_t used = 0;
  for (auto next = purges_.upper_bound(cursor); next != purges_.end() && !page.more; ++next) {
    used += next->second.url.size() + overhead;
    page.more = used > room && !page.purges.empty();
    if (!page.more) page.purges.push_back(next->second);
  }
  return page;
}

std::string PurgeLog::save() const {
  const auto count = static_cast<std::ptrdiff_t>(std::min(least_kept, purges_.size()));
  const std::ranges::subrange saved{std::prev(purges_.end(), count), purges_.end()};
  std::uint64_t digest_of_the_rest = digest_;
  for (const auto& [id, purge] : saved) digest_of_the_rest ^= scramble(id);
  std::string out;
  icp::append_integer(
      out, saved.begin() == purges_.begin() ? horizon_.id : std::prev(saved.begin())->first);
  icp::append_integer(out, digest_of_the_rest);
  for (const auto& [id, purge] : saved) {
    icp::append_integer(out, id);
    out.append(1, purge.prefix ? '\1' : '\0').append(purge.url).push_back('\0');
  }
  return out;
}

std::optional<PurgeLog> PurgeLog::load(std::string_view bytes) {
  icp::ByteReader in{bytes};
  PurgeLog log;
  log.horizon_ = {.id = in.integer<icp::PurgeId>(), .digest = in.integer<std::uint64_t>()};
  log.digest_ = log.horizon_.digest;
  while (!in.at_end()) {
    log.add({.id = in.integer<icp::PurgeId>(),
             .prefix = in.integer<std::uint8_t>() != 0,
             .url = std::string{in.terminated().substr(0, icp::longest_url)}},
            Instant{});
  }
  return in.failed() ? std::nullopt : std::optional{std::move(log)};
}

}  // namespace dbdcm::mesh
