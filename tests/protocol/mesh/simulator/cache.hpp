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
  cache::Fill& machine() { return begun->machine(); }

  Request request;
  bool from_member = false;
  Instant asked_at;
  std::optional<simnet::NodeFill> begun;
  bool keep = true;
  std::optional<Head> head;
  /// Its request to a sibling, if one is open.
  CallPtr call;
  std::vector<Request*> clients;
  std::vector<CallPtr> readers;
};

/// One HTTP request between siblings. It is abandoned once its fill no longer points to it.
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

/// Stands in for dbdcmd around the real mesh::Node and cache::Fill: it models the store and both
/// ends of a sibling fetch. If it is never started, it is a plain ICP peer.
class Cache final : public simnet::Host, public mesh::Holdings {
 public:
  Cache(Mesh& mesh, int number) : Host(mesh, number), mesh_{mesh} {
    residents_.announce_departures([this] { return now(); });
  }

  // The process, in cache.cpp.
  void start(const mesh::Settings& settings, std::uint32_t boot_number);
  void die();
  void leave();
  void freeze() { frozen_ = true; }
  void thaw();
  void set_members(const std::vector<mesh::Member>& members);
  /// Runs the action now. A frozen cache runs it when it thaws, and a dead one never does.
  void run(Action action);
  void after(Duration delay, Action action);
  void on_datagram(simnet::NodeId from, const mesh::Datagram& datagram) override;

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

  int number() const { return static_cast<int>(id()); }
  bool is_sending_a_copy() const { return !copies_under_way_.empty(); }
  bool is_running() const { return !dead_ && !frozen_; }

 private:
  struct Stored {
    Head head;
    /// Null once the body is whole.
    FillPtr fill;
  };

  void on_timer() override {
    run([this] { node().on_timer(now()); });
  }
  void answer_as_plain_peer(simnet::NodeId from, const std::string& bytes);
  const Stored* find_fresh(const std::string& url, const std::string& language) const;
  bool knows_vary(const std::string& url) const;
  VariantHash variant_for(const std::string& url, const std::string& language) const;

  // Fills, in fills.cpp.
  FillPtr find_fill(const std::string& url, const std::string& language, bool for_member) const;
  FillPtr open_fill(const Request& request, bool from_member);
  FillPtr begin_fill(const Request& request, const mesh::LookupRequest& lookup_request);
  void on_next_source(const mesh::NextSource& next) override;
  void ask_sibling(const FillPtr& fill);
  void fetch_from_origin(const FillPtr& fill);
  void watch(const CallPtr& call);
  bool is_flowing(const Call& call) const;
  /// `failure` is the reason if no head has come. After the head it is always a break.
  void lose_source(const FillPtr& fill,
                   mesh::SourceFailure failure = {.kind = mesh::SourceFailure::Kind::unreachable});
  void take_head(const FillPtr& fill, const Head& head);
  void complete(const FillPtr& fill);
  void fail(const FillPtr& fill);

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
  void on_accepted_push(const mesh::AcceptedPush& push) override;
  void count_hints();
  void publish_digests();

  Mesh& mesh_;
  bool dead_ = false;
  bool frozen_ = false;
  std::vector<Action> backlog_;

  /// By URL, and then by language.
  std::map<std::string, std::map<std::string, Stored>, std::less<>> store_;
  std::map<KeyHash, std::string> urls_;
  Residents residents_{Replacement::lru};
  std::set<std::string> unshareable_;
  std::map<mesh::LookupId, FillPtr> fills_;
  std::list<CallPtr> copies_under_way_;
};

}  // namespace dbdcm::simulator
