#pragma once

#include <unordered_set>

#include <boost/asio/basic_waitable_timer.hpp>
#include <boost/asio/io_context.hpp>

#include "daemon/io/loop.hpp"

// The Asio side of a Loop. Only loop.cpp and socket.cpp include it.
namespace dbdcm::io {

namespace asio = boost::asio;

/// The concrete type: Asio's default executor is type-erased, which costs on every operation.
using Executor = asio::io_context::executor_type;

struct Loop::Core {
  using Clock = Instant::clock;

  // A socket is used by one thread only, so Asio need not lock it.
  asio::io_context context{BOOST_ASIO_CONCURRENCY_HINT_UNSAFE_IO};
  asio::basic_waitable_timer<Clock, asio::wait_traits<Clock>, Executor> alarm{context};
  std::unordered_set<void*> tasks;
};

}  // namespace dbdcm::io
