// What a fill does with the head of a response.
#include "daemon/upstream/fetch_task.hpp"
#include "protocol/cache/large_object.hpp"
#include "protocol/http/storing.hpp"

namespace dbdcm::upstream {

void Fetcher::Fetch::on_head(ExchangePtr exchange) {
  exchange_ = std::move(exchange);
  cache::UpstreamResponse& response = exchange_->response();
  if (assembler_) {
    const bool continues = assembler_->resume_with(response, object_->body->length());
    if (continues) return tell_fill_of_head();
    is_outdated_ = !fill_.is_from_sibling() && cache::replaces_content(response.head.status);
    exchange_.reset();
    return fill_.is_from_sibling() ? fill_.on_refusal({}) : fill_.on_failure();
  }
  if (cache::exceeds_offer(*job_, response)) {
    return fail({.kind = Failure::Kind::bad_response, .message = "It is not what was offered."});
  }
  const StartupConfig& config = context_.config;
  // A cookie on a sibling's copy was meant for someone else.
  if (response.hop.kind == cache::Hop::Kind::sibling && !config.keep_set_cookie) {
    http::remove_cookies(response.head.fields);
  }
  store::FetchResult result{.hop = response.hop, .upstream_status = response.head.status};
  const auto pieces = response.pieces;
  cache::BodyState base = job_->base ? job_->base_body->state() : cache::BodyState{};
  base.is_abandoned |= base.is_in_file && !store_.usable_disk();
  publish(cache::decide_storage(
              *job_, base, std::move(response),
              {.largest_body = store_.room_for_body(job_->gap ? base.bytes_present : 0),
               .has_disk = store_.usable_disk() != nullptr,
               .keep_set_cookie = config.keep_set_cookie,
               .wants_copy = fill_.source().keep}),
          std::move(result), pieces);
}

void Fetcher::Fetch::tell_fill_of_head() {
  fill_.on_head(hash_variant(object_->variant.selector), assembler_ && assembler_->is_resumable());
}

void Fetcher::Fetch::publish(cache::StoreDecision decision, store::FetchResult result,
                             std::optional<Pieces> pieces) {
  const auto body = decision.uses_base_body
                        ? job_->base_body
                        : std::make_shared<store::Body>(store_.budget(), decision.total);
  object_ = std::make_shared<store::Object>(store_.budget(), std::move(decision.response), body);
  if (decision.reveals_change) tell_mesh_of_change();
  if (object_->has_digest() && !decision.uses_base_body && !decision.uncacheable) {
    if (auto digest = cache::ContentDigest::demanded_by(object_->head.fields)) {
      digest_check_.emplace(std::move(*digest));
      body->set_verdict(store::Body::Verdict::pending);
    }
  }
  if (decision.range) {
    assembler_.emplace(*object_, *decision.range);
    writer_.emplace(context_.loop, store_, key_, *object_, *decision.range,
                    !decision.uses_base_body);
  }
  if (const auto passes = decision.is_hit_for_pass) {
    store::RecentKeys& keys = table_.hit_for_pass();
    *passes ? keys.add(key_.hash) : keys.remove(key_.hash);
  }
  if (decision.drops_base) store_.discard(key_, *job_->base_body);
  tell_fill_of_head();

  result.hold.emplace(body);
  is_stored_ = decision.is_storable && (!writer_ || writer_->prepare_to_store()) &&
               store_.publish(key_, *pending_, object_);
  if (writer_) writer_->set_stored(is_stored_);
  if (is_stored_) turn_to_pieces(pieces);
  result.object = object_;
  result.uncacheable = decision.uncacheable;
  result.is_shareable = decision.is_shareable;
  result.is_stored = is_stored_;
  result.personal = std::move(decision.personal);
  // A sibling with only parts may know an outdated version, which the first byte will show.
  if (pieces_ && pieces == Pieces::some) {
    held_result_ = std::move(result);
  } else {
    deliver(std::move(result));
  }
  if (!is_stored_) fill_.on_not_stored();
  if (is_stored_ && !body->will_be_complete()) announce_part();
}

void Fetcher::Fetch::tell_mesh_of_change() const {
  if (!context_.mesh) return;
  context_.mesh->drive([this](mesh::Node& node, Instant now) {
    node.on_invalidated({.url = job_->key.text(), .time = net::wall_now(), .was_held_here = true},
                        now);
  });
}

void Fetcher::Fetch::announce_part() {
  if (!context_.mesh || !job_->may_use_mesh() || std::exchange(has_announced_part_, true)) return;
  context_.mesh->drive(
      [this](mesh::Node& node, Instant now) { node.on_part_stored(key_.hash, now); });
}

void Fetcher::Fetch::turn_to_pieces(std::optional<Pieces> offered) {
  // A Squid or an earlier release goes on sending all of it.
  const bool may_stop = !fill_.is_from_sibling() || offered;
  const auto length = object_->body->length();
  if (!writer_ || !may_stop || !cache::is_large(*object_, length) ||
      !context_.takes_pieces(*job_) ||
      (!object_->has_strong_validator() && writer_->remaining().size() != length)) {
    return;
  }
  PieceFetch::Callbacks callbacks{
      .is_wanted = [this](Duration silence) { return is_wanted(silence); },
      .on_first_byte = [this](const cache::Hop& hop) { deliver_held_result(hop); }};
  pieces_.emplace(context_, *job_, *object_, *writer_, std::move(callbacks));
  const auto seed = offered == Pieces::all ? std::optional{fill_.source().node.name} : std::nullopt;
  if (!pieces_->begin(seed, !fill_.is_from_sibling())) pieces_.reset();
}

void Fetcher::Fetch::deliver_held_result(const cache::Hop& source_of_first_byte) {
  if (!held_result_) return;
  if (source_of_first_byte.kind != cache::Hop::Kind::none) held_result_->hop = source_of_first_byte;
  deliver(*std::exchange(held_result_, std::nullopt));
}

}  // namespace dbdcm::upstream
