#pragma once

#include <map>

#include "protocol/policy/access.hpp"
#include "tools/icpctl/squid/draft.hpp"

namespace dbdcm::icpctl::squid {

/// What an `acl` name stands for.
struct Acl {
  enum class Kind : std::uint8_t {
    always,
    never,
    src,
    dstdomain,
    port,
    method,
    login,
    url_regex,
    local_destination,
    unknown,
    /// A type that we cannot translate, and that makes Squid ask for a password.
    unknown_login,
  };

  Kind kind = Kind::unknown;
  std::vector<Network> networks;
  std::vector<policy::Domain> domains;
  std::vector<policy::PortRange> ports;
  /// Methods, user names or regular expressions. An empty list of users matches any user.
  std::vector<std::string> words;
};

/// One word of an access line.
struct Condition {
  std::string_view name;
  const Acl& acl;
  bool negated;
};

/// The `acl` lines of a file. Since later lines add values to a name, all are read first.
class Acls {
 public:
  /// `has_passwords` says whether `proxy_auth` can be carried over.
  Acls(const std::vector<Directive>& directives, bool has_passwords, Draft& draft);

  /// The words of a line after its allow or deny.
  std::vector<Condition> conditions_of(const Directive& line) const;
  bool names_method(std::string_view method) const;

 private:
  std::map<std::string, Acl> by_name_;
  Acl undefined_;
};

}  // namespace dbdcm::icpctl::squid
