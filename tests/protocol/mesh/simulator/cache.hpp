#pragma once

#include <list>

#include "directory/replacement/residents.hpp"
#include "mesh.hpp"

namespace dbdcm::simulator {

struct Fill;
struct Call;
using FillPtr = std::shared_ptr<Fill>;
using CallPtr = std::shared_ptr<Call>;

struct Head {
  /// Empty unless the resource varies.
  std::string language;
  Instant fresh_until;
  bool shareable = true;
};

/// One object on its way into a store. A body is modelled by its head and its end.
struct Fill {
  Request order;
  bool from_member = false;
  mesh::LookupId lookup = 0;
  Instant asked_at;
  bool keep = true;
  std::optional<Head> head;
  /// Its request to a sibling, if one is open.
  CallPtr call;
  std::vector<Request*> clients;
  std::vector<CallPtr> readers;
};

/// One HTTP request between siblings. It counts for as long as its fill points to it.
struct Call {
  Cache* asker = nullptr;
  Cache* server = nullptr;
  std::weak_ptr<Fill> fill;
  std::string url;
  std::string language;
  mesh::NextSource::Kind kind = mesh::NextSource::Kind::copy;
  bool resumes = false;
  bool has_head = false;
  Duration silence{};
  std::weak_ptr<Fill> waits_on;
};

/// A model of dbdcmd around a real mesh::Node: the store, the fills and both ends of a sibling
/// fetch. Without a node it is a plain ICP peer.
class Cache : public mesh::Holdings {
 public:
  Cache(Mesh& mesh, int number) : mesh_{mesh}, number_{number} {
    residents_.announce_departures([this] { return now(); });
  }

  // The process, in cache.cpp.
  void boot(const mesh::Settings& settings, std::uint32_t boot);
  void die();
  void leave();
  void freeze() { frozen_ = true; }
  void thaw();
  void set_members(const std::vector<mesh::Member>& members);
  /// Does it now, on thawing, or never.
  void run(Action action);
  void after(Duration delay, Action action);
  void on_datagram(int from, const std::string& bytes);
  void carry_out();

  /// Stores a whole copy that no lookup brought.
  void store(const std::string& url);
  void evict(const std::string& url);
  /// Loses a copy without telling the mesh.
  void lose(const std::string& url) { store_.erase(url); }
  mesh::Holding holding(std::string_view url, VariantHash variant) override;
  std::vector<KeyHash> held_keys() override;
  void purge(const icp::Purge& purge) override {
    std::erase_if(store_, [&](const auto& entry) { return purge.matches(entry.first); });
  }
  void distrust_all() override { store_.clear(); }
  bool has_fresh(KeyHash key) override;
  mesh::FreeSpace free_space(std::uint64_t size) override;

  void serve_client(Request& request);

  int number() const { return number_; }
  bool is_running() const { return !dead_ && !frozen_; }
  bool is_plain() const { return !node_; }
  mesh::Node& node() { return *node_; }

 private:
  struct Stored {
    Head head;
    /// Null once the body is whole.
    FillPtr fill;
  };

  Instant now() const { return mesh_.clock().now(); }
  void answer_as_plain_peer(int from, const std::string& bytes);
  const Stored* find_fresh(const std::string& url, const std::string& language) const;
  bool knows_vary(const std::string& url) const;
  VariantHash variant_for(const std::string& url, const std::string& language) const;

  // Fills, in fills.cpp.
  FillPtr find_fill(const std::string& url, const std::string& language, bool for_member) const;
  FillPtr open_fill(const Request& order, bool from_member);
  void follow(const mesh::NextSource& next);
  void fetch_from_origin(const FillPtr& fill);
  void watch(const CallPtr& call);
  bool is_flowing(const Call& call) const;
  void suffer(const FillPtr& fill, mesh::SourceFailure failure);
  void lose_source(const FillPtr& fill);
  void take_head(const FillPtr& fill, const Head& head);
  void complete(const FillPtr& fill);

  // Serving siblings, in serving.cpp.
  void serve_sibling(const CallPtr& call);
  void attach(const CallPtr& call, const FillPtr& fill);
  void refuse(const CallPtr& call);
  void send_head(const CallPtr& call, const Head& head);
  void send_end(const CallPtr& call);
  void reset(const CallPtr& call);
  void reply(const CallPtr& call, const std::function<void(const FillPtr&)>& arrival);

  // In wide.cpp.
  icp::ObjectInfo info_of(const std::string& url) const;
  void admit(const std::string& url);
  void carry_out_wide();
  void publish_digests();

  Mesh& mesh_;
  int number_;
  std::optional<mesh::Node> node_;
  bool dead_ = false;
  bool frozen_ = false;
  std::vector<Action> backlog_;
  Instant timer_at_ = never;

  /// By URL, and then by language.
  std::map<std::string, std::map<std::string, Stored>, std::less<>> store_;
  std::map<KeyHash, std::string> urls_;
  Residents residents_{Replacement::lru};
  std::set<std::string> unshareable_;
  std::map<mesh::LookupId, FillPtr> fills_;
  std::list<CallPtr> copies_under_way_;
};

}  // namespace dbdcm::simulator
