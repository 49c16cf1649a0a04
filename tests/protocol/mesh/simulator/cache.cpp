#include "cache.hpp"

namespace dbdcm::simulator {

void Cache::start(const mesh::Settings& settings, std::uint32_t boot_number) {
  boot(settings, *this, boot_number);
  if (node().wide().own_digest()) publish_digests();
}

void Cache::die() {
  dead_ = true;
  for (const auto& [lookup, fill] : std::exchange(fills_, {})) {
    fill->call.reset();
    for (const CallPtr& reader : fill->readers) reset(reader);
  }
  for (const CallPtr& call : std::exchange(copies_under_way_, {})) reset(call);
  store_.clear();
}

void Cache::leave() {
  node().leave();
  carry_out();
  die();
}

void Cache::thaw() {
  frozen_ = false;
  for (const auto& [lookup, fill] : fills_) fill->asked_at = now();
  for (Action& action : std::exchange(backlog_, {})) run(std::move(action));
}

void Cache::set_members(const std::vector<mesh::Member>& members) {
  run([this, members] { node().set_members(std::make_shared<mesh::MemberList>(members), now()); });
}

void Cache::run(Action action) {
  if (dead_) return;
  if (frozen_) return backlog_.push_back(std::move(action));
  action();
  carry_out();
  if (!is_plain()) count_hints();
}

void Cache::after(Duration delay, Action action) {
  mesh_.clock().after(delay, [this, due = std::move(action)]() mutable { run(std::move(due)); });
}

void Cache::on_datagram(simnet::NodeId from, const mesh::Datagram& datagram) {
  run([this, from, bytes = datagram.bytes] {
    if (is_plain()) return answer_as_plain_peer(from, bytes);
    node().on_datagram(mesh_.record(from).icp, bytes, now());
  });
}

void Cache::answer_as_plain_peer(simnet::NodeId from, const std::string& bytes) {
  constexpr std::size_t url_offset = 24;
  if (bytes[0] != 1 || bytes.find('\0', url_offset) != bytes.size() - 1) {
    ++mesh_.counts.complaints;
    return;
  }
  const std::string url = bytes.substr(url_offset, bytes.size() - url_offset - 1);
  const icp::Reply answer{.answer = find_fresh(url, "") ? icp::Answer::hit : icp::Answer::miss,
                          .url = url};
  mesh_.send(id(),
             {.to = mesh_.record(from).icp,
              .bytes = icp::encode({.number = icp::decode(bytes)->number, .body = answer}),
              .traffic = url == icp::probe_url ? mesh::Traffic::probe : mesh::Traffic::lookup});
}

void Cache::store(const std::string& url) {
  run([this, url] {
    store_[url][""] = {.head = {.fresh_until = now() + mesh_.resource.lifetime}};
    if (is_plain()) return;
    node().on_stored(url, now());
    admit(url);
  });
}

void Cache::evict(const std::string& url) {
  run([this, url] {
    lose(url);
    node().on_evicted(hash_text(url), now());
  });
}

mesh::Holding Cache::holding(std::string_view url, VariantHash variant) {
  auto best = mesh::Holding::nothing;
  const auto entry = store_.find(url);
  if (entry == store_.end()) return best;
  for (const auto& [language, stored] : entry->second) {
    const bool usable = now() < stored.head.fresh_until &&
                        (variant == 0 || language.empty() || hash_variant(language) == variant);
    const auto fresh = stored.fill ? mesh::Holding::filling : mesh::Holding::fresh;
    best = std::max(best, usable ? fresh : mesh::Holding::unusable);
  }
  return best;
}

std::vector<KeyHash> Cache::held_keys() {
  std::vector<KeyHash> keys;
  keys.reserve(store_.size());
  for (const auto& [url, variants] : store_) keys.push_back(hash_text(url));
  return keys;
}

const Cache::Stored* Cache::find_fresh(const std::string& url, const std::string& language) const {
  const auto entry = store_.find(url);
  if (entry == store_.end()) return nullptr;
  const auto found = entry->second.find(knows_vary(url) ? language : "");
  const bool fresh = found != entry->second.end() && now() < found->second.head.fresh_until;
  return fresh ? &found->second : nullptr;
}

bool Cache::knows_vary(const std::string& url) const {
  return mesh_.resource.varies && store_.contains(url);
}

VariantHash Cache::variant_for(const std::string& url, const std::string& language) const {
  return knows_vary(url) ? hash_variant(language) : 0;
}

}  // namespace dbdcm::simulator
