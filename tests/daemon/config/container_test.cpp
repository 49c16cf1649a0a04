#include "daemon/config/container.hpp"

#include "support/scenario.hpp"

namespace dbdcm::config {
namespace {

using testing::HasSubstr;

ContainerLimits limits_with(const std::map<std::string, std::string>& files) {
  const auto root = scenario::scratch() / "root";
  std::filesystem::remove_all(root);
  for (const auto& [name, text] : files) scenario::write_file(root / name, text);
  return container_limits(root);
}

TEST(Container, LowestLimitOnTheWayUpCounts) {
  const ContainerLimits limits = limits_with({{"proc/self/cgroup", "0::/pod/cache\n"},
                                              {"sys/fs/cgroup/pod/cpu.max", "150000 100000\n"},
                                              {"sys/fs/cgroup/pod/memory.max", "2000\n"},
                                              {"sys/fs/cgroup/pod/cache/cpu.max", "max 100000\n"},
                                              {"sys/fs/cgroup/pod/cache/memory.max", "3000\n"}});
  EXPECT_EQ(limits.cores, 2);
  EXPECT_EQ(limits.memory, 2000);
}

TEST(Container, VersionOneMayShowItsGroupAtTheTop) {
  const ContainerLimits limits =
      limits_with({{"proc/self/cgroup", "4:memory:/docker/1\n2:cpu,cpuacct:/docker/1\n"},
                   {"sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", "25000\n"},
                   {"sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us", "100000\n"},
                   {"sys/fs/cgroup/memory/memory.limit_in_bytes", "9223372036854771712\n"}});
  EXPECT_EQ(limits.cores, 1);
  EXPECT_EQ(limits.memory, std::nullopt);
  EXPECT_EQ(limits_with({}).cores, std::nullopt);
}

TEST(Container, WarningNamesASizeThatFits) {
  const ContainerLimits limits{.memory = 256 * mebibyte};
  EXPECT_THAT(memory_warning(256 * mebibyte, limits).value(), HasSubstr("set it to 187MB or less"));
  EXPECT_FALSE(memory_warning(187 * mebibyte, limits));
  EXPECT_FALSE(memory_warning(tebibyte, {}));
}

TEST(Container, DaemonFollowsItsLimits) {
  const std::vector<std::string> confined{
      "unshare", "-rm", "sh", "-c",
      R"(mount -t tmpfs none /sys/fs/cgroup && cd /sys/fs/cgroup && echo 50000 100000 >cpu.max &&
         echo 134217728 >memory.max && exec "$0" "$@")"};
  std::vector<std::string> check = confined;
  check.insert(check.end(), {scenario::program("dbdcmd"), "--check"});
  EXPECT_THAT(scenario::run(check).output,
              testing::AllOf(HasSubstr("threads = 1\n"), HasSubstr("memory limit of 128MB")));
  scenario::Node node{"a", scenario::new_host()};
  node.start({}, confined);
  EXPECT_TRUE(node.logs("cache.memory does not fit the memory limit of 128MB"));
}

}  // namespace
}  // namespace dbdcm::config
