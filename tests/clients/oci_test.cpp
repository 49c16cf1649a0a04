// skopeo and containerd against docker-registry, which stands in for Docker Hub under its preset.
#include "clients/fleet.hpp"
#include "clients/mocks/crypto.hpp"
#include "clients/mocks/image_registry.hpp"

namespace dbdcm::scenario {
namespace {

/// Makes the folders `tool` and `secret`, each an OCI layout with an index, one image and two
/// layers. A layer of tool is large enough for the nodes to share it in pieces.
constexpr const char* release_images = R"sh(
# describe FILE TYPE moves a file among the blobs, and prints its descriptor.
describe() {
  local hex=$(sum sha256 $1)
  echo "{\"mediaType\": \"application/vnd.oci.image.$2\", \"digest\": \"sha256:$hex\", \"size\": $(stat -c %s $1)}"
  mv $1 blobs/sha256/$hex
}
platform="{\"os\": \"linux\", \"architecture\": \"$(dpkg --print-architecture)\"}"
for image in tool:5000000 secret:1000000; do (
  rm -rf ${image%:*}; mkdir -p ${image%:*}/blobs/sha256; cd ${image%:*}
  for size in 500000 ${image#*:}; do
    noise $size >data-$size; tar -c --owner 0 --group 0 -f layer data-$size
    echo "\"sha256:$(sum sha256 layer)\"" >>unpacked
    gzip -1 layer; describe layer.gz layer.v1.tar+gzip >>layers
  done
  jq -s "$platform"' + {config: {}, rootfs: {type: "layers", diff_ids: .}}' unpacked >config
  jq -s "{schemaVersion: 2, config: $(describe config config.v1+json), layers: .}" layers >manifest
  jq -n "{schemaVersion: 2, manifests: [$(describe manifest manifest.v1+json) + {platform: $platform}]}" >index
  jq -n "{schemaVersion: 2, manifests: [$(describe index index.v1+json)]}" >index.json
  echo '{"imageLayoutVersion": "1.0.0"}' >oci-layout
) done)sh";

/// Defines `skopeo_copy`, for which docker.io has the node as its mirror. skopeo then keeps its
/// notes on blobs in the job's home, even as root.
const Job with_skopeo = R"sh(
export SSL_CERT_FILE=$CA _CONTAINERS_ROOTLESS_UID=1000 REGISTRY_AUTH_FILE=~/auth.json
: >registries.conf
if [[ $MIRROR ]]; then
  printf '[[registry]]\nlocation = "docker.io"\nmirror = [{location = "%s", insecure = true}]\n' $MIRROR >registries.conf
fi
if [[ $LOGIN ]]; then
  echo "{\"auths\": {\"${MIRROR:-docker.io}\": {\"auth\": \"$(printf %s $LOGIN | base64)\"}}}" >auth.json
fi
skopeo_copy() { skopeo --insecure-policy --registries-conf registries.conf --tmpdir ~ copy --quiet "$@"; }
)sh";

/// `image` is the folder in which it was made.
Job skopeo_pull(std::string_view name, std::string_view image, std::string_view login = "") {
  return fmt::format(R"sh(LOGIN={0} {1}
skopeo_copy docker://{2} dir:pulled
for hex in $(jq -r '.digest[7:]' $PUBLISHED/{3}/layers); do cmp pulled/$hex $PUBLISHED/{3}/blobs/sha256/$hex; done)sh",
                     login, with_skopeo, name, image);
}

Job skopeo_push(std::string_view image, std::string_view name, std::string_view options = "") {
  return fmt::format(
      "{}skopeo_copy --all --format v2s2 --dest-creds {} {} oci:$PUBLISHED/{} docker://{}",
      with_skopeo, TokenServer::alice, options, image, name);
}

/// Each job has a containerd of its own, with an empty store.
Job containerd_pull(std::string_view name, std::string_view image, std::string_view login = "") {
  return fmt::format(R"sh(LOGIN={0} NAME={1}
mkdir -p hosts/${{NAME%%/*}}
if [[ $MIRROR ]]; then
  printf '[host."http://%s"]\ncapabilities = ["pull", "resolve"]\n' $MIRROR >hosts/${{NAME%%/*}}/hosts.toml
fi
echo 'version = 2
disabled_plugins = ["io.containerd.grpc.v1.cri", "io.containerd.internal.v1.opt"]' >containerd.toml
setpriv --pdeathsig KILL containerd --config containerd.toml --root ~/root --state ~/state --address ~/socket 2>log &
trap 'kill $!; wait' EXIT
export SSL_CERT_FILE=$CA CONTAINERD_ADDRESS=~/socket
until ctr version &>/dev/null; do kill -0 $! || {{ cat log; exit 1; }}; done
ctr images pull --snapshotter native --hosts-dir hosts ${{LOGIN:+--user $LOGIN}} $NAME >progress
for hex in $(jq -r '.digest[7:]' $PUBLISHED/{2}/layers); do
  cmp {{root/io.containerd.content.v1.content,$PUBLISHED/{2}}}/blobs/sha256/$hex
done)sh",
                     login, name, image);
}

constexpr std::string_view public_image = "docker.io/library/tool:latest";
constexpr std::string_view private_image = "docker.io/alice/secret:latest";

struct WithImages : Fleet {
  explicit WithImages(Route route) : Fleet{route} {
    release();
    start({R"(preset = "docker.io")", "https://registry-1.docker.io",
           "registry-1.docker.io images.test"},
          {R"(kind = "oci", upstream = "https://images.test")"});
  }

  void release() {
    publish(release_images);
    EXPECT_THAT(directly(skopeo_push("tool", public_image)), IsSuccess());
    EXPECT_THAT(
        directly(skopeo_push("secret", private_image, "--digestfile $PUBLISHED/secret.digest")),
        IsSuccess());
  }

  TokenServer tokens{internet.add_site("auth.docker.io")};
  Cdn cdn{internet.add_site("cdn.test")};
  ImageRegistry docker_hub{internet.add_site("registry-1.docker.io"), tokens, cdn};
  Site& other_site = internet.add_site("images.test");
};

struct Puller {
  std::string name;
  Job (*pull)(std::string_view name, std::string_view image, std::string_view login);
};

void PrintTo(const Puller& puller, std::ostream* out) {
  *out << puller.name;
}

struct Images : testing::WithParamInterface<std::tuple<Puller, Route>>, WithImages {
  Images() : WithImages{std::get<Route>(GetParam())} {}

  static Job pull(std::string_view name, std::string_view image, std::string_view login = "") {
    return std::get<Puller>(GetParam()).pull(name, image, login);
  }
};

TEST_P(Images, SixJobsCostOneAndOutlastTheUpstream) {
  docker_hub.redirects_head = true;
  expect_six_jobs_to_cost_one(pull(public_image, "tool"));
  internet.stop();
  EXPECT_THAT(six_at_once(pull(public_image, "tool")), Each(IsSuccess()));
  EXPECT_THAT(files_holding(Cdn::signature), IsEmpty());
}

TEST_P(Images, RepeatedPullsAreNotCountedAndOutlastTheRateLimit) {
  EXPECT_THAT(through(0, pull(public_image, "tool")), IsSuccess());
  const int counted = docker_hub.pulls;
  EXPECT_THAT(through(0, pull(public_image, "tool")), IsSuccess());
  EXPECT_THAT(through(1, pull(public_image, "tool")), IsSuccess());
  EXPECT_EQ(docker_hub.pulls, counted);

  docker_hub.is_over_limit = true;
  EXPECT_THAT(through(0, pull(public_image, "tool")), IsSuccess());
  EXPECT_THAT(through(2, pull(public_image, "tool")), IsSuccess());
}

TEST_P(Images, AMovedTagIsSeen) {
  EXPECT_THAT(through(0, pull(public_image, "tool")), IsSuccess());
  release();
  EXPECT_THAT(through(0, pull(public_image, "tool")), IsSuccess());
}

TEST_P(Images, APrivateImageIsSharedOnlyAmongItsOwnersJobs) {
  const Job owner = pull(private_image, "secret", TokenServer::alice);
  expect_six_jobs_to_cost_one(owner);
  const char* const denied = "denied|[Uu]nauthorized|authorization failed|invalid username|: 401 ";
  EXPECT_THAT(through(0, pull(private_image, "secret")), IsRefused(denied));
  EXPECT_THAT(through(1, pull(private_image, "secret", "alice:wrong")), IsRefused(denied));
  EXPECT_THAT(through(2, pull(private_image, "secret", TokenServer::bob)), IsRefused(denied));

  internet.stop();
  EXPECT_THAT(through(0, owner), IsSuccess());
  EXPECT_THAT(files_holding(TokenServer::alice), IsEmpty());
  EXPECT_THAT(files_holding(base64_of(TokenServer::alice)), IsEmpty());
  EXPECT_THAT(files_holding(tokens.token_prefix()), IsEmpty());
}

INSTANTIATE_TEST_SUITE_P(By, Images,
                         testing::Combine(testing::Values(Puller{"skopeo", skopeo_pull},
                                                          Puller{"containerd", containerd_pull}),
                                          both_routes),
                         [](const auto& test) {
                           return testing::PrintToString(std::get<Route>(test.param)) + "_" +
                                  std::get<Puller>(test.param).name;
                         });

struct ImageDigests : testing::WithParamInterface<Route>, WithImages {
  ImageDigests() : WithImages{GetParam()} {}

  /// Prints the statuses of the private image's index and layers, asked for by their digests.
  static Job ask_for_secret(std::string_view repository, std::string_view login = "") {
    return fmt::format(R"sh(LOGIN={} repository={}
get() {{ curl -sS --cacert $CA "$@"; }}
challenge=$(get -o /dev/null -w '%header{{www-authenticate}}' $REGISTRY/v2/)
[[ $challenge =~ realm=\"([^\"]+)\" ]]; realm=${{BASH_REMATCH[1]}}
[[ $challenge =~ service=\"([^\"]+)\" ]] && service=${{BASH_REMATCH[1]}}
token=$(get ${{LOGIN:+--user $LOGIN}} "$realm?service=$service&scope=repository:$repository:pull" | jq -r .token)
for path in manifests/$(<$PUBLISHED/secret.digest) $(jq -r '"blobs/" + .digest' $PUBLISHED/secret/layers); do
  get -o /dev/null -w '%{{http_code}} ' --oauth2-bearer $token \
    -H 'Accept: application/vnd.docker.distribution.manifest.list.v2+json' $REGISTRY/v2/$repository/$path
done)sh",
                       login, repository);
  }
};

TEST_P(ImageDigests, KnowingOneIsNoApproval) {
  const auto all_refused = testing::MatchesRegex("([45]0. ){3}");
  EXPECT_EQ(through(0, ask_for_secret("alice/secret", TokenServer::alice)).output, "200 200 200 ");
  EXPECT_THAT(through(0, skopeo_pull(public_image, "tool")), IsSuccess());
  for (const std::size_t node : {0U, 1U}) {
    EXPECT_EQ(through(node, ask_for_secret("library/tool")).output, "404 404 404 ");
    EXPECT_EQ(through(node, ask_for_secret("bob/own", TokenServer::bob)).output, "404 404 404 ");
    EXPECT_THAT(through(node, ask_for_secret("alice/secret")).output, all_refused);
  }

  internet.stop();
  for (const std::size_t node : {0U, 2U}) {
    EXPECT_THAT(through(node, ask_for_secret("library/tool")).output, all_refused);
    EXPECT_THAT(through(node, ask_for_secret("alice/secret")).output, all_refused);
    EXPECT_THAT(through(node, ask_for_secret("alice/secret", "alice:wrong")).output, all_refused);
    EXPECT_THAT(through(node, ask_for_secret("alice/secret", TokenServer::bob)).output,
                all_refused);
  }
}

INSTANTIATE_TEST_SUITE_P(By, ImageDigests, both_routes, testing::PrintToStringParamName());

struct ImageProxy : WithImages {
  ImageProxy() : WithImages{Route::proxy} {}
};

TEST_F(ImageProxy, APushPassesEvenWithBlobsThatTheCacheHasFromAnotherRepository) {
  EXPECT_THAT(through(0, skopeo_pull(public_image, "tool")), IsSuccess());
  EXPECT_THAT(through(0, skopeo_push("tool", "docker.io/alice/copy:1")), IsSuccess());
  EXPECT_THAT(directly(skopeo_pull("docker.io/alice/copy:1", "tool", TokenServer::alice)),
              IsSuccess());
}

TEST_F(ImageProxy, APushMovesATagThatTheCacheHas) {
  EXPECT_THAT(through(0, skopeo_pull(public_image, "tool")), IsSuccess());
  publish(release_images);
  EXPECT_THAT(through(0, skopeo_push("tool", public_image)), IsSuccess());
  EXPECT_THAT(through(1, skopeo_pull(public_image, "tool")), IsSuccess());
}

struct ImageMirror : WithImages {
  ImageMirror() : WithImages{Route::mirror} {}

  std::optional<ImageRegistry> other_registry;
};

TEST_F(ImageMirror, APushIsRefusedWithAReason) {
  EXPECT_THAT(through(0, skopeo_push("tool", "$MIRROR/alice/copy:1", "--dest-tls-verify=false")),
              IsRefused("mirror"));
}

TEST_F(ImageMirror, OneAddressServesTwoRegistriesWithTheSameTag) {
  other_registry.emplace(other_site, tokens, cdn);
  const char* const other_image = "images.test/library/tool:latest";
  ASSERT_THAT(directly(skopeo_push("secret", other_image)), IsSuccess());
  EXPECT_THAT(through(0, containerd_pull(public_image, "tool")), IsSuccess());
  EXPECT_THAT(through(0, containerd_pull(other_image, "secret")), IsSuccess());
}

TEST_F(ImageMirror, LayersAreFetchedOnceForAllRepositories) {
  const char* const same_image = "docker.io/library/same:1";
  ASSERT_THAT(directly(skopeo_push("tool", same_image)), IsSuccess());
  EXPECT_THAT(through(0, skopeo_pull(public_image, "tool")), IsSuccess());

  const std::size_t before = internet.body_bytes_sent();
  EXPECT_THAT(through(1, skopeo_pull(same_image, "tool")), IsSuccess());
  EXPECT_LT(internet.body_bytes_sent() - before, 100'000);
}

}  // namespace
}  // namespace dbdcm::scenario
