#pragma once

#include <functional>
#include <memory>

#include "daemon/frontend/shared_state.hpp"
#include "daemon/io/thread_pool.hpp"
#include "daemon/mesh/purges.hpp"
#include "daemon/upgrade/channel.hpp"

namespace dbdcm::upgrade {

/// How this process was started, and so how its successor will be.
struct CommandLine {
  /// Call it before the binary can have been replaced.
  static CommandLine of_this_process(std::span<char*> arguments);

  /// As it was named, so that a link which has been turned to a new version is followed.
  std::string program;
  std::vector<std::string> arguments;
};

/// The new process of an upgrade, as the old one sees it. Unless it has taken over, it is killed
/// with this object.
class Successor final : public mesh::PurgeTarget {
 public:
  /// Runs the program, and waits until it has said who it is.
  static Result<std::unique_ptr<Successor>> start(const CommandLine& command);
  Successor(net::Descriptor socket, int pid) : channel_{std::move(socket)}, pid_{pid} {}
  ~Successor();

  int pid() const { return pid_; }
  Channel& channel() { return channel_; }
  /// Waits for a message of this kind. The error says what came instead.
  Result<Message> expect(Message::Kind kind);
  void on_taken_over();

  // After that, any thread may call these. None of them blocks.
  /// `listener` is the address at which it was accepted. `on_gone` is called if the successor is.
  void hand_over(frontend::IdleConnection connection, const Endpoint& listener,
                 std::function<void()> on_gone);
  io::Task<mesh::PurgeReport> purge(io::Loop& loop, icp::Purge purge) override;
  void invalidate(const std::string& url) override;
  /// Sends what is still queued.
  void finish() { sender_.finish(); }

 private:
  Channel channel_;
  int pid_;
  bool has_taken_over_ = false;
  io::ThreadPool sender_{1};
};

}  // namespace dbdcm::upgrade
