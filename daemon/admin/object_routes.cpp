// The routes that look at stored objects, and remove them.
#include <future>

#include <fmt/format.h>

#include "daemon/admin/reasons.hpp"
#include "daemon/admin/reply.hpp"
#include "daemon/admin/routes.hpp"
#include "daemon/admin/url_location.hpp"
#include "daemon/io/clock.hpp"
#include "daemon/store/disk/disk.hpp"
#include "daemon/telemetry/log.hpp"
#include "daemon/telemetry/redact.hpp"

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
  const WallTime now = io::wall_now();
  const http::Fields& fields = object.head.fields;
  return {{"tier", object.body->file() ? "disk" : tier},
          {"status", object.head.status},
          {"bytes", or_null(object.body->length())},
          {"complete", object.body->is_complete()},
          {"fresh", object.fresh_until() > now && !store.distrusts(object)},
          {"age_s", object.age.at(now) / 1s},
          {"ttl_s", (object.fresh_until() - now) / 1s},
          {"content_type", or_null(fields.first("Content-Type"))},
          {"cache_control", or_null(fields.first("Cache-Control"))},
          {"vary", object.variant.names}};
}

/// Every variant that this node has. Looking is no use of them, and brings none into memory.
Json copies_of(Context& context, const std::string& url) {
  store::Store& store = context.services.store;
  const store::Key key{url};
  std::vector<store::ObjectPtr> objects = store.peek(key);
  const bool on_disk = objects.empty() && store.disk() && store.disk()->index().may_have(key.hash);
  if (on_disk) {
    objects = run_on<std::vector<store::ObjectPtr>>(
        context.loop, [&] { return store.disk()->load(context.loop, key); });
  }
  Json copies = Json::array();
  for (const store::ObjectPtr& object : objects) {
    copies.push_back(to_json(*object, store, on_disk ? "disk" : "memory"));
  }
  return copies;
}

/// Adds who has a fresh copy, by their own word.
void add_holders(Json& json, const link::UrlLocation& found) {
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

io::Task<mesh::PurgeReport> purge_everywhere(Context& context, icp::Purge order) {
  const Services& services = context.services;
  mesh::PurgeReport report;
  if (services.link) {
    report = co_await services.link->purge(context.loop, order.url, order.prefix);
  } else {
    services.store.purge(order);
    report.purged.push_back(services.config.name);
  }
  co_await services.store.flush(context.loop);
  co_return report;
}

Result<icp::Purge> read_order(const Services& services, const std::string& body) {
  // Values nested deeper are dropped as they are read.
  const auto shallow = [](int depth, Json::parse_event_t, Json&) { return depth <= 1; };
  const Json json = Json::parse(body, shallow, false);
  const bool has_prefix = json.contains("prefix");
  if (!json.contains("url") || !json["url"].is_string() || json.size() != (has_prefix ? 2 : 1) ||
      (has_prefix && !json["prefix"].is_boolean())) {
    return Error{R"(The body must be like {"url": "http://a.test/dists/", "prefix": true}.)"};
  }
  const auto key = key_of(services, json["url"].get<std::string>());
  if (!key) return key.error();
  return icp::Purge{.prefix = json.value("prefix", false), .url = *key};
}

}  // namespace

Reply objects(Context& context, const Request& request) {
  if (const auto url = request.parameter("url")) {
    const auto key = key_of(context.services, *url);
    if (!key) return refusal(400, key.error().message);
    Json copies = copies_of(context, *key);
    for (Json& copy : copies) copy["url"] = *key;
    return json_reply({{"objects", std::move(copies)}, {"more", false}});
  }
  const auto limit = parse_decimal(request.parameter("limit").value_or("100"));
  if (!limit || *limit > most_listed) return refusal(400, "limit must be a number up to 10000.");
  const std::string_view prefix = request.parameter("prefix").value_or("");
  // It would let a query be guessed letter by letter.
  if (without_query(prefix) != prefix) return refusal(400, "prefix cannot reach into a query.");
  store::Store& store = context.services.store;
  auto found = store.list(prefix, *limit + 1);
  Json json{{"objects", Json::array()}, {"more", found.size() > *limit}};
  found.resize(std::min<std::size_t>(found.size(), *limit));
  for (const auto& [url, object] : found) {
    json["objects"].push_back(to_json(*object, store, "memory"));
    json["objects"].back()["url"] = without_query(url);
  }
  return json_reply(json);
}

Reply explain(Context& context, const Request& request) {
  const Services& services = context.services;
  const auto key = key_of(services, request.parameter("url").value_or(""));
  if (!key) return refusal(400, key.error().message);
  const Json copies = copies_of(context, *key);
  Json json{
      {"key", *key}, {"copies", copies}, {"holders", Json::array()}, {"silent", Json::array()}};
  const auto is_usable = [](const Json& copy) { return copy["fresh"] && copy["complete"]; };
  if (std::ranges::any_of(copies, is_usable)) json["holders"].push_back(services.config.name);
  link::UrlLocation found;
  if (services.link && key->size() <= icp::longest_url) {
    found = link::Inspector{*services.link}.locate(*key, peer_timeout_of(services.config));
  }
  add_holders(json, found);
  add_entry(json, found);

  const auto fetch = services.recent_fetches.find(hash_text(*key), io::now());
  const Reason reason = reason_for(copies, !json["holders"].empty(), fetch);
  json["cacheable"] = or_null(reason.cacheable);
  json["reason"] = reason.code;
  json["why"] = reason.sentence;
  json["last_fetch"] =
      fetch ? Json{{"status", fetch->status}, {"age_s", fetch->age.count()}} : Json();
  return json_reply(json);
}

Reply purge(Context& context, const Request& request) {
  const ReloadableConfigPtr policy = context.services.policy;
  const auto order = read_order(context.services, request.body);
  if (!order) return refusal(400, order.error().message);
  const auto report =
      run_on<mesh::PurgeReport>(context.loop, [&] { return purge_everywhere(context, *order); });
  log::info("{} purged {}{} through the admin port", request.client.text(),
            order->prefix ? "all that starts with " : "", order->url);
  Json json{{"url", order->url},       {"prefix", order->prefix},
            {"purged", report.purged}, {"unreached", report.unreached},
            {"plain", report.plain},   {"parents", Json::array()}};
  for (const ParentConfig& parent : policy->parents) json["parents"].push_back(parent.host);
  return json_reply(json, report.unreached.empty() ? 200 : 504);
}

}  // namespace dbdcm::admin
