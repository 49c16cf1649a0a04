#pragma once

#include <memory>

#include "daemon/admin/guard.hpp"
#include "daemon/admin/routes.hpp"
#include "daemon/io/inherited.hpp"

namespace dbdcm::admin {

class HttpServer;

/// The admin port, on threads of its own. It must end before the loops stop.
class Admin {
 public:
  /// Null if the port is off, or if it has the default address and that is taken.
  static Result<std::unique_ptr<Admin>> open(const StartupConfig& config,
                                             io::InheritedDescriptors& inherited,
                                             const LatestConfig& latest, const NodeRoutes& node,
                                             const MeshRoutes& mesh, const ObjectRoutes& objects);
  ~Admin();

  void start();
  int socket() const;
  /// Closes the port. The requests that have come are still answered, until is_idle().
  void stop_accepting();
  bool is_idle() const;

 private:
  struct Route {
    std::string_view path;
    Sensitivity sensitivity;
    std::function<Reply(const Request&)> answer;
    /// The names that its query may have, as a list.
    std::string_view parameters;
  };

  Admin(net::Descriptor listener, const StartupConfig& config, const LatestConfig& latest,
        std::vector<Route> routes);

  /// Finds the route, and takes it if the guard allows.
  Reply answer(const Request& request) const;
  Reply page(const Request& request) const;

  const StartupConfig& config_;
  const LatestConfig& latest_;
  std::vector<Route> routes_;
  std::unique_ptr<HttpServer> server_;
};

}  // namespace dbdcm::admin
