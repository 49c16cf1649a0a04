// Go, Node and Java, each with its own verifier, against the authority from `icpctl ca create`.
#include "support/interception.hpp"

namespace dbdcm::scenario {
namespace {

const std::string sources = DBDCM_SOURCE_DIR "/tests/clients/trust";

Fetcher fetcher(const std::vector<std::string>& start) {
  return [start](const std::string& url, const fs::path& trust, const std::string& proxy) {
    std::vector<std::string> command = start;
    command.insert(command.end(), {url, trust, proxy});
    return run(command, 3 * patience);
  };
}

void compile(const std::string& script) {
  const Outcome outcome = shell(script, 5min);
  ASSERT_EQ(outcome.status, 0) << outcome.output;
}

TEST(Trust, Go) {
  const std::string built = scratch() / "fetch";
  ASSERT_NO_FATAL_FAILURE(compile(fmt::format(
      "GOCACHE={0}.cache GOPROXY=off CGO_ENABLED=0 go build -o {0} {1}/fetch.go", built, sources)));
  expect_trust_within_constraints(fetcher({built}), "not authorized to sign for this name");
}

TEST(Trust, Node) {
  expect_trust_within_constraints(fetcher({"node", sources + "/fetch.js"}), "subtree violation");
}

TEST(Trust, Java) {
  const std::string classes = scratch() / "classes";
  ASSERT_NO_FATAL_FAILURE(compile(fmt::format("javac -d {} {}/Fetch.java", classes, sources)));
  expect_trust_within_constraints(fetcher({"java", "-cp", classes, "Fetch"}), "name constraints");
}

}  // namespace
}  // namespace dbdcm::scenario
