// pip against a mock of PyPI, by its preset.
#include "clients/fleet.hpp"
#include "clients/mocks/file_server.hpp"

namespace dbdcm::scenario {
namespace {

/// tool needs helper. The page of helper is only in HTML, so that pip reads both forms.
constexpr const char* release_wheels = R"sh(
for name in tool helper; do
  work=$(mktemp -d -p .) info=$name-$VERSION.dist-info wheel=$name-$VERSION-py3-none-any.whl
  mkdir -p $work/{$name,$info} simple/$name
  noise 2000000 | tee $name.data >$work/$name/data
  printf 'Metadata-Version: 2.1\nName: %s\nVersion: %s\n' $name $VERSION >$work/$info/METADATA
  if [[ $name == tool ]]; then echo 'Requires-Dist: helper' >>$work/$info/METADATA; fi
  printf 'Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n' >$work/$info/WHEEL
  touch $work/$info/RECORD
  (cd $work; zip -qr $wheel $name $info)

  blake=$(b2sum -l 256 $work/$wheel)
  file=packages/${blake:0:2}/${blake:2:2}/${blake:4:60}/$wheel
  install -D $work/$wheel $file; cp $work/$info/METADATA $file.metadata
  url=https://files.pythonhosted.org/$file hash=$(sum sha256 $file) metadata=$(sum sha256 $file.metadata)
  echo "<a href=\"$url#sha256=$hash\" data-dist-info-metadata=\"sha256=$metadata\">$wheel</a>" >>simple/$name/html
  jq -n --arg url $url --arg hash $hash --arg metadata $metadata --arg wheel $wheel \
    '{filename: $wheel, url: $url, hashes: {sha256: $hash}, "core-metadata": {sha256: $metadata}}' >>$name.files
done
jq -s '{meta: {"api-version": "1.0"}, name: "tool", files: .}' tool.files >simple/tool/json)sh";

const Job pip_install = R"sh(
PIP_CONFIG_FILE=/dev/null /usr/bin/python3 -m pip install --disable-pip-version-check --retries 0 \
  --cert $CA ${MIRROR:+--trusted-host $MIRROR} --index-url $REGISTRY/simple/ --target site tool
for name in tool helper; do cmp site/$name/data $PUBLISHED/$name.data; done)sh";

struct Pip : EachRoute {
  Pip() {
    internet.add_site("pypi.org").handle([this](Visit& visit) {
      const std::string json = "application/vnd.pypi.simple.v1+json";
      const fs::path project = published.string() + path_asked(visit);
      const bool as_json =
          occurrences(visit.header("Accept"), json) > 0 && fs::exists(project / "json");
      send_file(visit, project / (as_json ? "json" : "html"),
                {.fields = {"Content-Type: " + (as_json ? json : "text/html"), "Vary: Accept",
                            "Cache-Control: max-age=600, public"},
                 .compresses = true});
    });
    internet.add_site("files.pythonhosted.org").handle([this](Visit& visit) {
      send_file(visit, published.string() + path_asked(visit),
                {.fields = {"Content-Type: application/octet-stream", "Age: 2500000",
                            "Cache-Control: max-age=365000000, immutable, public"}});
    });
    publish(release_wheels);
    start(
        {R"(preset = "pypi.org")", "https://pypi.org", "pypi.org files.pythonhosted.org", "/pypi"});
  }
};

TEST_P(Pip, SixJobsCostOneAndOutlastTheUpstream) {
  expect_six_jobs_to_cost_one(pip_install);
  internet.stop();
  EXPECT_THAT(six_at_once(pip_install), Each(IsSuccess()));
}

TEST_P(Pip, SeesANewRelease) {
  EXPECT_THAT(through(0, pip_install), IsSuccess());
  publish(release_wheels);
  EXPECT_THAT(through(0, pip_install), IsSuccess());
}

INSTANTIATE_TEST_SUITE_P(By, Pip, both_routes, testing::PrintToStringParamName());

}  // namespace
}  // namespace dbdcm::scenario
