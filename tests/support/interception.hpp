#pragma once

#include "support/https.hpp"

namespace dbdcm::scenario {

/// What `icpctl ca create` makes for these hosts, which have spaces between them.
struct InterceptingCa {
  explicit InterceptingCa(const std::string& hosts);

  /// A file with a leaf, its chain and its key, as someone who has the signer could make it. `name`
  /// is like "IP:127.0.0.1".
  fs::path sign(const std::string& name) const;
  std::string setting() const { return "intercept.ca_file = " + quote(signer.string()); }

  const fs::path folder = scratch() / ("ca-" + new_host().text());
  const fs::path trust = folder / "trust.pem";
  const fs::path signer = folder / "signer.pem";
};

/// Runs a client that prints the body of a URL. It trusts only the roots in `trust`, and goes
/// through the proxy at HOST:PORT unless that is empty.
using Fetcher =
    std::function<Outcome(const std::string& url, const fs::path& trust, const std::string& proxy)>;

/// Expects that the client takes a node's certificates for a name and for an address, and that it
/// refuses what the same signer issues for others, with `complaint` in its message. When it lacks
/// the root, the node must log what to do.
void expect_trust_within_constraints(const Fetcher& fetch, std::string_view complaint);

}  // namespace dbdcm::scenario
