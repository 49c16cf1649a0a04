#pragma once

#include <array>
#include <filesystem>
#include <map>
#include <memory>
#include <mutex>

#include "base/result.hpp"
#include "protocol/http/basic_auth.hpp"

namespace dbdcm {

/// The users of an htpasswd file. Any thread may use it.
class Passwords {
 public:
  static Result<std::shared_ptr<Passwords>> read(const std::filesystem::path& file);

  /// Quick. True if verify() has accepted this very login.
  bool has_accepted(const http::Login& login) const;
  /// As slow as the hash was made to be.
  bool verify(const http::Login& login);

 private:
  using Digest = std::array<unsigned char, 32>;
  struct User {
    std::string hash;
    std::optional<Digest> accepted;
  };

  mutable std::mutex mutex_;
  std::map<std::string, User, std::less<>> users_;
};

}  // namespace dbdcm
