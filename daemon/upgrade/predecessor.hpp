#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <thread>

#include "daemon/frontend/shared_state.hpp"
#include "daemon/io/inherited.hpp"
#include "daemon/io/loop.hpp"
#include "daemon/upgrade/channel.hpp"

namespace dbdcm::store {
class Store;
}  // namespace dbdcm::store
namespace dbdcm::mesh {
class Purges;
}  // namespace dbdcm::mesh

namespace dbdcm::upgrade {

/// The old process of an upgrade, as the new one sees it.
class Predecessor {
 public:
  /// Null after an ordinary start. Call it first of all, since it forks: the process that goes on
  /// is then a child of the service manager, which would not notice its end otherwise.
  static std::unique_ptr<Predecessor> from_environment();
  explicit Predecessor(net::Descriptor socket) : channel_{std::move(socket)} {}

  /// Tells it why this process cannot start.
  void report_failure(std::string_view why) { channel_.send(Message::Kind::failed, why); }
  io::InheritedDescriptors take_descriptors();
  /// Call it once nothing else can fail, and before the store starts. It returns when the old
  /// process has retired.
  std::optional<Error> take_over(store::Store& store, bool keep_set_cookie);

  /// The second argument is the address of the listener at which the connection was accepted.
  using OnConnection = std::function<void(frontend::IdleConnection, const Endpoint&)>;
  /// Takes what it passes on while it finishes its transfers, on a thread of its own.
  void listen(OnConnection on_connection, mesh::Purges& purges, io::Loop& loop);
  bool is_running() const { return is_running_; }
  void stop_listening();

 private:
  io::Task<> purge(mesh::Purges& purges, io::Loop& loop, std::string bytes);

  Channel channel_;
  std::atomic<bool> is_running_ = true;
  std::jthread thread_;
};

}  // namespace dbdcm::upgrade
