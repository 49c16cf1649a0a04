#include "daemon/config/load.hpp"

#include "support/scenario.hpp"

namespace dbdcm::config {
namespace {

using scenario::scratch;
using scenario::write_file;

bool allows_local_origins(std::string_view at_start, std::string_view at_reload) {
  write_file(scratch() / "reload.toml", at_reload);
  return load_again(scratch() / "reload.toml", *parse(at_start, ""))->allow_local_origins;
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
