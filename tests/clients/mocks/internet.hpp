#pragma once

#include "support/https.hpp"

namespace dbdcm::scenario {

/// A named host that gives the same answers on ports 80 and 443.
class Site {
 public:
  Site(std::string its_name, const Address& its_address, Authority& authority);

  std::string url(std::string_view path = "") const {
    return fmt::format("https://{}{}", name, path);
  }
  /// Sets what answers every request.
  void handle(const Origin::Handler& handler);
  /// Closes both ports, and waits for the handlers that are running.
  void stop();
  /// Only until it is stopped.
  std::size_t body_bytes_sent() const;

  const std::string name;
  const Address address;

 private:
  Origin clear_;
  std::optional<HttpsOrigin> secure_;
};

/// The world outside the fleet. It moves the test into a network namespace of its own and empties
/// the scratch folder, so it must be the first thing that a test makes.
///
/// The system's resolver knows no site. A program finds one only through `name_server` or
/// `hosts_file`, so a client that is given neither cannot get round the cache.
class Internet {
 public:
  Internet();

  Site& add_site(const std::string& name);
  /// Starts answering for the sites that have been added, and returns the address to ask.
  Endpoint start_name_server();
  /// Stops every site. Their names still resolve.
  void stop();
  std::size_t body_bytes_sent() const;

  /// The authority that vouches for the sites.
  const fs::path& ca_file() const { return authority_->file; }
  /// Lists the sites, in the form of /etc/hosts.
  const fs::path hosts_file = scratch() / "hosts";

 private:
  std::optional<Authority> authority_;
  std::deque<Site> sites_;
  std::optional<Process> dnsmasq_;
};

}  // namespace dbdcm::scenario
