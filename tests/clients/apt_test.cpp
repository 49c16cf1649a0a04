// apt against a signed repository, in each way that it can be pointed at a node.
#include "clients/fleet.hpp"
#include "clients/mocks/file_server.hpp"

namespace dbdcm::scenario {
namespace {

/// Two suites list the same packages. `hashed` has InRelease and by-hash, and `plain` has Release
/// with a signature beside it. As in Debian, the index is a large part of the download.
constexpr const char* release_debs = R"sh(
export GNUPGHOME=$PWD/gnupg; trap 'gpgconf --kill gpg-agent' EXIT
if ((VERSION == 1)); then
  mkdir -m 700 gnupg
  gpg --batch --passphrase '' --quick-generate-key archive@apt.test ed25519
  gpg --export >key.gpg
fi
for name in tool helper; do
  mkdir -p $name/DEBIAN debian/pool/main; noise 1500000 >$name/$name
  printf 'Package: %s\nVersion: %s\nArchitecture: all\nMaintainer: none\nDescription: a test\n' $name $VERSION >$name/DEBIAN/control
  dpkg-deb -Znone --build $name debian/pool/main
done
cd debian
for suite in hashed plain; do
  index=dists/$suite/main/binary-all/Packages; mkdir -p ${index%/*}
  { apt-ftparchive packages pool
    noise 500000 | base64 -w 1000 | awk '{ print "Package: filler" NR "\nVersion: 1\nArchitecture: all\nFiller: " $0 "\n" }'
  } >$index
  gzip -f --keep $index
  rm -f dists/$suite/*Release*
  apt-ftparchive -o APT::FTPArchive::Release::Suite=$suite -o APT::FTPArchive::SHA512=false release dists/$suite >Release
  if [[ $suite == hashed ]]; then
    install -D $index.gz ${index%/*}/by-hash/SHA256/$(sum sha256 $index.gz); rm $index $index.gz
    sed '1i Acquire-By-Hash: yes' Release | gpg --clearsign >dists/$suite/InRelease
  else
    gpg --armor --detach-sign <Release >dists/$suite/Release.gpg; mv Release dists/$suite
  fi
done)sh";

struct AptStyle {
  std::string name;
  Route route;
  /// The URL in sources.list, and the value of Acquire::http::Proxy. The job expands both.
  std::string source;
  std::string proxy = "DIRECT";
  /// More keys for the [[registry]] table.
  std::string keys;
};

void PrintTo(const AptStyle& style, std::ostream* out) {
  *out << style.name;
}

const std::vector<AptStyle> apt_styles{
    {"Mirror", Route::mirror, "$REGISTRY", "DIRECT", R"(, upstream = "https://apt.test/debian")"},
    {"MirrorAsProxy", Route::mirror, "http://apt.test/debian", "http://$MIRROR"},
    {"HostInPath", Route::mirror, "http://$MIRROR/apt.test/debian"},
    {"HttpsInPath", Route::mirror, "http://$MIRROR/HTTPS///apt.test/debian"},
    {"HttpProxy", Route::proxy, "http://apt.test/debian", "$HTTPS_PROXY"},
    {"HttpsAsHost", Route::proxy, "http://HTTPS///apt.test/debian", "$HTTPS_PROXY"},
    {"HttpsProxy", Route::proxy, "https://apt.test/debian", "$HTTPS_PROXY",
     R"(, upstream = "https://apt.test/debian")"}};

struct Apt : testing::WithParamInterface<std::tuple<AptStyle, std::string>>, Fleet {
  Apt() : Fleet{std::get<AptStyle>(GetParam()).route} {
    // A careless server, which says that even an index is good for a day.
    internet.add_site("apt.test").handle([this](Visit& visit) {
      send_file(visit, published.string() + path_asked(visit),
                {.fields = {"Cache-Control: max-age=86400"}});
    });
    publish(release_debs);
  }

  void start_with_index_lifetime(const std::string& lifetime) {
    start({R"(kind = "apt")" + style.keys, "https://apt.test/debian", "apt.test", "", lifetime});
  }

  /// Prepares an empty apt for the commands. A direct job uses no style.
  Job with_apt(std::string_view commands) const {
    return fmt::format(R"sh(
if [[ $MIRROR$HTTPS_PROXY ]]; then source={} proxy={}; else source=$REGISTRY proxy=DIRECT; fi
mkdir -p var/lib/apt/lists/partial var/cache/apt etc/apt/{{apt.conf,preferences,sources.list}}.d
echo "deb [arch=all signed-by=$PUBLISHED/key.gpg] $source {} main" >etc/apt/sources.list
export APT_CONFIG=~/apt.conf
cat >$APT_CONFIG <<END
Dir "$HOME"; Dir::State::status "/dev/null"; APT::Sandbox::User "root"; APT::Update::Error-Mode "any";
Acquire {{ Retries "0"; http::Proxy "$proxy"; https::Proxy "$proxy"; https::CAInfo "$CA"; }};
END
{})sh",
                       style.source, style.proxy, std::get<std::string>(GetParam()), commands);
  }

  const AptStyle& style = std::get<AptStyle>(GetParam());
  const Job update_and_download = with_apt(R"sh(apt-get update; apt-get download tool helper
for name in tool helper; do cmp {.,$PUBLISHED/debian/pool/main}/${name}_${VERSION}_all.deb; done)sh");
};

TEST_P(Apt, SixJobsCostOneAndOutlastTheUpstream) {
  start_with_index_lifetime("0s");
  expect_six_jobs_to_cost_one(update_and_download);
  internet.stop();
  EXPECT_THAT(six_at_once(update_and_download), Each(IsSuccess()));
}

struct AptGenerations : Apt {};

TEST_P(AptGenerations, ANewOneIsSeenWholeWhileTheOldIsStillFresh) {
  start_with_index_lifetime("1h");
  // The cache gets a release file whose index it lacks, as after an update for another
  // architecture.
  EXPECT_THAT(
      through(
          0,
          with_apt("apt-get update -o Acquire::IndexTargets::deb::Packages::DefaultEnabled=false")),
      IsSuccess());
  publish(release_debs);
  EXPECT_THAT(through(0, update_and_download), IsSuccess());

  publish(release_debs);
  // The second node's sibling has the old generation, and then the first has both to choose from.
  EXPECT_THAT(through(1, update_and_download), IsSuccess());
  EXPECT_THAT(through(0, update_and_download), IsSuccess());
  internet.stop();
  EXPECT_THAT(through(2, update_and_download), IsSuccess());
}

const auto apt_suites = testing::Values("hashed", "plain");
const auto name_of_apt_test = [](const auto& test) {
  return std::get<AptStyle>(test.param).name + "_" + std::get<std::string>(test.param);
};
INSTANTIATE_TEST_SUITE_P(By, Apt, testing::Combine(testing::ValuesIn(apt_styles), apt_suites),
                         name_of_apt_test);
INSTANTIATE_TEST_SUITE_P(By, AptGenerations,
                         testing::Combine(testing::Values(apt_styles.front(), apt_styles.back()),
                                          apt_suites),
                         name_of_apt_test);

}  // namespace
}  // namespace dbdcm::scenario
