// Each recipe of conf/ with its real client, through two nodes.
#include "support/https.hpp"

namespace dbdcm::scenario {
namespace {

void replace_all(std::string& text, std::string_view old, std::string_view fresh) {
  for (std::size_t at = text.find(old); at != std::string::npos;
       at = text.find(old, at + fresh.size())) {
    text.replace(at, old.size(), fresh);
  }
}

/// Serves a folder as a careless server would: an index is said to be good for a day, and nothing
/// is said of the rest.
class Repository {
 public:
  Repository(Origin& origin, const fs::path& root) {
    origin.handle("/*", [this, root](Visit& visit) {
      const fs::path asked = root / visit.request.target.substr(1);
      const fs::path file = fs::is_directory(asked) ? asked / "index.html" : asked;
      if (!fs::exists(file)) return visit.send(Page{"", {}}.with_status(404));
      Page page{read_file(file), {}};
      const bool is_package = http::is_one_of(file.extension().string(), {".deb", ".whl", ".tgz"});
      if (is_package) {
        ++packages_sent;
      } else {
        page.with("Cache-Control: max-age=86400")
            .with(file.extension() == ".html" ? "Content-Type: text/html"
                                              : "Content-Type: application/json");
      }
      visit.send(page.with_ranges(std::to_string(std::hash<std::string>{}(*page.body))));
    });
  }

  std::atomic<int> packages_sent = 0;
};

struct Recipe : testing::Test {
  /// Starts both nodes from the recipe, with its hosts and ports swapped for the test's.
  void cook(const std::string& name,
            const std::vector<std::pair<std::string, std::string>>& swaps = {}) {
    for (Node& node : mesh.nodes) {
      const fs::path file = fs::path{DBDCM_SOURCE_DIR} / "conf" / name;
      EXPECT_EQ(run({program("dbdcmd"), "--check", "--config", file}).status, 0);
      std::string tables = read_file(file);
      tables.erase(0, tables.find("\n[["));
      for (const std::string_view port : {"3141", "4873", "8080"})
        replace_all(tables, fmt::format("0.0.0.0:{}", port), node.reverse.text());
      replace_all(tables, "index.example", index.endpoint.text());
      replace_all(tables, "files.example", files.endpoint.text());
      for (const auto& [old, fresh] : swaps) replace_all(tables, old, fresh);
      node.restart({authority.trusted(), R"(cache.disk_path = "disk")", tables});
    }
    ASSERT_TRUE(mesh.have_met());
  }

  void must(const std::string& script) const {
    const Outcome outcome =
        shell(fmt::format("mkdir -p {0}; cd {0}; export HOME=$PWD; umask 022\n{1}", root.string(),
                          script),
              3 * patience);
    EXPECT_EQ(outcome.status, 0) << script << outcome.output;
  }

  const fs::path root = scratch() / "work";
  Authority authority;
  HttpsOrigin index{authority};
  HttpsOrigin files{authority};
  Mesh mesh{2};
};

TEST_F(Recipe, Apt) {
  Origin one{new_host()};
  Origin two{new_host()};
  const Repository first{one, root};
  const Repository second{two, root};
  const Repository secure{index.plain, root};
  cook("apt.toml", {{R"(one\.mirror\.example)", one.endpoint().text()},
                    {R"(two\.mirror\.example)", two.endpoint().text()},
                    {R"(secure\.mirror\.example)", index.endpoint.text()}});
  const auto publish = [&](int version) {
    must(fmt::format(R"(mkdir -p tool/DEBIAN debian/pool debian/dists/stable/main/binary-all
printf 'Package: tool\nVersion: {}\nArchitecture: all\nMaintainer: none\nDescription: a test\n' >tool/DEBIAN/control
dpkg-deb -b tool debian/pool; cd debian; apt-ftparchive packages pool >dists/stable/main/binary-all/Packages
apt-ftparchive -o APT::FTPArchive::Release::Suite=stable release dists/stable >Release; mv Release dists/stable)",
                     version));
  };
  const auto install = [&](const Node& node, const Endpoint& mirror, int version) {
    must(fmt::format(
        R"(cd $(mktemp -d -p .); mkdir -p var/lib/apt/lists/partial var/cache/apt etc/apt/{{apt.conf,preferences}}.d
echo 'deb [trusted=yes arch=all] http://{1}/debian stable main' >etc/apt/sources.list; export APT_CONFIG=$PWD/apt.conf
echo "Dir \"$PWD\"; Dir::State::status \"/dev/null\"; Acquire::http::Proxy \"http://{0}\";" >apt.conf
apt-get update --error-on=any; apt-get download tool; cmp tool_{2}_all.deb ../debian/pool/tool_{2}_all.deb)",
        node.http.text(), mirror.text(), version));
  };
  for (const int version : {1, 2}) {
    publish(version);
    install(mesh[0], one.endpoint(), version);
    install(mesh[1], two.endpoint(), version);
    EXPECT_EQ(first.packages_sent + second.packages_sent, version);
  }
  for (const Node& node : mesh.nodes) install(node, index.endpoint, 2);
  EXPECT_EQ(secure.packages_sent, 1);
}

TEST_F(Recipe, Pip) {
  const Repository pages{index.plain, root / "index"};
  const Repository wheels{files.plain, root / "files"};
  cook("pip.toml");
  for (const int version : {1, 2}) {
    must(fmt::format(
        R"(info=tool-{0}.dist-info wheel=tool-{0}-py3-none-any.whl; mkdir -p $info files/packages index/simple/tool
printf 'Metadata-Version: 2.1\nName: tool\nVersion: {0}\n' >$info/METADATA; printf 'Wheel-Version: 1.0\nTag: py3-none-any\n' >$info/WHEEL
/usr/bin/python3 -m zipfile -c files/packages/$wheel $info; sum=$(sha256sum <files/packages/$wheel | cut -c -64)
echo "<!DOCTYPE html><a href=\"{1}/packages/$wheel#sha256=$sum\">$wheel</a>" >>index/simple/tool/index.html)",
        version, files.url()));
    for (const Node& node : mesh.nodes) {
      must(
          fmt::format("no_proxy='*' PIP_CONFIG_FILE=/dev/null /usr/bin/python3 -m pip --isolated "
                      "download --no-cache-dir --disable-pip-version-check "
                      "--retries 0 -i http://{0}/simple/ -d {1} tool; ls {1}/tool-{2}-*.whl",
                      node.reverse.text(), node.name, version));
    }
    EXPECT_EQ(wheels.packages_sent, version);
  }
}

TEST_F(Recipe, Npm) {
  const Repository descriptions{index.plain, root / "index"};
  const Repository tarballs{files.plain, root / "files"};
  cook("npm.toml");
  for (const int version : {1, 2}) {
    must(fmt::format(
        R"(mkdir -p package index files; echo '{{"name": "tool", "version": "{0}.0.0"}}' >package/package.json
tar czf files/tool-{0}.tgz package; sum=$(openssl sha512 -binary files/tool-{0}.tgz | base64 -w 0)
echo '{{"name": "tool", "dist-tags": {{"latest": "{0}.0.0"}}, "versions": {{"{0}.0.0": {{"name": "tool", "version": "{0}.0.0",
  "dist": {{"tarball": "{1}/tool-{0}.tgz", "integrity": "sha512-'$sum'"}}}}}}}}' >index/tool)",
        version, files.url()));
    for (const Node& node : mesh.nodes) {
      must(fmt::format(R"(cd $(mktemp -d -p .); echo {{}} >package.json
env -i PATH="$PATH" HOME="$PWD" npm install --globalconfig none --registry http://{}/ --no-audit --no-fund --no-update-notifier --fetch-retries 0 tool
cmp node_modules/tool/package.json ../package/package.json)",
                       node.reverse.text()));
    }
    EXPECT_EQ(tarballs.packages_sent, version);
  }
}

TEST_F(Recipe, ArtefactsWithCurl) {
  // A busy test machine must not pass for a slow origin, which would get more requests.
  for (Node& node : mesh.nodes) node.configure({"upstream.connections_per_object = 1"});
  cook("artefacts.toml");
  const std::string body = content(40 * mebibyte);
  write_file(root / "expected", body);
  files.serve("/blob*", Page{body, {}}.with_ranges());
  index.plain.handle("/releases/*", [&](Visit& visit) {
    visit.send(Page{"", {fmt::format("Location: {}/blob?Signature={}", files.url(), visit.number)}}
                   .with_status(302));
  });
  const std::string path = "/releases/v1/toolchain";
  must(
      fmt::format("for node in {0} {1} {0} {1}; do curl -sSf --noproxy '*' http://$node{2} | cmp - "
                  "expected & jobs+=($!); done\n"
                  "for job in ${{jobs[@]}}; do wait $job; done\n"
                  "head -c 1234567 expected >part; curl -sSf --noproxy '*' -C - -o part "
                  "http://{1}{2}; cmp part expected",
                  mesh[0].reverse.text(), mesh[1].reverse.text(), path));
  EXPECT_EQ(index.plain.requests(path), 1);
  EXPECT_EQ(files.plain.body_bytes_sent(), body.size());
}

}  // namespace
}  // namespace dbdcm::scenario
