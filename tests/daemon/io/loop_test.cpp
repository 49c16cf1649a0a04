#include <latch>

#include "daemon/io/socket.hpp"
#include "daemon/io/thread_pool.hpp"
#include "daemon/on_loop.hpp"

namespace dbdcm::io {
namespace {

struct Timers : OnLoop {};

TEST_F(Timers, OneThatIsDueButHasBeenCancelledOrDestroyedDoesNotFire) {
  std::string fired;
  std::optional<Timer> destroyed{std::in_place, loop, [&] { fired += 'd'; }};
  Timer cancelled{loop, [&] { fired += 'c'; }};
  Timer last{loop, [&] { fired += 'z'; }};
  Timer first{loop, [&] {
                fired += 'a';
                destroyed.reset();
                cancelled.cancel();
              }};
  // All four are overdue, so Asio queues their handlers together.
  const Instant past = net::now() - 1s;
  first.fire_at(past);
  destroyed->fire_at(past + 1ms);
  cancelled.fire_at(past + 2ms);
  last.fire_at(past + 3ms);
  run([&]() -> Task<> { co_await until([&] { return fired.ends_with('z'); }); });
  EXPECT_EQ(fired, "az");
}

struct Sockets : OnLoop {
  Sockets() {
    std::array<int, 2> ends{};
    EXPECT_EQ(::socketpair(AF_UNIX, SOCK_STREAM, 0, ends.data()), 0);
    ours.emplace(loop, net::Descriptor{ends[0]});
    theirs.emplace(loop, net::Descriptor{ends[1]});
  }

  std::optional<Socket> ours;
  std::optional<Socket> theirs;
  std::array<char, 16> buffer{};
};

TEST_F(Sockets, ADeadlineLeavesTheSocketUsable) {
  run([&]() -> Task<> {
    const IoResult silence = co_await ours->read(buffer, net::now() + 1ms);
    EXPECT_TRUE(silence.timed_out());
    co_await theirs->write("late", 1s);
    const IoResult late = co_await ours->read(buffer, never);
    EXPECT_EQ(std::string_view(buffer.data(), late.bytes), "late");
  });
}

TEST_F(Sockets, AWriteThatTimesOutDoesNotEndTheReadBesideIt) {
  run([&]() -> Task<> {
    Task<IoResult> reading = ours->read(buffer, never);
    reading.start();
    const std::string more_than_fits(std::size_t{1} << 24U, 'x');
    const std::error_code error = co_await ours->write(more_than_fits, 1ms);
    EXPECT_EQ(error, std::errc::timed_out);
    co_await theirs->write("reply", 1s);
    const IoResult read = co_await reading;
    EXPECT_EQ(std::string_view(buffer.data(), read.bytes), "reply");
  });
}

TEST_F(Sockets, ACancelledReadTakesNoBytes) {
  run([&]() -> Task<> {
    std::array<char, 16> abandoned{};
    ours->read(abandoned, never).start();
    co_await theirs->write("kept", 1s);
    const IoResult read = co_await ours->read(buffer, never);
    EXPECT_EQ(std::string_view(buffer.data(), read.bytes), "kept");
    EXPECT_THAT(abandoned, testing::Each('\0'));
  });
}

struct ThreadPools : OnLoop {};

TEST_F(ThreadPools, AJobOutlivesTheTaskThatAwaitedIt) {
  std::latch may_start{1};
  std::string seen;
  ThreadPool pool{1};
  pool.post([&] { may_start.wait(); });
  run([&]() -> Task<> {
    pool.run(loop, [&seen, own = std::string(100, 'a')] { return (seen = own).size(); }).start();
    may_start.count_down();
    const auto size_seen = [&] { return seen.size(); };
    const auto size = co_await pool.run(loop, size_seen);
    EXPECT_EQ(size, 100);
  });
}

TEST_F(ThreadPools, GivingUpEndsTheWaitsAndDropsOnlyTheirJobs) {
  std::latch hangs{1};
  std::vector<int> done;
  ThreadPool pool{1};
  run([&]() -> Task<> {
    auto stuck = pool.run(loop, [&] { return hangs.wait(), true; });
    auto behind = pool.run(loop, [&] { return done.emplace_back(1); });
    stuck.start();
    behind.start();
    pool.post([&] { done.push_back(2); });
    const auto is_busy = [&] { return pool.busy_since() != never; };
    co_await until(is_busy);
    pool.give_up();
    const auto first = co_await stuck;
    const auto second = co_await behind;
    EXPECT_FALSE(first || second);
  });
  hangs.count_down();
  pool.finish();
  EXPECT_EQ(done, std::vector{2});
}

}  // namespace
}  // namespace dbdcm::io
