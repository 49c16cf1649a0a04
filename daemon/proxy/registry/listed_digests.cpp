// How a file gets its digest from a stored index.
#include <fmt/format.h>

#include "base/scope_exit.hpp"
#include "daemon/proxy/registry/request.hpp"
#include "daemon/store/read_body.hpp"
#include "protocol/registry/decompress.hpp"

namespace dbdcm::proxy {
namespace {

/// A larger index, as it is stored or once it is decoded, is not searched.
constexpr std::size_t largest_stored_listing = 8 * mebibyte;
constexpr std::size_t largest_listing = 64 * mebibyte;
constexpr std::size_t largest_stored_catalog = 96 * mebibyte;
constexpr std::size_t most_catalogs_of_origin = 32;
constexpr Duration longest_wait_for_table = 10s;

/// A table lies in the memory tier, so that it counts against cache.memory and can be evicted. No
/// request can name its key.
std::string table_key(std::string_view catalog_key, const store::Object& catalog) {
  const http::Fields& fields = catalog.head.fields;
  const std::string_view version = fields.first("ETag").value_or(
      fields.first("Last-Modified").value_or(fields.first("Date").value_or("")));
  return fmt::format("{} digests {}", catalog_key, version);
}

store::ObjectPtr table_object(store::Budget& budget, std::string table) {
  http::ResponseHead head = http::make_response(200);
  head.fields.add("Cache-Control", "no-store");
  cache::StoredResponse response{std::move(head), {.received = net::wall_now()}, {}, {}};
  return std::make_shared<store::Object>(budget, std::move(response),
                                         std::make_shared<store::Body>(budget, std::move(table)));
}

}  // namespace

io::Task<std::optional<cache::ContentDigest>> RegistryRequest::listed_digest(const Caller& caller,
                                                                             const http::Url& key) {
  const registry::Kind kind = match_.registry->kind;
  // A table is quick to search, so a stored file is looked up too: it may have been replaced.
  if (kind == registry::Kind::apt || kind == registry::Kind::conda)
    co_return co_await digest_in_catalogs();
  if (!registry::rules_of(kind).listing_of) co_return std::nullopt;
  const store::Found found = parts_.store.find(store::Key{key.text()}, {});
  if (found.may_be_on_disk || (found.object && found.object->head.status == 200))
    co_return std::nullopt;
  co_return co_await digest_in_listing(caller);
}

/// A client reads the index just before the file, so that is in memory. One with a lock file does
/// not, and fetching the index for it could cost more than the file.
io::Task<std::optional<cache::ContentDigest>> RegistryRequest::digest_in_listing(
    const Caller& caller) {
  const http::Url& upstream = match_.registry->upstream.value();
  const auto listing =
      registry::rules_of(match_.registry->kind).listing_of(upstream, match_.target());
  if (!listing || parts_.state.jobs >= RegistryState::most_jobs) co_return std::nullopt;
  store::ObjectPtr index;
  for (const http::Url& url : listing->indexes) {
    const Plan plan =
        registry::table_plan(match_.index_at(url, upstream.text().size()), caller, {});
    for (const store::ObjectPtr& one : parts_.store.peek(store::Key{plan.key.text()})) {
      if (one->head.status == 200 && (!index || one->age.received > index->age.received))
        index = one;
    }
  }
  if (!index) co_return std::nullopt;
  std::optional<std::string> stored =
      co_await store::read_text(context_.loop, index->body, largest_stored_listing);
  if (!stored) co_return std::nullopt;
  auto work = [find = listing->find_digest, bytes = std::move(*stored)] {
    std::string text;
    const bool is_read = registry::decompress(bytes, largest_listing,
                                              [&text](std::string_view more) { text += more; });
    return is_read ? find(text) : std::nullopt;
  };
  const auto found = co_await on_worker(std::move(work));
  co_return found.value_or(std::nullopt);
}

std::string RegistryRequest::name_of_catalogs() const {
  return parts_.secrets.seal(
      fmt::format("catalogs\n{}\n{}", match_.url.origin(),
                  context_.request.fields.first("Authorization").value_or("")));
}

void RegistryRequest::note_if_catalog(const http::Url& key) {
  const auto catalog = registry::Catalog::at(match_);
  if (!catalog) return;
  parts_.state.catalogs.change(
      name_of_catalogs(), never, [&](std::vector<RegistryState::ServedCatalog>& all) {
        std::erase_if(all,
                      [&](const registry::Catalog& old) { return old.place == catalog->place; });
        all.insert(all.begin(), {*catalog, key.text()});
        if (all.size() > most_catalogs_of_origin) all.pop_back();
      });
}

io::Task<std::optional<cache::ContentDigest>> RegistryRequest::digest_in_catalogs() {
  const auto catalogs = parts_.state.catalogs.find(name_of_catalogs(), net::now());
  if (!catalogs) co_return std::nullopt;
  const std::string_view url = match_.url.text();
  for (const RegistryState::ServedCatalog& catalog : *catalogs) {
    if (!url.starts_with(catalog.root)) continue;
    const store::ObjectPtr table = co_await digest_table_of(catalog.key);
    const auto rows = table ? table->body->in_one_piece() : std::nullopt;
    auto digest = rows
                      ? registry::find_in_digest_table(rows->bytes, url.substr(catalog.root.size()))
                      : std::nullopt;
    if (digest) co_return digest;
  }
  co_return std::nullopt;
}

io::Task<store::ObjectPtr> RegistryRequest::digest_table_of(std::string catalog_key) {
  store::Store& store = parts_.store;
  const store::Key key{catalog_key};
  const http::Fields no_fields;
  store::Found found = store.find(key, no_fields);
  if (found.may_be_on_disk) found = co_await store.load(context_.loop, key, no_fields);
  if (!found.object || found.object->head.status != 200 ||
      found.object->body->length() > largest_stored_catalog)
    co_return nullptr;

  const std::string name = table_key(catalog_key, *found.object);
  for (const Instant deadline = net::now() + longest_wait_for_table;;) {
    if (store::ObjectPtr table = store.find(store::Key{name}, no_fields).object) co_return table;
    if (parts_.state.recent_tables.find(name, net::now())) co_return nullptr;
    if (!parts_.state.is_reading_catalog.exchange(true)) break;
    if (net::now() >= deadline) co_return nullptr;
    co_await io::sleep(context_.loop, 20ms);
  }
  const ScopeExit done{[this] { parts_.state.is_reading_catalog = false; }};
  std::optional<std::string> bytes =
      co_await store::read_text(context_.loop, found.object->body, largest_stored_catalog);
  auto work = [kind = match_.registry->kind, text = std::move(bytes).value_or(""),
               limit = parts_.config.memory / 4] {
    return registry::make_digest_table(kind, text, limit);
  };
  std::optional<std::string> rows = co_await on_worker(std::move(work));
  if (!rows) co_return nullptr;
  const store::ObjectPtr table = table_object(store.budget(), std::move(*rows));
  store.adopt(store::Key{name}, table);
  parts_.state.recent_tables.put(name, true, net::now() + 1min);
  co_return table;
}

}  // namespace dbdcm::proxy
