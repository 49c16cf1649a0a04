// npm against a mock registry.
#include "clients/fleet.hpp"
#include "clients/mocks/file_server.hpp"

namespace dbdcm::scenario {
namespace {

/// tool needs @team/helper. Each has a full description and an abbreviated one.
constexpr const char* release_tarballs = R"sh(
for name in tool @team/helper; do
  mkdir -p package $name/-
  noise 2000000 | tee $name/data >package/data
  jq -n --arg name $name '{name: $name, version: "\(env.VERSION).0.0",
    dependencies: (if $name == "tool" then {"@team/helper": "*"} else {} end)}' >package/package.json
  file=$name/-/${name#*/}-$VERSION.0.0.tgz
  tar czf $file package
  jq --arg url https://npm.test/$file --arg sha1 $(sum sha1 $file) \
    --arg sha512 $(openssl sha512 -binary $file | base64 -w 0) \
    '.dist = {tarball: $url, shasum: $sha1, integrity: "sha512-\($sha512)"}' package/package.json >>$name/versions
  jq -s '{name: last.name, "dist-tags": {latest: last.version}, versions: INDEX(.version)}' $name/versions >$name/short
  jq --arg text $(noise 200000 | base64 -w 0 | cut -c -100000) '.readme = $text' $name/short >$name/full
done)sh";

const Job npm_install = R"sh(
echo {} >package.json
NODE_EXTRA_CA_CERTS=$CA npm install --globalconfig none --registry $REGISTRY/ --fetch-retries 0 \
  --no-audit --no-fund --no-update-notifier tool
for name in tool @team/helper; do cmp node_modules/$name/data $PUBLISHED/$name/data; done)sh";

struct Npm : EachRoute {
  Npm() {
    internet.add_site("npm.test").handle([this](Visit& visit) {
      const fs::path asked = published.string() + path_asked(visit);
      Traits traits{.fields = {"Cache-Control: public, max-age=300", "Age: 4000",
                               "Set-Cookie: visitor=1; HttpOnly"}};
      if (asked.extension() == ".tgz") return send_file(visit, asked, traits);

      const std::string abbreviated = "application/vnd.npm.install-v1+json";
      const bool is_short = visit.header("Accept").starts_with(abbreviated);
      traits.fields.push_back("Content-Type: " + (is_short ? abbreviated : "application/json"));
      traits.fields.emplace_back("Vary: accept");
      traits.compresses = true;
      send_file(visit, asked / (is_short ? "short" : "full"), traits);
    });
    publish(release_tarballs);
    start(
        {R"(kind = "npm", upstream = "https://npm.test")", "https://npm.test", "npm.test", "/npm"});
  }
};

TEST_P(Npm, SixJobsCostOneAndOutlastTheUpstream) {
  expect_six_jobs_to_cost_one(npm_install);
  internet.stop();
  EXPECT_THAT(six_at_once(npm_install), Each(IsSuccess()));
}

TEST_P(Npm, SeesANewRelease) {
  EXPECT_THAT(through(0, npm_install), IsSuccess());
  publish(release_tarballs);
  EXPECT_THAT(through(0, npm_install), IsSuccess());
}

INSTANTIATE_TEST_SUITE_P(By, Npm, both_routes, testing::PrintToStringParamName());

}  // namespace
}  // namespace dbdcm::scenario
