#pragma once

#include <memory>

#include "daemon/telemetry/history.hpp"
#include "daemon/worker.hpp"

namespace dbdcm::admin {

class HttpServer;

/// What the routes answer from.
struct Context {
  Services& services;
  /// For the work that only a loop can do.
  io::Loop& loop;
  Instant started;
  History history{started};
};

/// The admin port, on threads of its own. It must end before the loop stops.
class Admin {
 public:
  /// Null if the port is off, or if it has the default address and that is taken.
  static Result<std::unique_ptr<Admin>> open(Services& services, io::Loop& loop);
  Admin(net::Descriptor listener, Services& services, io::Loop& loop);
  ~Admin();

  void start();
  /// Call it several times a second.
  void on_time();

 private:
  Context context_;
  std::unique_ptr<HttpServer> server_;
};

}  // namespace dbdcm::admin
