#pragma once

#include <array>
#include <map>
#include <mutex>

#include "daemon/config/passwords.hpp"
#include "daemon/io/thread_pool.hpp"
#include "protocol/http/basic_auth.hpp"

namespace dbdcm::proxy {

/// Checks passwords on a thread of its own, since their hashes are made to be slow, and remembers
/// those that were right. Any thread may use it.
class Logins {
 public:
  enum class Outcome : std::uint8_t { right, wrong, too_busy };

  io::Task<Outcome> check(io::Loop& loop, const PasswordHashes& hashes, http::Login login);
  /// Call it before the loops are destroyed.
  void stop() { thread_.finish(); }

 private:
  using Digest = std::array<unsigned char, 32>;

  bool has_accepted(const http::Login& login, const std::string& hash);
  bool verify(const http::Login& login, const std::string& hash);

  std::atomic<std::size_t> waiting_ = 0;
  std::mutex mutex_;
  /// For each user, a quick digest of the stored hash and the password that matched it.
  std::map<std::string, Digest> accepted_;
  io::ThreadPool thread_{1};
};

}  // namespace dbdcm::proxy
