#pragma once

#include "clients/mocks/internet.hpp"

namespace dbdcm::scenario {

/// How the jobs are pointed at their node.
enum class Route : std::uint8_t { mirror, proxy };

/// A bash script that runs in an empty home folder, and finds these variables:
///
///   REGISTRY     the registry's URL for the client, without a final slash
///   CA           the one authority to trust
///   MIRROR       the address and port of the node's mirror, on that route only
///   HTTPS_PROXY  the node's forward proxy, on that route only
///   PUBLISHED    the upstream's folder, to compare downloads with
///   VERSION      how many times the upstream has published
///   CLIENTS      where `tools/dev clients` puts the clients that come from conda-forge
using Job = std::string;

MATCHER(IsSuccess, "") {
  return arg.status == 0;
}
MATCHER_P(IsRefused, pattern, std::string{"fails with a message like "} + pattern) {
  return arg.status != 0 && testing::Value(arg.output, ContainsRegex(pattern));
}

/// Three nodes in front of a mock upstream, and the jobs that real clients run through them.
class Fleet : public testing::Test {
 protected:
  /// What the nodes are told of the upstream.
  struct Table {
    /// The keys of one [[registry]] that name the upstream, as in an inline table.
    std::string keys;
    /// What REGISTRY is for a job that does not use the mirror.
    std::string url;
    /// The hosts for which the nodes' authority may issue certificates.
    std::string hosts;
    /// The mirror's path, without a final slash.
    std::string path;
    /// At zero every use of an index is a revalidation, however fast the jobs are. That is the
    /// hardest case for the cost and for an outage, and no result then depends on the clock.
    std::string index_lifetime = "0s";
  };

  explicit Fleet(Route route) : route_{route} {}
  /// Prints the nodes' logs after a failure, and stops the sites while their handlers still exist.
  void TearDown() override;

  /// Raises VERSION, and runs a script in the folder `published`. It may call `noise SIZE` for
  /// bytes that do not compress, and `sum ALGORITHM FILE` for a digest in hexadecimal.
  void publish(const std::string& script);
  /// Starts the nodes. The first table is the one that REGISTRY leads to.
  void start(const Table& table, const std::vector<std::string>& more_tables = {});

  /// Runs a job that can find the sites, and uses no node.
  Outcome directly(const Job& job);
  /// Runs a job that can find nothing but this node.
  Outcome through(std::size_t node, const Job& job);
  /// Runs two jobs through each node, all at once.
  std::vector<Outcome> six_at_once(const Job& job);

  /// Measures the body bytes that one direct job costs the upstream, and prints the ratio.
  void expect_six_jobs_to_cost_one(const Job& job);
  /// Stops the nodes, and returns those of their logs and stored files that hold the text.
  std::vector<fs::path> files_holding(std::string_view text);

  Internet internet;
  Mesh mesh;
  const fs::path published = scratch() / "published";
  /// The authority that the jobs trust for intercepted hosts.
  const fs::path fleet_ca = scratch() / "ca/trust.pem";
  int version = 0;

 private:
  Outcome run_job(const Job& job, std::vector<std::string> variables,
                  std::vector<std::string> wrapper = {});

  Route route_;
  Table table_;
  std::atomic<int> jobs_ = 0;
};

/// A fleet whose tests run once on each route.
struct EachRoute : testing::WithParamInterface<Route>, Fleet {
  EachRoute() : Fleet{GetParam()} {}
};

inline const auto both_routes = testing::Values(Route::mirror, Route::proxy);

void PrintTo(Route route, std::ostream* out);
void PrintTo(const Outcome& outcome, std::ostream* out);

}  // namespace dbdcm::scenario
