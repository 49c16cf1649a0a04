#include "daemon/proxy/piece_response.hpp"

#include "protocol/cache/checksums.hpp"
#include "protocol/cache/large_object.hpp"

namespace dbdcm::proxy {
namespace {

/// Whole blocks have their checksums ready, so a part of one waits this long for the rest.
constexpr Duration longest_wait_for_block = 50ms;

}  // namespace

bool offers_pieces(const RequestContext& context, const Fills& fills, const store::Object& object) {
  const std::uint64_t room = context.sibling_flags.room_for_pieces;
  if (room == 0 || !context.wants_checksums || !fills.shares_pieces()) return false;
  const store::Body& body = *object.body;
  const cache::BodyState state = body.state();
  if (!cache::is_large(object, state.length) || state.is_abandoned) return false;
  const auto specs = http::parse_range(context.request.fields.first("Range").value_or(""));
  const std::vector<http::ByteRange> ranges = http::resolve(specs, *state.length);
  if (!specs.empty() && (ranges.size() != 1 || !object.can_be_completed())) return false;
  const std::uint64_t size = ranges.empty() ? *state.length : ranges.front().size();
  if (size > room) return false;
  if (state.is_complete() || fills.download_of(body)) return true;
  // The tracker knows nothing of a fill that is not in pieces, so that one is followed as a whole.
  // And old parts are no ground for a whole download: the origin may have another version by now.
  return !body.will_be_complete() && size < *state.length;
}

io::Task<> await_tracker(RequestContext& context, const Fills& fills, const store::Object& object,
                         Duration lookup_timeout) {
  if (object.source.from_sibling) co_return;
  // This allows for two lost datagrams.
  const Instant deadline = net::now() + (3 * mesh::patience_with_tracker(lookup_timeout));
  const auto is_unknown = [&] {
    const auto shared = fills.download_of(*object.body);
    return shared &&
           !shared->read([](const mesh::Download& download) { return download.has_started(); });
  };
  for (bool is_there = true; is_there && is_unknown() && net::now() < deadline;) {
    object.body->watch(context.waker());
    if (is_unknown()) is_there = co_await context.wait(false, deadline);
  }
}

bool holds_version(const RequestContext& context, const store::Object& object,
                   WallTime distrusted_until) {
  const auto length = object.body->length();
  return length && context.wants_checksums && object.age.received > distrusted_until &&
         (context.takes_guarded || !object.is_guarded()) &&
         (context.may_reach_local || !object.source.from_local_address) &&
         cache::swarm_of(context.key.text(), object, *length).version ==
             context.sibling_flags.run.value().version;
}

io::Task<std::uint64_t> await_run_bytes(RequestContext& context, const Fills& fills,
                                        store::Body& body, http::ByteRange range) {
  const icp::Rank rank = context.sibling_flags.run.value().rank;
  const auto may_wait = [&](std::uint64_t offset) {
    const auto shared = fills.download_of(body);
    bool is_admitted = false;
    if (shared)
      shared->drive(
          [&](mesh::Download& download) { is_admitted = download.admit_wait(offset, rank); });
    return is_admitted;
  };
  const auto present_end = [&] { return std::min(range.end, body.run_end(range.begin)); };
  for (Instant send_part_at = never;;) {
    if (present_end() == range.end) co_return range.size();
    body.watch(context.waker());
    const std::uint64_t end = present_end();
    const std::uint64_t block_end = end == range.end ? end : cache::block_around(end).begin;
    if (block_end > range.begin) co_return block_end - range.begin;
    // A run that has just ended no longer counts as coming, so the body is looked at again.
    if (net::now() >= send_part_at || !may_wait(end)) co_return present_end() - range.begin;
    if (end > range.begin)
      send_part_at = std::min(send_part_at, net::now() + longest_wait_for_block);
    const bool is_there = co_await context.wait(true, send_part_at);
    if (!is_there) co_return 0;
  }
}

}  // namespace dbdcm::proxy
