// Maven 3.9 against a mock of Maven Central, by its preset.
#include "clients/fleet.hpp"
#include "clients/mocks/file_server.hpp"

namespace dbdcm::scenario {
namespace {

/// A parent that imports a BOM and names a build extension, tool, which needs helper. Maven fetches
/// all of these before it runs any plugin, so the mock needs none.
constexpr const char* release_artifacts = R"sh(
mkdir -p maven2/test/fleet; cd maven2/test/fleet
id() { echo "<groupId>test.fleet</groupId><artifactId>$1</artifactId><version>$VERSION</version>"; }
pom() {
  mkdir -p $1/$VERSION
  echo "<project><modelVersion>4.0.0</modelVersion>$(id $1)<packaging>$2</packaging>$3</project>" >$1/$VERSION/$1-$VERSION.pom
}
pom bom pom
pom parent pom "<build><extensions><extension>$(id tool)</extension></extensions></build>
  <dependencyManagement><dependencies>
    <dependency>$(id bom)<type>pom</type><scope>import</scope></dependency>
  </dependencies></dependencyManagement>"
pom tool jar "<dependencies><dependency>$(id helper)</dependency></dependencies>"
pom helper jar
for name in tool helper; do noise 2000000 >data; zip -qm $name/$VERSION/$name-$VERSION.jar data; done
echo "<metadata><versioning><versions>$(seq -f '<version>%g</version>' $VERSION)</versions></versioning></metadata>" \
  >parent/maven-metadata.xml
for file in */*.xml */$VERSION/*; do sum sha1 $file >$file.sha1; done)sh";

/// The range makes Maven read maven-metadata.xml. It ignores HTTPS_PROXY, and takes its proxy from
/// the settings.
const Job maven_validate = R"sh(
echo '<project><modelVersion>4.0.0</modelVersion>
  <parent><groupId>test.fleet</groupId><artifactId>parent</artifactId><version>[1,99]</version><relativePath/></parent>
  <artifactId>job</artifactId><version>1</version><packaging>pom</packaging></project>' >pom.xml
IFS=: read -r host port <<<"${HTTPS_PROXY#http://}"
echo "<settings>
  ${MIRROR:+<mirrors><mirror><id>fleet</id><mirrorOf>central</mirrorOf><url>$REGISTRY</url></mirror></mirrors>}
  ${host:+<proxies><proxy><protocol>https</protocol><host>$host</host><port>$port</port></proxy></proxies>}
</settings>" >settings.xml
export MAVEN_OPTS="-Duser.home=$HOME -XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:-UsePerfData
  -Djavax.net.ssl.trustStore=$CA.p12 -Djavax.net.ssl.trustStorePassword=public"
$CLIENTS/maven/bin/mvn --batch-mode --strict-checksums --settings settings.xml validate
for name in tool helper; do
  cmp {.m2/repository,$PUBLISHED/maven2}/test/fleet/$name/$VERSION/$name-$VERSION.jar
done)sh";

struct Maven : EachRoute {
  Maven() {
    internet.add_site("repo.maven.apache.org").handle([this](Visit& visit) {
      const fs::path file = published.string() + path_asked(visit);
      send_file(visit, file,
                {.fields = {"Age: 2500000"}, .has_weak_tags = true, .compresses = true});
    });
    publish(release_artifacts);
    start({R"(preset = "maven-central")", "https://repo.maven.apache.org/maven2",
           "repo.maven.apache.org"});
    make_trust_store(internet.ca_file());
    if (GetParam() == Route::proxy) make_trust_store(fleet_ca);
  }

  static void make_trust_store(const fs::path& ca) {
    must(fmt::format("keytool -importcert -noprompt -file {0} -keystore {0}.p12 -storepass public",
                     ca.string()));
  }
};

TEST_P(Maven, SixJobsCostOneAndOutlastTheUpstream) {
  expect_six_jobs_to_cost_one(maven_validate);
  internet.stop();
  EXPECT_THAT(six_at_once(maven_validate), Each(IsSuccess()));
}

TEST_P(Maven, SeesANewRelease) {
  EXPECT_THAT(through(0, maven_validate), IsSuccess());
  publish(release_artifacts);
  EXPECT_THAT(through(0, maven_validate), IsSuccess());
}

INSTANTIATE_TEST_SUITE_P(By, Maven, both_routes, testing::PrintToStringParamName());

}  // namespace
}  // namespace dbdcm::scenario
