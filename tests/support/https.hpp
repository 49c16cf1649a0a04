#pragma once

#include "support/scenario.hpp"

namespace dbdcm::scenario {

/// A certificate authority that lasts for one test.
class Authority {
 public:
  explicit Authority(const std::string& name = "authority");
  /// An intermediate.
  Authority(const std::string& name, const Authority& root);

  /// A file with a certificate and its key. `names` is like "IP:127.0.0.1,DNS:localhost".
  /// It is valid for one day, which began `days_ago` days ago. `usages` are extended key usages.
  fs::path issue(const std::string& names, int days_ago = 0, const std::string& usages = "");
  fs::path issue(const Address& address) { return issue("IP:" + address.text()); }
  /// The setting by which a node trusts it for origins.
  std::string trusted() const { return "upstream.ca_file = " + quote(file.string()); }

  const fs::path file;

 private:
  int issued_ = 0;
};

/// An Origin behind nginx's TLS, which tells it the SNI in X-Sni, and "r" in X-Resumed for a
/// resumed session.
class HttpsOrigin {
 public:
  explicit HttpsOrigin(Authority& authority) : HttpsOrigin{{new_host(), 23443}, &authority, {}} {}
  HttpsOrigin(const Endpoint& listen, const fs::path& certificate)
      : HttpsOrigin{listen, nullptr, certificate} {}

  std::string url(std::string_view path = "") const {
    return fmt::format("https://{}{}", endpoint.text(), path);
  }
  std::string serve(const std::string& path, const Page& page) {
    return plain.serve(path, page), url(path);
  }

  const Endpoint endpoint;
  Origin plain{new_host()};

 private:
  HttpsOrigin(const Endpoint& listen, Authority* authority, const fs::path& certificate);

  std::unique_ptr<Process> nginx_;
};

/// Rewrites the node's file, sends SIGHUP, and returns whether the settings were taken.
bool reload(Node& node, const Settings& settings = {});

}  // namespace dbdcm::scenario
