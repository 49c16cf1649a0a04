#include <future>

#include <fmt/format.h>

#include "daemon/admin/reasons.hpp"
#include "daemon/admin/reply.hpp"
#include "daemon/admin/routes.hpp"
#include "daemon/admin/url_location.hpp"
#include "daemon/store/disk/disk.hpp"
#include "daemon/telemetry/log.hpp"
#include "daemon/telemetry/redact.hpp"
#include "net/clock.hpp"

namespace dbdcm::admin {
namespace {

constexpr std::size_t most_listed = 10'000;

template <class T>
io::Task<> deliver(std::function<io::Task<T>()> make, std::shared_ptr<std::promise<T>> promise) {
  io::Task<T> task = make();
  T value = co_await task;
  promise->set_value(std::move(value));
}

/// Runs a task on the loop, and blocks until it has ended.
template <class T>
T run_on(io::Loop& loop, std::function<io::Task<T>()> make) {
  auto promise = std::make_shared<std::promise<T>>();
  std::future<T> result = promise->get_future();
  loop.post([&loop, make = std::move(make), promise = std::move(promise)]() mutable {
    loop.spawn(deliver(std::move(make), std::move(promise)));
  });
  return result.get();
}

Json to_json(const store::Object& object, const store::Store& store, std::string_view tier) {
  const WallTime now = net::wall_now();
  const http::Fields& fields = object.head.fields;
  return {{"tier", object.body->file() ? "disk" : tier},
          {"status", object.head.status},
          {"bytes", or_null(object.body->length())},
          {"complete", object.body->is_complete()},
          {"fresh", object.fresh_until() > now && object.age.received > store.distrusted_until()},
          {"age_s", object.age.at(now) / 1s},
          {"ttl_s", (object.fresh_until() - now) / 1s},
          {"content_type", or_null(fields.first("Content-Type"))},
          {"cache_control", or_null(fields.first("Cache-Control"))},
          {"vary", object.variant.names}};
}

Json to_json(const mesh::NodeParts& node) {
  const icp::Parts& parts = node.parts;
  Json json{{"name", node.name},
            {"length", parts.length},
            {"bytes", parts.bytes_present},
            {"present", Json::array()},
            {"arriving", Json::array()}};
  for (const auto [begin, end] : parts.present)
    json["present"].push_back({{"begin", begin}, {"end", end}});
  for (std::size_t i = 0; i < parts.arriving.size(); ++i) {
    const auto [begin, end] = parts.arriving[i].range;
    json["arriving"].push_back(
        {{"begin", begin}, {"end", end}, {"sibling", or_null(node.sources[i])}});
  }
  return json;
}

/// Every variant that this node has. Looking does not count as a use, and brings none into memory.
Json copies_of(store::Store& store, io::Loop& loop, const std::string& url) {
  const store::Key key{url};
  std::vector<store::ObjectPtr> objects = store.peek(key);
  const bool on_disk = objects.empty() && store.disk() && store.disk()->index().may_have(key.hash);
  if (on_disk) {
    objects =
        run_on<std::vector<store::ObjectPtr>>(loop, [&] { return store.disk()->load(loop, key); });
  }
  Json copies = Json::array();
  for (const store::ObjectPtr& object : objects) {
    copies.push_back(to_json(*object, store, on_disk ? "disk" : "memory"));
  }
  return copies;
}

/// Adds the peers that say that they have a fresh copy, and those that did not answer.
void add_holders(Json& json, const mesh::UrlLocation& found) {
  for (const auto& [node, answer] : found.answers) {
    if (!answer) json["silent"].push_back(node.name);
    if (answer && *answer <= icp::Answer::hit_promised) json["holders"].push_back(node.name);
  }
  json["unasked"] = found.unasked;
}

Reason reason_for(const Json& copies, bool is_held, const std::optional<FetchRecord>& fetch) {
  if (!copies.empty()) {
    const Json& copy = copies.back();
    if (!copy["fresh"]) {
      return {.cacheable = true,
              .code = "stale",
              .sentence = "It is stored here but stale, so it is checked before it is used again."};
    }
    return {.cacheable = true,
            .code = "fresh",
            .sentence = copy["complete"] ? "It is stored here, and fresh."
                                         : "A part of it is stored here, and fresh."};
  }
  if (fetch && (!is_held || fetch->kind != FetchRecord::Kind::failed)) {
    return admin::reason_for(*fetch);
  }
  if (is_held) {
    return {.cacheable = true, .code = "elsewhere", .sentence = "A peer has a fresh copy."};
  }
  return {.code = "unknown",
          .sentence =
              "This node has not fetched it lately, so it has no response to judge. Ask "
              "for it through this node, and look again."};
}

Result<icp::Purge> read_order(const LatestConfig& latest, const std::string& body) {
  // Values nested deeper are dropped as they are read.
  const auto shallow = [](int depth, Json::parse_event_t, Json&) { return depth <= 1; };
  const Json json = Json::parse(body, shallow, false);
  const bool has_prefix = json.contains("prefix");
  if (!json.contains("url") || !json["url"].is_string() || json.size() != (has_prefix ? 2 : 1) ||
      (has_prefix && !json["prefix"].is_boolean())) {
    return Error{R"(The body must be like {"url": "http://a.test/dists/", "prefix": true}.)"};
  }
  const auto key = key_of(latest, json["url"].get<std::string>());
  if (!key) return key.error();
  return icp::Purge{.prefix = json.value("prefix", false), .url = *key};
}

}  // namespace

Reply ObjectRoutes::objects(const Request& request) const {
  if (const auto url = request.parameter("url")) {
    const auto key = key_of(latest, *url);
    if (!key) return refusal(400, key.error().message);
    Json copies = copies_of(store, loop, *key);
    for (Json& copy : copies) copy["url"] = *key;
    return json_reply({{"objects", std::move(copies)}, {"more", false}});
  }
  const auto limit = parse_decimal(request.parameter("limit").value_or("100"));
  if (!limit || *limit > most_listed) return refusal(400, "limit must be a number up to 10000.");
  const std::string_view prefix = request.parameter("prefix").value_or("");
  // It would let a query be guessed letter by letter.
  if (without_query(prefix) != prefix) return refusal(400, "prefix cannot reach into a query.");
  std::vector<std::pair<std::string, store::ObjectPtr>> found;
  store.memory().for_each([&](const store::Entry& entry) {
    if (entry.has_objects() && entry.url().starts_with(prefix)) {
      found.emplace_back(entry.url(), entry.objects().back());
    }
    return found.size() <= *limit;
  });
  Json json{{"objects", Json::array()}, {"more", found.size() > *limit}};
  found.resize(std::min<std::size_t>(found.size(), *limit));
  for (const auto& [url, object] : found) {
    json["objects"].push_back(to_json(*object, store, "memory"));
    json["objects"].back()["url"] = without_query(url);
  }
  return json_reply(json);
}

Reply ObjectRoutes::explain(const Request& request) const {
  const auto key = key_of(latest, request.parameter("url").value_or(""));
  if (!key) return refusal(400, key.error().message);
  const Json copies = copies_of(store, loop, *key);
  Json json{{"key", *key},
            {"copies", copies},
            {"holders", Json::array()},
            {"silent", Json::array()},
            {"parts", Json::array()}};
  const auto is_usable = [](const Json& copy) { return copy["fresh"] && copy["complete"]; };
  if (std::ranges::any_of(copies, is_usable)) json["holders"].push_back(config.name);
  mesh::UrlLocation found;
  if (mesh && key->size() <= icp::longest_url) {
    found = mesh->locate(*key, peer_timeout_of(config));
    for (const mesh::NodeParts& node : mesh->find_parts(*key, peer_timeout_of(config))) {
      json["parts"].push_back(to_json(node));
    }
  }
  add_holders(json, found);
  add_entry(json, found);

  const auto fetch = recent_fetches.find(hash_text(*key), net::now());
  const Reason reason = reason_for(copies, !json["holders"].empty(), fetch);
  json["cacheable"] = or_null(reason.cacheable);
  json["reason"] = reason.code;
  json["why"] = reason.sentence;
  json["last_fetch"] =
      fetch ? Json{{"status", fetch->status}, {"age_s", fetch->age.count()}} : Json();
  return json_reply(json);
}

Reply ObjectRoutes::purge(const Request& request) const {
  const ReloadableConfigPtr settings = latest.load();
  const auto order = read_order(latest, request.body);
  if (!order) return refusal(400, order.error().message);
  const auto report = run_on<mesh::PurgeReport>(loop, [&] { return purges.purge(loop, *order); });
  log::info("{} purged {}{} through the admin port", request.client.text(),
            order->prefix ? "all that starts with " : "", order->url);
  Json json{{"url", order->url},       {"prefix", order->prefix},
            {"purged", report.purged}, {"unreached", report.unreached},
            {"plain", report.plain},   {"parents", Json::array()}};
  for (const ParentConfig& parent : settings->parents) json["parents"].push_back(parent.host);
  return json_reply(json, report.unreached.empty() ? 200 : 504);
}

}  // namespace dbdcm::admin
