#pragma once

#include <deque>
#include <filesystem>
#include <span>

#include "tools/dcmlab/compare/child.hpp"
#include "tools/dcmlab/fleet/lan.hpp"
#include "tools/dcmlab/fleet/options.hpp"

namespace dbdcm::lab::fleet {

/// The caches of one run, one on each host. They end with this object, and their disks are removed.
class Caches {
 public:
  /// In parent mode the last host is the parent's.
  Caches(const Options& options, const Run& run, std::span<const Host> hosts);
  Caches(const Caches&) = delete;
  Caches& operator=(const Caches&) = delete;
  ~Caches() { kill_all(); }

  /// Returns when each reports all its peers as up.
  std::optional<Error> start();

  /// Where a client finds the cache of its own host.
  static Endpoint proxy();

  void kill(std::size_t place) const { children_.at(place).kill(); }
  void kill_all() const;
  /// Describes the first cache from `place` on that has exited, if any has.
  std::optional<Error> first_exited(std::size_t place);
  /// Of those that still run.
  Duration cpu_time() const;
  /// If logs are kept, saves each daemon's metrics and has it write out its access log and exit.
  void complete_logs();

 private:
  std::optional<Error> start_squids();
  std::optional<Error> start_daemons();
  std::optional<Error> launch(std::size_t place, Launch launch);
  std::optional<Error> wait_until_ready(std::size_t place);
  /// Empty unless logs are kept.
  std::string log_file(std::size_t place, std::string_view ending) const;

  const Options& options_;
  const Run& run_;
  std::span<const Host> hosts_;
  std::vector<Address> addresses_;
  std::filesystem::path logs_;
  /// Its destructor waits for the children to exit, so it is declared before them.
  std::optional<Cleaner> cleaner_;
  std::deque<Child> children_;
};

}  // namespace dbdcm::lab::fleet
