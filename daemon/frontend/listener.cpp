#include "daemon/frontend/listener.hpp"

#include "daemon/io/async_event.hpp"
#include "daemon/telemetry/log.hpp"

namespace dbdcm::frontend {

void Listener::start(std::vector<Frontend*> frontends, std::function<void()> free_descriptors) {
  task_.emplace(accept_all(std::move(frontends), std::move(free_descriptors))).start();
}

io::Task<> Listener::accept_all(std::vector<Frontend*> frontends,
                                std::function<void()> free_descriptors) {
  io::Loop& loop = frontends.front()->loop();
  io::Acceptor acceptor{loop, std::move(socket_)};
  for (std::size_t turn = 0;;) {
    auto accepted = co_await acceptor.accept();
    if (!accepted) {
      free_descriptors();
      co_await io::sleep(loop, 10ms);
      continue;
    }
    Frontend& frontend = *frontends[turn++ % frontends.size()];
    // A std::function must be copyable, so it carries the bare descriptor.
    const auto take = [&frontend, fd = accepted->socket.release(), address = accepted->address,
                       reverse = reverse_listen_] {
      frontend.take(net::Descriptor{fd}, address, reverse);
    };
    try {
      &frontend == frontends.front() ? take() : frontend.loop().post(take);
    } catch (const std::bad_alloc&) {
      log::error("no memory for a new connection");
    }
  }
}

}  // namespace dbdcm::frontend
