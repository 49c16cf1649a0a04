#include "daemon/proxy/plain_hit.hpp"

#include <fmt/format.h>

#include "daemon/mesh/link.hpp"
#include "daemon/proxy/reverse.hpp"
#include "daemon/store/store.hpp"

namespace dbdcm::proxy {
namespace {

bool is_plain(const Exchange& exchange) {
  const link::Link* link = exchange.worker.services.link;
  const auto narrows = [](const http::Field& field) {
    return equals_ignoring_case(field.name, "Range") ||
           starts_with_ignoring_case(field.name, "If-");
  };
  return exchange.request.method == "GET" && exchange.flags.purge == 0 &&
         (!link || link->is_caught_up()) &&
         std::ranges::none_of(exchange.request.fields.all(), narrows);
}

}  // namespace

std::optional<store::Body::Piece> begin_plain_hit(Exchange& exchange) {
  if (!is_plain(exchange)) return std::nullopt;
  store::Store& store = exchange.worker.services.store;
  const store::ObjectPtr object =
      store.find(store::Key{exchange.url.text()}, exchange.request.fields).object;
  if (!object || exchange.judge(*object, exchange.received) != http::Reuse::fresh)
    return std::nullopt;
  if (needs_mapping(exchange, object->head)) return std::nullopt;
  auto body = object->body->in_one_piece();
  if (!body) return std::nullopt;

  const auto age = std::chrono::floor<Seconds>(object->age.at(exchange.received));
  exchange.count_hit(*object);
  exchange.provenance.ttl = object->freshness(exchange.cache_policy.role).lifetime - age;
  exchange.begin_reply(object->head, body->bytes.size());
  exchange.responder.add("Age", fmt::format_int{age.count()}.c_str());
  return body;
}

}  // namespace dbdcm::proxy
