#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "base/scope_exit.hpp"
#include "daemon/io/async_event.hpp"
#include "net/clock.hpp"
#include "net/socket_address.hpp"

namespace dbdcm {

/// For tests of the daemon's parts, whose story is a coroutine on a loop on the test's own thread.
struct OnLoop : testing::Test {
  /// A test calls this once.
  void run(const std::function<io::Task<>()>& story) {
    loop.spawn(run_and_stop(story()));
    loop.run();
  }

  /// Lets the loop run until the condition holds. The test fails if it never does.
  template <class Condition>
  io::Task<> until(const Condition& condition) {
    const Instant deadline = net::now() + 20s;
    while (!condition() && net::now() < deadline) co_await io::sleep(loop, 1ms);
    EXPECT_TRUE(condition()) << "waited in vain";
  }

  static net::Descriptor listen_on_loopback(Endpoint& bound) {
    auto socket = net::bind_socket({.address = Address::parse("127.0.0.1").value()},
                                   SOCK_STREAM | SOCK_NONBLOCK);
    bound = net::local_endpoint(socket->get());
    return std::move(*socket);
  }

  io::Loop loop;

 private:
  io::Task<> run_and_stop(io::Task<> story) {
    try {
      co_await story;
    } catch (const std::exception& error) {
      ADD_FAILURE() << error.what();
    }
    loop.stop();
  }
};

}  // namespace dbdcm
