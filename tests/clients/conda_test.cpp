// micromamba against a mock channel with the traits of Anaconda's CDN.
#include "clients/fleet.hpp"
#include "clients/mocks/file_server.hpp"

namespace dbdcm::scenario {
namespace {

/// tool needs helper, and each is in one of the two package formats. As in a real channel, the
/// index is a large part of the download, and the platform's folder has no compressed one.
constexpr const char* release_conda_packages = R"sh(
mkdir -p channel/{noarch,linux-64} info share; echo {} >channel/linux-64/repodata.json
for name in tool helper; do
  noise 1500000 >share/$name; echo share/$name >info/files
  jq -n --arg name $name '{name: $name, version: env.VERSION, build: "0", build_number: 0,
    subdir: "noarch", noarch: "generic", depends: [select($name == "tool") | "helper"]}' >info/index.json
  stem=$name-$VERSION-0
  if [[ $name == tool ]]; then
    file=$stem.conda
    echo '{"conda_pkg_format_version": 2}' >metadata.json
    tar --zstd -cf info-$stem.tar.zst info; tar --zstd -cf pkg-$stem.tar.zst share/$name
    zip -q0 channel/noarch/$file metadata.json {info,pkg}-$stem.tar.zst
  else
    file=$stem.tar.bz2
    tar cjf channel/noarch/$file info share/$name
  fi
  jq --arg file $file --arg sum $(sum sha256 channel/noarch/$file) --argjson size $(stat -c %s channel/noarch/$file) \
    '{($file): (. + {sha256: $sum, size: $size})}' info/index.json >>$name.records
done
noise 500000 | base64 >filler
jq -n --slurpfile new tool.records --slurpfile old helper.records --rawfile filler filler \
  '{info: {subdir: "noarch"}, "packages.conda": ($new | add), packages: ($old | add),
    removed: ($filler | split("\n"))}' >channel/noarch/repodata.json
zstd -qf channel/noarch/repodata.json)sh";

const Job micromamba_create = R"sh(
micromamba create --yes --no-rc --root-prefix ~/root --prefix ~/env --ssl-verify $CA \
  --platform linux-64 --override-channels --channel $REGISTRY/channel tool
for name in tool helper; do cmp env/share/$name $PUBLISHED/share/$name; done)sh";

struct Micromamba : EachRoute {
  Micromamba() {
    internet.add_site("conda.test").handle([this](Visit& visit) {
      const fs::path file = published.string() + path_asked(visit);
      send_file(visit, file,
                {.fields = {"Cache-Control: public, max-age=30", "Age: 2500000",
                            "Set-Cookie: bot_check=1; HttpOnly; Secure"},
                 .compresses = file.extension() == ".json"});
    });
    publish(release_conda_packages);
    start(
        {R"(kind = "conda", upstream = "https://conda.test")", "https://conda.test", "conda.test"});
  }
};

TEST_P(Micromamba, SixJobsCostOneAndOutlastTheUpstream) {
  expect_six_jobs_to_cost_one(micromamba_create);
  internet.stop();
  EXPECT_THAT(six_at_once(micromamba_create), Each(IsSuccess()));
}

TEST_P(Micromamba, SeesANewRelease) {
  EXPECT_THAT(through(0, micromamba_create), IsSuccess());
  publish(release_conda_packages);
  EXPECT_THAT(through(0, micromamba_create), IsSuccess());
}

INSTANTIATE_TEST_SUITE_P(By, Micromamba, both_routes, testing::PrintToStringParamName());

}  // namespace
}  // namespace dbdcm::scenario
