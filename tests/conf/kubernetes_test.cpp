// The DaemonSet's ConfigMap, laid out as its volumes are.
#include "support/admin.hpp"

namespace dbdcm::scenario {
namespace {

TEST(DaemonSet, ItsInitContainerPointsContainerdAtTheMirrorOfItsSettings) {
  const fs::path root = scratch() / "machine";
  const fs::path hosts = root / "etc/containerd/certs.d";
  write_file(root / "etc/dbdcm/secrets/mesh.key", token);
  write_file(root / "etc/dbdcm/secrets/admin.token", token);
  write_file(hosts / "quay.io/hosts.toml", "the operator's");
  write_file(hosts / "ghcr.io/hosts.toml", "# The dbdcm mirror.\nout of date");
  const Outcome outcome = shell(fmt::format(
      R"(set -e; cd {0}; mkdir etc/dbdcm/settings; cd etc/dbdcm/settings
      sed -n '/^  dbdcm.toml: |/,/^  #/s/^    //p' {1} >dbdcm.toml
      sed -n '/^  point-containerd.sh: |/,/^---/s/^    //p' {1} | sed 's|=/etc|={0}/etc|' >point.sh
      PATH={2}:$PATH sh point.sh
      {2}/dbdcmd --config dbdcm.toml --check)",
      root.string(), (source_root / "conf/kubernetes/containerd-mirror.yaml").string(),
      fs::path{program("icpctl")}.parent_path().string()));
  EXPECT_THAT(outcome, Ends(0, "discover = \"dbdcm-mirror.cache"));
  for (const char* name : {"docker.io", "ghcr.io", "registry.k8s.io"}) {
    EXPECT_THAT(
        read_file(hosts / name / "hosts.toml"),
        HasSubstr("[host.\"http://127.0.0.1:3131\"]\ncapabilities = [\"pull\", \"resolve\"]"));
  }
  EXPECT_EQ(read_file(hosts / "quay.io/hosts.toml"), "the operator's");
}

}  // namespace
}  // namespace dbdcm::scenario
