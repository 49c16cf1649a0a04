#pragma once

#include "daemon/upgrade/successor.hpp"

namespace dbdcm::upgrade {

/// The running daemon, as far as an upgrade needs it.
struct OldProcess {
  store::Store& store;
  /// Null for a lone cache.
  mesh::MeshDriver* mesh;
  std::vector<io::Loop*> loops;
  /// Every socket that listens.
  std::vector<int> sockets;
  /// Called while all loops stand still, once the new process is sure to take over.
  std::function<void(Successor&)> retire;
  /// Then called on each loop, with its number, before that does anything else.
  std::function<void(std::size_t)> retire_loop;
};

/// Starts the program, and hands it the sockets and the store. It blocks until that is done. After
/// an error nothing has changed, and the old process goes on.
///
/// The node serves until the new process is prepared. Then its loops stand still for the moment in
/// which the store changes hands, so that nothing can change in between. Connections and datagrams
/// wait in the kernel meanwhile.
Result<std::unique_ptr<Successor>> hand_over(const CommandLine& command, const OldProcess& old);

}  // namespace dbdcm::upgrade
