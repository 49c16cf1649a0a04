#pragma once

#include <map>
#include <set>

#include "daemon/io/resolver.hpp"
#include "daemon/mesh/driver.hpp"
#include "daemon/telemetry/throttle.hpp"

namespace dbdcm::mesh {

/// Gives the driver its members, from the [[peer]] tables and mesh.discover, and again after a
/// reload or when the names among them resolve differently. It lives on one loop.
class Membership {
 public:
  /// `current` is the pointer that a reload replaces on this loop's thread.
  Membership(io::Loop& loop, const StartupConfig& config, const ReloadableConfigPtr& current,
             io::Resolver& resolver, MeshDriver& mesh)
      : loop_{loop}, config_{config}, current_{current}, resolver_{resolver}, mesh_{mesh} {}

  /// If all peers are given by address, the members are set before this first waits.
  io::Task<> run();
  void on_reload() { woken_.waker().wake(); }

 private:
  io::Task<> refresh();
  io::Task<std::vector<Member>> resolve(const std::vector<PeerConfig>& peers);
  io::Task<> discover(const std::string& name);
  std::string add_discovered(std::vector<Member>& members) const;
  std::vector<Address> reachable(std::vector<Address> addresses) const;
  void report_unresolved();
  void complain_once(const std::string& name,
                     const Result<std::vector<Address>, Failure>& resolved);

  io::Loop& loop_;
  const StartupConfig& config_;
  const ReloadableConfigPtr& current_;
  io::Resolver& resolver_;
  MeshDriver& mesh_;
  io::AsyncEvent woken_{loop_};
  /// Set by the driver, on any thread: the next refresh must not trust cached DNS answers.
  std::atomic<bool> is_outdated_ = false;
  Throttle fresh_lookups_{500ms};
  /// How old an answer the refresh under way may use.
  Duration oldest_answer_ = Duration::max();
  /// What the refresh under way works from.
  ReloadableConfigPtr settings_ = current_;
  const Endpoint listen_ = config_.mesh_listen.value();
  std::map<std::string, Address> last_address_;
  std::set<std::string> complained_of_;
  std::vector<Member> discovered_;
  std::optional<std::vector<Member>> members_;
};

}  // namespace dbdcm::mesh
