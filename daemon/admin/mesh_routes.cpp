#include <fmt/format.h>

#include "daemon/admin/reply.hpp"
#include "daemon/admin/routes.hpp"
#include "daemon/admin/url_location.hpp"
#include "net/clock.hpp"

namespace dbdcm::admin {
namespace {

constexpr Millis longest_wait = 10s;

std::string_view name_of(mesh::DatagramAuthenticator::Verdict refusal) {
  using Verdict = mesh::DatagramAuthenticator::Verdict;
  if (refusal == Verdict::unsealed) return "unsealed";
  if (refusal == Verdict::we_have_no_key) return "no_key_here";
  return refusal == Verdict::clock_skew ? "clock_skew" : "wrong_key";
}

Json to_json(const mesh::PeerView& peer, Instant probed_at) {
  const mesh::Contact& contact = peer.contact;
  const bool answered = contact.last_answer >= probed_at;
  Json json = admin::to_json(peer.member.node);
  json["weight"] = peer.member.weight;
  json["location"] = peer.location.empty() ? Json() : Json(peer.location);
  json["state"] = mesh::peer_status_names[peer.state];
  json["answered"] = answered;
  json["rtt_ms"] = contact.round_trip && peer.state != mesh::PeerStatus::down
                       ? Json(milliseconds(*contact.round_trip))
                       : Json();
  json["silence_ms"] =
      contact.last_arrival ? Json((net::now() - *contact.last_arrival) / 1ms) : Json();
  json["dropped"] =
      !answered && contact.last_refusal >= probed_at ? Json(name_of(contact.refusal)) : Json();
  return json;
}

}  // namespace

Reply MeshRoutes::peers(const Request& request) const {
  const auto wait = request.parameter("wait");
  const std::optional<Millis> asked = parse_duration(wait.value_or("0s"));
  if (!asked || *asked > longest_wait) {
    return refusal(400, "wait must be a time with its unit, of at most 10s.");
  }
  mesh::MeshView view;
  Instant probed_at;
  if (mesh) {
    probed_at = mesh->probe(wait ? *asked : peer_timeout_of(config));
    view = mesh->view();
  }
  Json json{{"peers", Json::array()},
            {"unresolved", view.unresolved},
            {"unlisted", Json::array()},
            {"digest", fmt::format("{:016x}", view.digest)},
            {"source", view.source ? Json(view.source->text()) : Json()}};
  for (const mesh::PeerView& peer : view.members) {
    json["peers"].push_back(to_json(peer, probed_at));
  }
  for (const Endpoint& node : view.outsiders) json["unlisted"].push_back(node.text());
  return json_reply(json);
}

Reply MeshRoutes::directory(const Request& request) const {
  if (!mesh || config.algorithms().search != mesh::Search::ask_owner) {
    return refusal(404, "Only a mesh in dbdcm mode has a directory.");
  }
  const auto url = request.parameter("url");
  if (!url) {
    const mesh::MeshView view = mesh->view();
    return json_reply({{"entries", view.directory_entries},
                       {"bytes", view.directory_bytes},
                       {"right", counters.total(Counter::right_listings)},
                       {"wrong", counters.total(Counter::wrong_listings)}});
  }
  const auto key = key_of(latest, *url);
  if (!key) return refusal(400, key.error().message);
  if (key->size() > icp::longest_url) return refusal(400, "The url is too long for the mesh.");
  Json json{{"key", *key}};
  add_entry(json, mesh->read_directory(*key, peer_timeout_of(config)));
  return json_reply(json);
}

void add_entry(Json& json, const mesh::UrlLocation& found) {
  json["owner"] = found.owner ? to_json(*found.owner) : Json();
  json["filler"] = found.entry && found.entry->filler ? to_json(*found.entry->filler) : Json();
  json["listed"] = found.entry ? Json::array() : Json();
  json["likely"] = found.likely ? Json(*found.likely) : Json();
  if (!found.entry) return;
  for (const icp::ListedHolder& holder : found.entry->holders) {
    Json listed = to_json(holder.node);
    listed["settled"] = holder.settled;
    json["listed"].push_back(std::move(listed));
  }
}

}  // namespace dbdcm::admin
