#include "daemon/upgrade/hand_over.hpp"

#include <future>

#include <unistd.h>

#include "base/scope_exit.hpp"
#include "daemon/config/container.hpp"
#include "daemon/store/disk/disk.hpp"
#include "daemon/telemetry/log.hpp"
#include "daemon/telemetry/supervisor.hpp"
#include "daemon/upgrade/objects.hpp"

namespace dbdcm::upgrade {
namespace {

using Kind = Message::Kind;

constexpr Duration longest_flush = 20s;
/// For each step that is taken while the node stands still.
constexpr Duration longest_still_step = 3s;

/// Holds the loops for as long as it lives.
class Standstill {
 public:
  explicit Standstill(const OldProcess& old) {
    const std::shared_future<bool> is_retired = verdict_.get_future().share();
    for (std::size_t number = 0; number < old.loops.size(); ++number) {
      const auto arrival = std::make_shared<std::promise<void>>();
      arrivals_.push_back(arrival->get_future());
      old.loops[number]->post([arrival, is_retired, number, retire_loop = old.retire_loop] {
        arrival->set_value();
        if (is_retired.get()) retire_loop(number);
      });
    }
  }
  Standstill(const Standstill&) = delete;
  Standstill& operator=(const Standstill&) = delete;
  ~Standstill() { verdict_.set_value(has_retired); }

  bool wait_for_loops() const {
    return std::ranges::all_of(arrivals_, [](const std::future<void>& arrival) {
      return arrival.wait_for(longest_still_step) == std::future_status::ready;
    });
  }

  bool has_retired = false;

 private:
  std::promise<bool> verdict_;
  std::vector<std::future<void>> arrivals_;
};

/// Both processes have the memory tier for a moment, and must not be killed for it.
std::uint64_t room_for_a_copy(const store::Budget& budget) {
  const auto limit = config::container_limits().memory;
  if (!limit) return UINT64_MAX;
  const std::uint64_t taken = config::resident_bound(budget.used()) + config::resident_bound(0);
  return (*limit - std::min(*limit, taken)) / 115 * 100;
}

std::string state_of(const OldProcess& old) {
  std::string state;
  icp::append_integer(
      state, static_cast<std::uint64_t>(old.store.distrusted_until().time_since_epoch().count()));
  if (old.mesh)
    state += old.mesh->read([](mesh::Node& node) { return node.purger().log().save(); });
  return state;
}

/// What can be done while the node serves. With a disk, that has the objects, and none is copied.
std::optional<Error> prepare(Successor& successor, const OldProcess& old, ObjectSender& objects) {
  store::Disk* const disk = old.store.disk();
  Channel& channel = successor.channel();
  for (const int socket : old.sockets) channel.send(Kind::descriptor, {}, socket);
  if (disk) channel.send(Kind::descriptor, {}, disk->lock());
  channel.send(Kind::prepare);
  if (const auto prepared = successor.expect(Kind::prepared); !prepared) return prepared.error();
  if (!disk) {
    if (objects.send_changes()) return std::nullopt;
    return Error{"the new process does not take the objects"};
  }
  const bool is_flushed = disk->suspend(longest_flush);
  disk->resume();
  return is_flushed ? std::nullopt : std::optional{Error{"the disk does not answer"}};
}

std::optional<Error> switch_over(Successor& successor, const OldProcess& old,
                                 ObjectSender& objects) {
  store::Disk* const disk = old.store.disk();
  Channel& channel = successor.channel();
  channel.set_timeout(longest_still_step);
  Standstill standstill{old};
  if (!standstill.wait_for_loops()) return Error{"a network thread does not answer"};
  const ScopeExit resume{[&] {
    if (disk && !standstill.has_retired) disk->resume();
  }};
  if (disk && !disk->suspend(longest_still_step)) return Error{"the disk does not answer"};
  if (!disk) objects.send_changes();
  channel.send(Kind::state, state_of(old));
  if (const auto ready = successor.expect(Kind::ready); !ready) return ready.error();

  // The service manager believes only its main process, so it must hear this before the new one
  // speaks.
  notify_supervisor(fmt::format("MAINPID={}", successor.pid()));
  channel.send(Kind::go);
  successor.on_taken_over();
  standstill.has_retired = true;
  if (old.mesh) old.mesh->retire();
  old.store.retire();
  old.retire(successor);
  return std::nullopt;
}

}  // namespace

Result<std::unique_ptr<Successor>> hand_over(const CommandLine& command, const OldProcess& old) {
  if (::getpid() == 1)
    return Error{"the container would end with this process; replace the container"};
  if (old.store.disk() && old.store.disk()->is_hung()) return Error{"the disk does not answer"};
  auto started = Successor::start(command);
  if (!started) return started;
  Successor& successor = **started;
  ObjectSender objects{old.store, successor.channel(), room_for_a_copy(old.store.budget())};
  if (auto error = prepare(successor, old, objects)) return *error;
  if (auto error = switch_over(successor, old, objects)) return *error;
  if (objects.left_out() > 0) {
    log::warning("{} objects stay behind, since the memory limit has no room for a second copy",
                 objects.left_out());
  }
  return started;
}

}  // namespace dbdcm::upgrade
