#pragma once

#include <list>
#include <string>

#include "daemon/io/async_event.hpp"
#include "daemon/io/stream.hpp"
#include "daemon/worker.hpp"

namespace dbdcm::proxy {

/// What lasts from one request on a connection to the next.
struct Client {
  static constexpr std::size_t usual_message = 1792;

  Client(Worker& its_worker, net::Descriptor socket, Address its_address,
         std::optional<Endpoint> its_reverse_listen)
      : worker{its_worker},
        stream{worker.loop, std::move(socket), 2048},
        signal{worker.loop},
        address{its_address},
        reverse_listen{its_reverse_listen} {}

  /// Gives back what an unusually large message made it take.
  void slim_down() {
    stream.shrink();
    if (request.fields.heap_bytes() + request.target.capacity() > usual_message) {
      std::ignore = std::exchange(request, {});
    }
    if (reply_head.capacity() > usual_message) std::string{}.swap(reply_head);
  }

  Worker& worker;
  io::Stream stream;
  io::AsyncEvent signal;
  Address address;
  /// Absent on the forward proxy.
  std::optional<Endpoint> reverse_listen;

  // Kept so that their memory is reused.
  http::RequestHead request;
  std::string reply_head;
  std::string address_text;
  std::list<io::Socket*> idle_node{&stream.socket()};
};

}  // namespace dbdcm::proxy
