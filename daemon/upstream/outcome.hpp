#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "base/address.hpp"

namespace dbdcm {
struct ParentConfig;
}

namespace dbdcm::upstream {

/// The next server on a request's way.
struct Hop {
  enum class Kind : std::uint8_t { none, origin, parent, sibling, member };

  Kind kind = Kind::none;
  /// For all but an origin.
  std::string name;
  std::optional<Address> address;
  std::shared_ptr<const ParentConfig> parent;
  /// The lookup before it ended in silence.
  bool after_timeout = false;
};

/// An error of our own, as the client will see it.
struct Failure {
  int status = 502;
  /// An error type of RFC 9209 §2.3.
  std::string_view type;
  std::string sentence;
  /// The next server is there, and the fault lies elsewhere.
  bool was_reached = false;

  /// Whether the fault is the server's, and not a refusal of ours.
  bool is_outage() const { return status >= 500; }
};

}  // namespace dbdcm::upstream
