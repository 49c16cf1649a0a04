#pragma once

#include <cstdint>
#include <memory>
#include <string_view>

namespace dbdcm::upstream {

/// Lets a body without a validator be resumed: it is fetched again from its start, and goes on only
/// if it repeats what the clients already have.
class PrefixCheck {
 public:
  PrefixCheck();
  ~PrefixCheck();

  void on_taken(std::string_view bytes);
  /// A new response begins.
  void restart();
  void on_repeated(std::string_view bytes);
  /// Whether the new response has repeated all that was taken.
  bool holds() const;

 private:
  struct Hashes;
  std::unique_ptr<Hashes> hashes_;
};

}  // namespace dbdcm::upstream
