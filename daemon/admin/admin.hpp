#pragma once

#include <memory>
#include <thread>

#include "daemon/worker.hpp"

namespace httplib {
class Server;
}

namespace dbdcm::admin {

/// The admin port: /metrics and /healthz, on threads of their own.
class Admin {
 public:
  static Result<std::unique_ptr<Admin>> open(const Endpoint& listen, Services& services);
  explicit Admin(std::unique_ptr<httplib::Server> server);
  ~Admin();

  void start();

 private:
  std::unique_ptr<httplib::Server> server_;
  std::jthread thread_;
};

}  // namespace dbdcm::admin
