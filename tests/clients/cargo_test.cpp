// cargo against a mock of crates.io, by its preset.
#include "clients/fleet.hpp"
#include "clients/mocks/file_server.hpp"

namespace dbdcm::scenario {
namespace {

/// tool needs helper. Cargo checks each crate against the digest in the index.
constexpr const char* release_crates = R"sh(
for name in tool helper; do
  folder=$name-1.$VERSION.0 entry=index/${name:0:2}/${name:2:2}/$name crate=crates/$name/1.$VERSION.0/download
  mkdir -p $folder/src ${entry%/*} ${crate%/*}
  noise 2000000 >$folder/data; touch $folder/src/lib.rs
  printf '[package]\nname = "%s"\nversion = "1.%s.0"\n' $name $VERSION >$folder/Cargo.toml
  if [[ $name == tool ]]; then printf '[dependencies]\nhelper = "1"\n' >>$folder/Cargo.toml; fi
  tar czf $crate $folder
  jq -cn --arg name $name --arg sum $(sum sha256 $crate) \
    '{name: $name, vers: "1.\(env.VERSION).0", cksum: $sum, features: {}, yanked: false,
      deps: [select($name == "tool") | {name: "helper", req: "^1", features: [], optional: false,
                                        default_features: true, kind: "normal"}]}' >>$entry
done
echo '{"dl": "https://static.crates.io/crates", "api": "https://crates.io"}' >index/config.json)sh";

const Job cargo_fetch = R"sh(
mkdir src .cargo; touch src/lib.rs
printf '[package]\nname = "job"\nversion = "1.0.0"\n[dependencies]\ntool = "1"\n' >Cargo.toml
if [[ $MIRROR ]]; then
  printf '[source]\ncrates-io.replace-with = "fleet"\nfleet.registry = "sparse+%s/"\n' $REGISTRY >.cargo/config.toml
fi
CARGO_HTTP_CAINFO=$CA CARGO_NET_RETRY=0 cargo fetch
for name in tool helper; do
  cmp .cargo/registry/cache/*/$name-1.$VERSION.0.crate $PUBLISHED/crates/$name/1.$VERSION.0/download
done)sh";

struct Cargo : EachRoute {
  Cargo() {
    internet.add_site("index.crates.io").handle([this](Visit& visit) {
      send_file(visit, published.string() + "/index" + path_asked(visit),
                {.fields = {"Content-Type: text/plain", "Cache-Control: public,max-age=600"},
                 .compresses = true});
    });
    internet.add_site("static.crates.io").handle([this](Visit& visit) {
      send_file(visit, published.string() + path_asked(visit),
                {.fields = {"Content-Type: application/gzip", "Age: 2500000"}});
    });
    publish(release_crates);
    start({R"(preset = "crates.io")", "https://index.crates.io", "index.crates.io static.crates.io",
           "/cargo"});
  }
};

TEST_P(Cargo, SixJobsCostOneAndOutlastTheUpstream) {
  expect_six_jobs_to_cost_one(cargo_fetch);
  internet.stop();
  EXPECT_THAT(six_at_once(cargo_fetch), Each(IsSuccess()));
}

TEST_P(Cargo, SeesANewRelease) {
  EXPECT_THAT(through(0, cargo_fetch), IsSuccess());
  publish(release_crates);
  EXPECT_THAT(through(0, cargo_fetch), IsSuccess());
}

INSTANTIATE_TEST_SUITE_P(By, Cargo, both_routes, testing::PrintToStringParamName());

}  // namespace
}  // namespace dbdcm::scenario
