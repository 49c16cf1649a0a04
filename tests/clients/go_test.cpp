// The go command against a mock of proxy.golang.org, by its preset.
#include "clients/fleet.hpp"
#include "clients/mocks/cdn.hpp"
#include "clients/mocks/file_server.hpp"

namespace dbdcm::scenario {
namespace {

/// Tool needs helper. In a URL, its capital is spelt "!t".
constexpr const char* release_modules = R"sh(
version=v1.$VERSION.0
for name in Tool helper; do
  module=modules.test/$name; folder=${module/T/!t}/@v
  mkdir -p $module@$version $folder
  noise 2000000 >$module@$version/data
  echo "package $name" >$module@$version/$name.go
  echo "module $module" >$folder/$version.mod
  if [[ $name == Tool ]]; then echo "require modules.test/helper $version" >>$folder/$version.mod; fi
  cp $folder/$version.mod $module@$version/go.mod
  zip -qrD $folder/$version.zip $module@$version
  echo "{\"Version\": \"$version\", \"Time\": \"2020-01-01T00:00:00Z\"}" >$folder/$version.info
  echo $version >>$folder/list
done)sh";

/// `go get` also asks whether modules.test is a module, and goes on only after a 404.
const Job go_download = R"sh(
export SSL_CERT_FILE=$CA GOPROXY=$REGISTRY GONOSUMDB=modules.test GOFLAGS=-modcacherw
mkdir job; cd job; go mod init job
go get modules.test/Tool@latest
go mod download all
for name in Tool helper; do
  cmp ~/go/pkg/mod/modules.test/${name/T/!t}@v1.$VERSION.0/data $PUBLISHED/modules.test/$name@v1.$VERSION.0/data
done)sh";

struct Go : EachRoute {
  Go() {
    internet.add_site("proxy.golang.org").handle([this](Visit& visit) {
      const fs::path file = published.string() + path_asked(visit);
      if (!fs::exists(file)) return visit.send(Page{"not found", {}}.with_status(404));
      if (file.extension() == ".zip") return visit.send(storage.redirect(302, file));
      // Its answers have no validator.
      visit.send(Page{read_file(file), {"Cache-Control: public, max-age=60"}});
    });
    publish(release_modules);
    start({R"(preset = "proxy.golang.org")", "https://proxy.golang.org",
           "proxy.golang.org sum.golang.org", "/go"});
  }

  Cdn storage{internet.add_site("storage.test")};
};

TEST_P(Go, SixJobsCostOneAndOutlastTheUpstream) {
  expect_six_jobs_to_cost_one(go_download);
  internet.stop();
  EXPECT_THAT(six_at_once(go_download), Each(IsSuccess()));
  EXPECT_THAT(files_holding(Cdn::signature), IsEmpty());
}

TEST_P(Go, SeesANewRelease) {
  EXPECT_THAT(through(0, go_download), IsSuccess());
  publish(release_modules);
  EXPECT_THAT(through(0, go_download), IsSuccess());
}

INSTANTIATE_TEST_SUITE_P(By, Go, both_routes, testing::PrintToStringParamName());

}  // namespace
}  // namespace dbdcm::scenario
