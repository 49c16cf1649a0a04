#include "protocol/mesh/purge_log.hpp"

#include <algorithm>
#include <ranges>

#include "protocol/icp/bytes.hpp"

namespace dbdcm::mesh {
namespace {

constexpr unsigned salt_bits = 20;

}  // namespace

icp::PurgeId PurgeLog::new_id(WallTime now, std::uint32_t salt) const {
  const icp::PurgeId newest = purges_.empty() ? horizon_.id : purges_.rbegin()->first;
  const auto millis = static_cast<std::uint64_t>(now.time_since_epoch().count());
  return (std::max(millis, (newest >> salt_bits) + 1) << salt_bits) | (salt % (1U << salt_bits));
}

WallTime PurgeLog::time_of(icp::PurgeId id) {
  return WallTime{Millis{id >> salt_bits}};
}

bool PurgeLog::add(const icp::Purge& purge) {
  if (purge.id <= horizon_.id) return true;
  if (!purges_.emplace(purge.id, purge).second) return false;
  digest_ ^= scramble(purge.id);
  if (purges_.size() > capacity) forget_oldest();
  return true;
}

void PurgeLog::forget_oldest() {
  horizon_.id = purges_.begin()->first;
  horizon_.digest ^= scramble(horizon_.id);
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
  for (const auto& [id, purge] : purges_ | std::views::reverse) {
    if (purge.matches(url)) return id;
  }
  return 0;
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
  std::string out;
  icp::append_integer(out, horizon_.id);
  icp::append_integer(out, horizon_.digest);
  for (const auto& [id, purge] : purges_) {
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
             .url = std::string{in.terminated().substr(0, icp::longest_url)}});
  }
  return in.failed() ? std::nullopt : std::optional{std::move(log)};
}

}  // namespace dbdcm::mesh
