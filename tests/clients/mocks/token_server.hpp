#pragma once

#include "clients/mocks/internet.hpp"

namespace dbdcm::scenario {

/// Issues the tokens that docker-registry demands. Anyone may pull library/*, and only alice may
/// push there. NAME/* is private to the user of that name. A wrong password gets 401, and any other
/// caller gets a token, even one that grants nothing.
class TokenServer {
 public:
  /// Credentials, as clients take them.
  static constexpr std::string_view alice = "alice:password-of-alice";
  static constexpr std::string_view bob = "bob:password-of-bob";
  /// What the registry calls itself, and what it calls this server.
  static constexpr std::string_view service = "images";
  static constexpr std::string_view issuer = "tokens";

  explicit TokenServer(Site& site);

  /// Every token starts with this.
  const std::string& token_prefix() const { return token_prefix_; }

  const std::string realm;
  /// The certificate of the signing key.
  const fs::path certificate = scratch() / "tokens.pem";

 private:
  void answer(Visit& visit) const;
  std::string token_for(std::string_view user, const std::vector<std::string>& scopes) const;

  std::string key_;
  std::string token_prefix_;
};

}  // namespace dbdcm::scenario
