#include "daemon/config/load.hpp"

#include "daemon/config/print.hpp"
#include "support/scenario.hpp"

namespace dbdcm::config {
namespace {

using scenario::scratch;
using scenario::write_file;

bool allows_local_origins(std::string_view at_start, std::string_view at_reload) {
  write_file(scratch() / "reload.toml", at_reload);
  return load_again(scratch() / "reload.toml", *parse(at_start, ""))->allow_local_origins;
}

TEST(RegistryTables, APresetFillsInWhatIsLeftOutAndIsPrintedSoThatItReadsBack) {
  const auto config =
      parse(R"(registry = [{ preset = "PyPI.org", listen = ":5000" }, { kind = "apt" },
                                           { kind = "pypi", upstream = "https://r.test/a/simple" }])",
            "");
  const std::vector<registry::Registry>& tables = config->registries;
  EXPECT_EQ(tables.at(0).name, "pypi.org");
  EXPECT_EQ(tables.at(0).places().size(), 2);
  EXPECT_EQ(tables.at(2).upstream.value().text(), "https://r.test/a/");
  EXPECT_EQ(to_toml(*parse(to_toml(*config), "")), to_toml(*config));
}

TEST(RegistryTables, EachMistakeIsNamed) {
  const std::vector<std::pair<std::string, std::string>> mistakes{
      {R"({ upstream = "https://r.test" })", "needs a preset or a kind"},
      {R"({ preset = "hub" })", R"(one of "docker.io")"},
      {R"({ preset = "docker.io", kind = "npm" })", R"(the preset is of kind "oci")"},
      {R"({ kind = "npm" })", "only apt can do without"},
      {R"({ kind = "oci", upstream = "https://r.test/team" })", "a host, and no path"},
      {R"({ kind = "apt", path = "/apt" })", "it needs listen"},
      {R"({ preset = "docker.io", login_file = "a" })", "it needs repositories"},
      {R"({ preset = "pypi.org", login_file = "a" })", "takes an account"},
      {R"({ preset = "docker.io", listen = "127.0.0.1:3128" })", "has this address too"},
      {R"({ kind = "apt", listen = ":1" }, { preset = "pypi.org", listen = ":1" })",
       "give each its own path"},
  };
  for (const auto& [tables, message] : mistakes)
    EXPECT_THAT(parse("registry = [" + tables + "]", "").error().message,
                testing::HasSubstr(message));
}

TEST(Reloading, GuardAgainstLocalOriginsFollowsTheSocketThatIsOpen) {
  const std::string everywhere = R"(http.listen = "0.0.0.0:3128")";
  const std::string loopback = R"(http.listen = "127.0.0.1:3128")";
  EXPECT_FALSE(allows_local_origins(everywhere, loopback));
  EXPECT_FALSE(allows_local_origins(everywhere, "node.threads = 1"));
  EXPECT_TRUE(allows_local_origins(loopback, everywhere));
  EXPECT_TRUE(allows_local_origins(everywhere, "access.allow_local_origins = true"));
}

TEST(Reloading, MayNotLeaveTheRunningNodeWithoutAListener) {
  const auto in_force = parse(R"(http.listen = "off"
      reverse = [{ listen = "127.0.0.1:80", origin = "http://a.test" }])",
                              "");
  write_file(scratch() / "reload.toml", R"(http.listen = "127.0.0.1:3128")");
  EXPECT_THAT(load_again(scratch() / "reload.toml", *in_force).error().message,
              testing::HasSubstr("nothing would listen (going by the settings in force"));
}

TEST(Reloading, ChecksThePeerListAgainstTheNameInForce) {
  const auto named = [](std::string_view name) {
    return fmt::format(R"(node.name = "{0}"
        peer = [{{ name = "{0}", host = "127.0.0.1" }}])",
                       name);
  };
  write_file(scratch() / "reload.toml", named("x"));
  EXPECT_THAT(load_again(scratch() / "reload.toml", *parse(named("a"), "")).error().message,
              testing::HasSubstr(R"(but node.name is "a")"));
}

}  // namespace
}  // namespace dbdcm::config
