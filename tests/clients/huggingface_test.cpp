// huggingface_hub 0.x and 1.x, each with hf-xet, against a mock of the Hub, by its preset.
#include "clients/fleet.hpp"
#include "clients/mocks/hub.hpp"

namespace dbdcm::scenario {
namespace {

/// The model's weights are large enough for the nodes to share them in pieces.
constexpr const char* release_repositories = R"sh(
mkdir -p $VERSION/{team/{model/onnx,single,gated},datasets/team/words}; cd $VERSION
for folder in team/* datasets/team/*; do
  echo "{\"name\": \"$folder\", \"version\": $VERSION}" >$folder/config.json
  noise 1000000 >$folder/data.bin
done
noise 30000 | base64 >team/model/tokenizer.json
noise 6000000 >team/model/onnx/model.onnx)sh";

struct HuggingFace : testing::WithParamInterface<std::tuple<std::string, Route>>, Fleet {
  HuggingFace() : Fleet{std::get<Route>(GetParam())} {
    release();
    start({R"(preset = "huggingface.co")", "https://huggingface.co", "huggingface.co", "/hub"});
  }

  void release() {
    publish(release_repositories);
    for (const Hub::Repository& repository :
         {Hub::Repository{.name = "team/model", .offers_xet = true},
          {.name = "team/single", .offers_xet = true},
          {.name = "team/gated", .offers_xet = true, .is_gated = true},
          {.name = "datasets/team/words"}}) {
      hub.commit(repository, published / std::to_string(version) / repository.name);
    }
  }

  /// The program may call `same(download, name)` to compare a file or folder with the upstream's.
  /// The mock has no Xet storage, so only a direct job turns Xet off.
  static Job python(std::string_view program, std::string_view login = "") {
    return fmt::format(R"sh(
if [[ -z $MIRROR$HTTPS_PROXY ]]; then export HF_HUB_DISABLE_XET=${{HF_HUB_DISABLE_XET:-1}}; fi
export HF_ENDPOINT=$REGISTRY HF_TOKEN={} SSL_CERT_FILE=$CA REQUESTS_CA_BUNDLE=$CA HF_HUB_DISABLE_PROGRESS_BARS=1
$CLIENTS/hub-{}/bin/python - <<'END'
import os, subprocess
from huggingface_hub import errors, hf_hub_download, snapshot_download
def same(download, name):
    subprocess.check_call(["diff", "-rq", download, os.path.expandvars("$PUBLISHED/$VERSION/" + name)])
{}
END)sh",
                       login, std::get<std::string>(GetParam()), program);
  }

  Cdn cdn{internet.add_site("cdn.test")};
  Hub hub{internet.add_site("huggingface.co"), cdn};
};

/// Libraries ask for optional files, and must learn that one is absent even during an outage.
constexpr const char* download_everything = R"py(
same(snapshot_download("team/model"), "team/model")
same(snapshot_download("team/words", repo_type="dataset"), "datasets/team/words")
for name in "config.json", "data.bin":
    same(hf_hub_download("team/single", name), "team/single/" + name)
try:
    hf_hub_download("team/single", "absent.json")
except errors.EntryNotFoundError as error:
    assert not isinstance(error, errors.LocalEntryNotFoundError), error
else:
    raise SystemExit("absent.json was found"))py";

constexpr const char* download_gated = R"py(same(snapshot_download("team/gated"), "team/gated"))py";

TEST_P(HuggingFace, SixJobsCostOneAndOutlastTheUpstream) {
  expect_six_jobs_to_cost_one(python(download_everything));
  internet.stop();
  EXPECT_THAT(six_at_once(python(download_everything)), Each(IsSuccess()));
  EXPECT_THAT(files_holding(Cdn::signature), IsEmpty());
}

TEST_P(HuggingFace, ASecondRunFindsItsFilesAndANewCommitIsSeen) {
  const Job job = python(download_everything);
  EXPECT_THAT(through(0, job + "\n" + job), IsSuccess());
  release();
  EXPECT_THAT(through(0, job), IsSuccess());
}

TEST_P(HuggingFace, XetIsTakenOnlyWithoutTheCache) {
  // With more workers, 1.x can overlook hf-xet while another thread is looking for it.
  const Job job =
      python(R"py(same(snapshot_download("team/single", max_workers=1), "team/single"))py");
  EXPECT_THAT(through(0, job), IsSuccess());
  EXPECT_EQ(hub.xet_tokens_asked, 0);
  EXPECT_THAT(directly("export HF_HUB_DISABLE_XET=0" + job), IsRefused("xet-read-token"));
  EXPECT_GT(hub.xet_tokens_asked, 0);
}

TEST_P(HuggingFace, AGatedModelIsSharedOnlyAmongApprovedUsers) {
  const Job approved = python(download_gated, Hub::approved_token);
  EXPECT_THAT(through(0, approved), IsSuccess());
  const std::size_t before = internet.body_bytes_sent();
  EXPECT_THAT(through(1, approved), IsSuccess());
  EXPECT_LT(internet.body_bytes_sent() - before, 100'000);
  EXPECT_THAT(through(0, python(download_gated)), IsRefused("GatedRepoError"));
  EXPECT_THAT(through(1, python(download_gated, Hub::other_token)), IsRefused("GatedRepoError"));

  internet.stop();
  EXPECT_THAT(through(2, approved), IsSuccess());
  const Job stranger = R"sh(
for file in config.json data.bin; do
  curl -sS --cacert $CA -o /dev/null -w '%{http_code} ' $REGISTRY/team/gated/resolve/main/$file
done)sh";
  EXPECT_THAT(through(0, stranger).output, testing::MatchesRegex("([45]0. ){2}"));
  EXPECT_THAT(files_holding(Hub::approved_token), IsEmpty());
}

INSTANTIATE_TEST_SUITE_P(By, HuggingFace, testing::Combine(testing::Values("0", "1"), both_routes),
                         [](const auto& test) {
                           return fmt::format("{}_{}x",
                                              testing::PrintToString(std::get<Route>(test.param)),
                                              std::get<std::string>(test.param));
                         });

}  // namespace
}  // namespace dbdcm::scenario
