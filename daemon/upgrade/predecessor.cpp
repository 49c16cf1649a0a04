#include "daemon/upgrade/predecessor.hpp"

#include <fcntl.h>
#include <unistd.h>

#include "base/text.hpp"
#include "daemon/mesh/purges.hpp"
#include "daemon/upgrade/objects.hpp"

namespace dbdcm::upgrade {
namespace {

void take_connection(Message message, const Predecessor::OnConnection& on_connection) {
  icp::ByteReader in{message.bytes};
  const bool is_reverse = in.integer<std::uint8_t>() != 0;
  const auto listener = Endpoint::parse(read_text(in));
  const auto address = Address::parse(read_text(in));
  if (!message.descriptor || !listener || !address) return;
  on_connection({.socket = std::move(message.descriptor),
                 .address = *address,
                 .reverse_listen = is_reverse ? listener : std::nullopt,
                 .unread = std::string{in.rest()}},
                *listener);
}

}  // namespace

std::unique_ptr<Predecessor> Predecessor::from_environment() {
  const char* const setting = std::getenv(channel_variable);
  const auto number = setting ? parse_decimal(setting) : std::nullopt;
  if (!number) return nullptr;
  net::Descriptor socket{static_cast<int>(*number)};
  ::unsetenv(channel_variable);
  ::fcntl(socket.get(), F_SETFD, FD_CLOEXEC);
  if (const int child = ::fork(); child != 0) ::_exit(child < 0 ? 1 : 0);
  auto predecessor = std::make_unique<Predecessor>(std::move(socket));
  std::string pid;
  icp::append_integer(pid, static_cast<std::uint32_t>(::getpid()));
  predecessor->channel_.send(Message::Kind::hello, pid);
  return predecessor;
}

io::InheritedDescriptors Predecessor::take_descriptors() {
  io::InheritedDescriptors inherited;
  while (std::optional<Message> message = channel_.receive()) {
    if (message->kind == Message::Kind::prepare) break;
    if (message->kind == Message::Kind::descriptor) inherited.add(std::move(message->descriptor));
  }
  return inherited;
}

std::optional<Error> Predecessor::take_over(store::Store& store, bool keep_set_cookie) {
  ObjectReceiver objects{store, keep_set_cookie};
  channel_.send(Message::Kind::prepared);
  while (const std::optional<Message> message = channel_.receive()) {
    objects.on_message(*message);
    if (message->kind == Message::Kind::go) return std::nullopt;
    if (message->kind != Message::Kind::state) continue;
    icp::ByteReader in{message->bytes};
    const WallTime distrusted_until{Millis{in.integer<std::uint64_t>()}};
    store.inherit(distrusted_until, std::string{in.rest()});
    channel_.send(Message::Kind::ready);
  }
  return Error{"the old process has ended in the middle of the upgrade"};
}

void Predecessor::listen(OnConnection on_connection, mesh::Purges& purges, io::Loop& loop) {
  thread_ = std::jthread{[this, on_connection = std::move(on_connection), &purges, &loop] {
    while (std::optional<Message> message = channel_.receive()) {
      if (message->kind == Message::Kind::invalidate) {
        purges.invalidate(message->bytes);
      } else if (message->kind == Message::Kind::purge) {
        loop.post([this, &purges, &loop, bytes = message->bytes] {
          loop.spawn(purge(purges, loop, bytes));
        });
      } else if (message->kind == Message::Kind::connection) {
        take_connection(std::move(*message), on_connection);
      }
    }
    is_running_ = false;
  }};
}

io::Task<> Predecessor::purge(mesh::Purges& purges, io::Loop& loop, std::string bytes) {
  const icp::Purge order{.prefix = bytes.at(0) != 0, .url = bytes.substr(1)};
  const mesh::PurgeReport report = co_await purges.purge(loop, order);
  std::string answer;
  char outcome = 0;
  for (const auto* names : {&report.purged, &report.unreached, &report.plain}) {
    for (const std::string& name : *names) append_text(answer += outcome, name);
    ++outcome;
  }
  channel_.send(Message::Kind::purged, answer);
}

void Predecessor::stop_listening() {
  if (!thread_.joinable()) return;
  channel_.shut_down();
  thread_.join();
}

}  // namespace dbdcm::upgrade
