#include "daemon/upgrade/successor.hpp"

#include <csignal>

#include <fmt/format.h>
#include <spawn.h>
#include <sys/auxv.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

namespace dbdcm::upgrade {
namespace {

constexpr int channel_descriptor = 3;
constexpr Duration longest_silence = 20s;

std::vector<char*> as_c_strings(std::vector<std::string>& words) {
  std::vector<char*> pointers(words.size() + 1);
  std::ranges::transform(words, pointers.begin(), [](std::string& word) { return word.data(); });
  return pointers;
}

/// Returns the child's id. It inherits the standard streams and the channel, and nothing else.
Result<int> spawn(CommandLine command, int channel) {
  std::vector<std::string> variables{fmt::format("{}={}", channel_variable, channel_descriptor)};
  for (char** variable = environ; *variable; ++variable) variables.emplace_back(*variable);
  posix_spawn_file_actions_t actions;
  ::posix_spawn_file_actions_init(&actions);
  ::posix_spawn_file_actions_adddup2(&actions, channel, channel_descriptor);
  ::posix_spawn_file_actions_addclosefrom_np(&actions, channel_descriptor + 1);
  int pid = 0;
  const int error =
      ::posix_spawn(&pid, command.program.c_str(), &actions, nullptr,
                    as_c_strings(command.arguments).data(), as_c_strings(variables).data());
  ::posix_spawn_file_actions_destroy(&actions);
  if (error == 0) return pid;
  return Error{
      fmt::format("cannot run {}: {}", command.program, std::generic_category().message(error))};
}

}  // namespace

CommandLine CommandLine::of_this_process(std::span<char*> arguments) {
  namespace fs = std::filesystem;
  fs::path program = std::bit_cast<const char*>(::getauxval(AT_EXECFN));
  std::error_code ignored;
  // A program that was run by its descriptor has no name of its own here.
  if (program.string().starts_with("/dev/fd/") || program.string().starts_with("/proc/")) {
    program = fs::read_symlink("/proc/self/exe", ignored);
  }
  return {.program = fs::absolute(program, ignored),
          .arguments = {arguments.begin(), arguments.end()}};
}

Result<std::unique_ptr<Successor>> Successor::start(const CommandLine& command) {
  std::array<int, 2> ends{-1, -1};
  if (::socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends.data()) != 0) {
    return Error{"cannot make a socket: " + net::last_error().message()};
  }
  net::Descriptor ours{ends[0]};
  const Result<int> child = spawn(command, net::Descriptor{ends[1]}.get());
  if (!child) return child.error();
  auto successor = std::make_unique<Successor>(std::move(ours), 0);
  successor->channel_.set_timeout(longest_silence);
  const Result<Message> hello = successor->expect(Message::Kind::hello);
  // A dbdcmd has forked by now, and left its child to the service manager. Anything else must go.
  ::kill(*child, SIGKILL);
  ::waitpid(*child, nullptr, 0);
  if (!hello) return Error{command.program + " does not start as a dbdcmd that can take over"};
  successor->pid_ = static_cast<int>(icp::ByteReader{hello->bytes}.integer<std::uint32_t>());
  return successor;
}

Successor::~Successor() {
  if (!has_taken_over_ && pid_ > 0) ::kill(pid_, SIGKILL);
}

Result<Message> Successor::expect(Message::Kind kind) {
  errno = 0;
  while (std::optional<Message> message = channel_.receive()) {
    if (message->kind == kind) return std::move(*message);
    if (message->kind == Message::Kind::failed) return Error{message->bytes};
  }
  if (errno == EAGAIN) return Error{"the new process does not answer"};
  // Its id may soon be another's.
  if (!has_taken_over_) pid_ = 0;
  return Error{"the new process has ended"};
}

void Successor::on_taken_over() {
  has_taken_over_ = true;
  // What is sent from now on must not be lost because the successor is slow for a while.
  channel_.set_timeout(10min);
}

void Successor::hand_over(frontend::IdleConnection connection, const Endpoint& listener,
                          std::function<void()> on_gone) {
  std::string bytes(1, connection.reverse_listen ? '\1' : '\0');
  append_text(bytes, listener.text());
  append_text(bytes, connection.address.text());
  bytes += connection.unread;
  // A std::function must be copyable, so it carries the bare descriptor.
  sender_.post([this, bytes = std::move(bytes), fd = connection.socket.release(),
                on_gone = std::move(on_gone)] {
    const net::Descriptor socket{fd};
    if (!channel_.send(Message::Kind::connection, bytes, fd)) on_gone();
  });
}

io::Task<mesh::PurgeReport> Successor::purge(io::Loop& loop, icp::Purge purge) {
  auto ask = [this, bytes = (purge.prefix ? '\1' : '\0') + purge.url] {
    channel_.send(Message::Kind::purge, bytes);
    const Result<Message> answer = expect(Message::Kind::purged);
    if (!answer) return mesh::PurgeReport{.unreached = {"this node, whose new process has ended"}};
    mesh::PurgeReport report;
    const std::array outcomes{&report.purged, &report.unreached, &report.plain};
    for (icp::ByteReader in{answer->bytes}; !in.at_end();) {
      std::vector<std::string>& names = *outcomes[in.integer<std::uint8_t>() % outcomes.size()];
      names.emplace_back(read_text(in));
    }
    return report;
  };
  auto report = co_await sender_.run(loop, std::move(ask));
  if (!report) throw std::bad_alloc{};
  co_return std::move(*report);
}

void Successor::invalidate(const std::string& url) {
  sender_.post([this, url] { channel_.send(Message::Kind::invalidate, url); });
}

}  // namespace dbdcm::upgrade
