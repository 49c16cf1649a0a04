// The part of the lookup phase that every hit goes through.
#include <fmt/format.h>

#include "daemon/proxy/lookup.hpp"
#include "protocol/cache/reuse.hpp"

namespace dbdcm::proxy {
namespace {

bool has_condition_or_range(const http::Fields& fields) {
  return std::ranges::any_of(fields.all(), [](const http::Field& field) {
    return equals_ignoring_case(field.name, "Range") ||
           starts_with_ignoring_case(field.name, "If-");
  });
}

/// The piece keeps its bytes alive while they are sent.
io::Task<> send_piece(RequestContext& context, store::Body::Piece piece) {
  Session& session = context.session;
  if (context.responder.has_checksums()) {
    const bool sent = co_await context.responder.send(piece.bytes);
    if (sent) co_await session.finish();
    co_return;
  }
  if (!piece.file) {
    co_await session.finish_with(piece.bytes);
    co_return;
  }
  const io::FileSpan file{.fd = *piece.file, .size = piece.bytes.size()};
  const bool sent = co_await session.send_file(file);
  if (sent) co_await session.finish();
}

}  // namespace

io::Task<> CacheLookup::serve(RequestContext& context) {
  auto body = begin_plain_hit(context);
  return body ? send_piece(context, std::move(*body)) : serve_in_steps(context);
}

std::optional<store::Body::Piece> CacheLookup::begin_plain_hit(RequestContext& context) {
  const http::RequestHead& request = context.request;
  if (request.method != std::string_view{"GET"} || context.sibling_flags.purge != 0 ||
      context.before_sending || context.sibling_flags.run || context.upload_limit ||
      (mesh_ && !mesh_->is_caught_up()) || has_condition_or_range(request.fields)) {
    return std::nullopt;
  }
  const store::ObjectPtr object =
      store_.find(store::Key{context.key.text()}, request.fields).object;
  if (!object || judge(context, *object, context.received) != http::Reuse::fresh ||
      context.responder.is_filtered(object->head)) {
    return std::nullopt;
  }
  auto body = object->body->in_one_piece();
  if (!body || (context.sibling_flags.room_for_pieces > 0 &&
                body->bytes.size() >= mesh::smallest_large_object))
    return std::nullopt;
  if (body->bytes.size() > cache::largest_small_body) body->reader.emplace(object->body);

  const auto age = std::chrono::floor<Seconds>(object->age.at(context.received));
  count_hit(context, *object);
  context.cache_status.ttl = cache::lifetime_for(context, *object) - age;
  context.responder.begin_whole(object->head, body->bytes.size());
  const fmt::format_int seconds{age.count()};
  context.session.add_field("Age", {seconds.data(), seconds.size()});
  return body;
}

http::Reuse CacheLookup::judge(const RequestContext& context, const store::Object& object,
                               WallTime now) const {
  // What a registry has confirmed since the request arrived is recent enough for it.
  return cache::judge(context, object, context.treatment ? context.received : now,
                      store_.distrusted_until());
}

void CacheLookup::count_hit(RequestContext& context, const store::Object& object) {
  using store::Unrequested;
  context.cache_status.hit = true;
  if (object.unrequested == Unrequested::no) return;
  const Unrequested how = object.unrequested.exchange(Unrequested::no);
  if (how == Unrequested::no) return;
  metrics_.add(how == Unrequested::lent ? Counter::used_lent_bytes : Counter::used_pushed_bytes,
               object.body->length().value_or(0));
}

}  // namespace dbdcm::proxy
