// The steps of the lookup phase that only a sibling's request takes.
#include <fmt/ranges.h>

#include "daemon/proxy/lookup_request.hpp"
#include "daemon/proxy/piece_response.hpp"

namespace dbdcm::proxy {

bool CacheLookup::Request::has_missed_a_purge() const {
  const icp::PurgeId purge = context_.sibling_flags.purge;
  return purge != 0 &&
         !mesh_->read([purge](mesh::Node& node) { return node.purger().log().covers(purge); });
}

io::Task<CacheLookup::Request::Next> CacheLookup::Request::serve_lead(store::ObjectPtr object) {
  co_await await_tracker(context_, fills_, *object, owner_.config_.timeout);
  ObjectResponse response = response_from(std::move(object));
  co_await response.plan();
  co_await response.send_lead();
  co_return Next::done;
}

io::Task<> CacheLookup::Request::serve_run() {
  if (!found_.object || may_be_purged_ ||
      !holds_version(context_, *found_.object, store_.distrusted_until())) {
    co_await refuse_sibling(mesh::miss_word(Refusal::false_hit));
    co_return;
  }
  owner_.count_hit(context_, *found_.object);
  ObjectResponse response = response_from(std::exchange(found_, {}).object);
  co_await response.plan();
  co_await response.send();
}

io::Task<CacheLookup::Request::Next> CacheLookup::Request::join_for_sibling() {
  const bool may_wait = context_.sibling_flags.join && waits_ < most_waits && may_be_joined();
  Fills::Joined joined = may_wait ? fills_.join(make_job()) : Fills::Joined{};
  if (!joined.fetch) {
    // The fill may have ended between our two looks.
    if (may_wait && store_.find(key_, fields_).object != found_.object) co_return wait_again();
    co_return co_await refuse_sibling(reason_for_refusal());
  }
  const store::FetchResult* result = co_await fills_.await(context_, joined);
  if (!result) co_return joined.fetch->has_released_waiters() ? go_alone() : Next::done;
  if (result->failure || result->has_come_to_nothing || is_private_error(*result)) {
    co_return co_await refuse_sibling(mesh::failed_word);
  }
  status_.hop = result->hop;
  status_.collapsed = true;
  co_return co_await serve_shared(std::move(joined.fetch), *result);
}

bool CacheLookup::Request::may_be_joined() const {
  return mesh_->read([this](const mesh::Node& node) {
    return node.may_be_joined(key_.hash, context_.sibling_flags.resume, variant_);
  });
}

bool CacheLookup::Request::would_join_unsafely(const store::Object& object) const {
  return context_.sibling_flags.join && !object.body->is_complete() && !may_be_joined();
}

std::string_view CacheLookup::Request::reason_for_refusal() const {
  if (fills_.is_hit_for_pass(key_.hash)) return mesh::miss_word(Refusal::unshareable);
  if (waits_ == most_waits) return mesh::failed_word;
  const bool is_other_variant = !found_.object && !found_.vary_names.empty();
  return mesh::miss_word(is_other_variant ? Refusal::other_variant : Refusal::false_hit);
}

io::Task<CacheLookup::Request::Next> CacheLookup::Request::refuse_sibling(std::string_view why) {
  http::Fields fields;
  fields.add(mesh::miss_field, why);
  if (why == mesh::miss_word(Refusal::other_variant)) {
    fields.add("Vary", fmt::format("{}", fmt::join(found_.vary_names, ", ")));
  }
  const Failure failure{
      .kind = Failure::Kind::not_cached,
      .message = "The request says only-if-cached, and no stored response suits it."};
  co_await context_.responder.fail(failure, std::move(fields));
  co_return Next::done;
}

}  // namespace dbdcm::proxy
