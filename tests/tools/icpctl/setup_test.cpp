// icpctl init and env, as a new user runs them, in a network of the test's own.
#include "protocol/registry/presets.hpp"
#include "support/admin.hpp"
#include "support/interception.hpp"
#include "support/lan.hpp"

namespace dbdcm::scenario {
namespace {

struct NewUser : testing::Test {
  NewUser() { fs::create_directories(home / "bin"); }

  /// With nothing of the test's environment. $icpctl finds only the clients in ~/bin.
  Outcome types(const std::string& script) const {
    return run({"env", "-i", "-C", home, "HOME=" + home.string(), "PATH=/usr/bin:/bin",
                fmt::format("icpctl=env PATH={}/bin {}", home.string(), program("icpctl")), "sh",
                "-c", script});
  }
  void install(const std::string& client, const std::string& answer) const {
    write_file(home / "bin" / client, fmt::format("#!/bin/sh\necho '{}'\n", answer));
    fs::permissions(home / "bin" / client, fs::perms::owner_all);
  }
  std::string settings() const { return read_file(home / "c/dbdcm.toml"); }
  /// What `icpctl env` prints for c/dbdcm.toml.
  std::string env(const std::string& arguments) const {
    const Outcome outcome = types("$icpctl env -c c/dbdcm.toml 2>notes " + arguments);
    EXPECT_EQ(outcome.status, 0) << read_file(home / "notes");
    return outcome.output;
  }

  const Lan lan{0};
  const fs::path home = scratch() / ("home-" + new_host().text());
};

TEST_F(NewUser, GetsASavingFromInitAndEnv) {
  Authority authority;
  HttpsOrigin registry{authority};
  const auto url = registry.serve("/a/-/a-1.0.0.tgz", cacheable("package"));
  write_file(home / ".npmrc", "registry=" + registry.url());
  // The shell must expand nothing in this name.
  const std::string folder = R"sh("it's \$(touch expanded) here")sh";
  EXPECT_THAT(types("$icpctl init " + folder), Ends(0, "Next, start the node"));
  const fs::path file = home / "it's $(touch expanded) here/dbdcm.toml";
  write_file(file, read_file(file) + "[upstream]\nca_file = " + quote(authority.file.string()));
  const Process node{{program("dbdcmd"), "--config", file}, home / "log"};
  ASSERT_TRUE(eventually([&] { return occurrences(read_file(home / "log"), "is ready") > 0; }))
      << read_file(home / "log");

  EXPECT_EQ(types(R"sh(eval "$($icpctl env)"; curl -sS )sh" + url).output, "package");
  EXPECT_EQ(types("$icpctl env curl >.curlrc 2>notes; curl -sS " + url).output, "package");
  EXPECT_EQ(registry.plain.requests("/a/-/a-1.0.0.tgz"), 1);
  EXPECT_THAT(read_file(home / "notes"), HasSubstr("belongs in ~/.curlrc"));
  EXPECT_FALSE(fs::exists(home / "expanded"));
  EXPECT_EQ(types("$icpctl env").output, types("$icpctl env -c " + folder + "/dbdcm.toml").output);
  const std::string bundle = file.parent_path() / "ca/bundle.pem";
  EXPECT_EQ(types(R"sh($icpctl env apt >apt.conf 2>notes
      eval "$(apt-config -c apt.conf shell CA Acquire::https::CAInfo)"; printf %s "$CA")sh")
                .output,
            bundle);
  EXPECT_EQ(types("$icpctl env git >.gitconfig 2>notes; git config http.sslCAInfo").output,
            bundle + '\n');
  EXPECT_THAT(types("mkdir -p .config/pip; $icpctl env pip >.config/pip/pip.conf; pip config list"),
              Ends(0, "global.index-url='http://127.0.0.1:3131/pypi/simple/'"));
}

TEST_F(NewUser, InitWritesEveryPresetAndOverwritesNothing) {
  EXPECT_THAT(types("$icpctl init c --intercept .files.test"),
              Ends(0, "No registry was found for npm.*No registry was found for conda"));
  for (const registry::Preset& preset : registry::presets())
    EXPECT_THAT(settings(), HasSubstr("\npreset = " + quote(preset.name)));
  EXPECT_THAT(settings(), AllOf(HasSubstr("\nkind = \"apt\""), HasSubstr("\n# kind = \"npm\"")));
  EXPECT_THAT(run({program("dbdcmd"), "--check", "-c", home / "c/dbdcm.toml"}),
              Ends(0, R"(hosts = \[".files.test"\].*disk_path = ".*/c/cache")"));

  fs::remove(home / "c/dbdcm.toml");
  const std::string signer = read_file(home / "c/ca/signer.pem");
  EXPECT_THAT(types("$icpctl init c"), Ends(2, "trust.pem exists already"));
  EXPECT_EQ(read_file(home / "c/ca/signer.pem"), signer);
  EXPECT_FALSE(fs::exists(home / "c/dbdcm.toml"));
  EXPECT_THAT(types("$icpctl init d --listen 0.0.0.0"), Ends(2, "--listen needs --clients"));
  EXPECT_THAT(types("$icpctl init d --listen :: --clients lan"), Ends(2, "not a network"));
  EXPECT_FALSE(fs::exists(home / "d"));
}

TEST_F(NewUser, InitReadsClientSettingsAndCopiesNoCredential) {
  write_file(home / ".npmrc",
             "; registry=https://comment.test/\r\nregistry=https://overridden.test/\r\n"
             "@team:registry = \"https://ann:SECRET@team.test/npm?key=SECRET\"\r\n"
             "@odd:registry=https://ann:1/SECRET@odd.test/\r\n"
             "@paid:registry=https://paid.test/${SECRET}/\r\n//team.test/:_authToken=SECRET\r\n");
  write_file(home / ".condarc", R"(channels:
  - named   # https://comment.test
  - https://alias.test/within
  - https://private.test/t/SECRET/channel
  - file:///srv/channel
proxy_servers:
  https: http://ann:SECRET@proxy.test
default_channels: ['https://defaults.test/main', "http://[fd00::1]:8080/r"]
channel_alias: https://alias.test
)");
  const Outcome outcome = types("NPM_CONFIG_REGISTRY=https://main.test $icpctl init c");
  EXPECT_THAT(outcome, Ends(0, "channels in .*condarc is left out: its path holds a token"));
  EXPECT_THAT(outcome.output + settings(), Not(HasSubstr("SECRET")));
  EXPECT_EQ(types("sed -n 's/^upstream = //p' c/dbdcm.toml | xargs").output,
            "https://main.test/ https://team.test/npm/ https://alias.test/ "
            "https://defaults.test/main/ http://[fd00::1]:8080/r/\n");
  EXPECT_EQ(env("npm"), "registry=\"http://127.0.0.1:3131/npm/\"\n");
  EXPECT_THAT(env("conda --via mirror"),
              HasSubstr("channel_alias: \"http://127.0.0.1:3131/conda\"\nchannels:\n"
                        "  - \"http://127.0.0.1:3131/conda-2\"\n"));
}

TEST_F(NewUser, InitAsksTheInstalledClientsForTheirDefaults) {
  install("npm", "https://npm.test/");
  install("micromamba", "channel_alias: https://conda.test");
  write_file(home / ".condarc", "channels: [named]");
  EXPECT_THAT(types("$icpctl init c"), Ends(0, "npm uses https://npm.test/, according to `npm"));
  EXPECT_THAT(settings(), HasSubstr("kind = \"conda\"\nupstream = \"https://conda.test/\""));
  write_file(home / ".npmrc", env("npm"));
  EXPECT_THAT(types("$icpctl init again"), Ends(0, "it points at this node's mirror"));
}

TEST_F(NewUser, EnvHasAFileForEachToolOnEachWay) {
  install("npm", "https://npm.test/");
  ASSERT_EQ(types("$icpctl init c --listen 0.0.0.0 --clients 10.0.0.0/8").status, 0);
  const std::vector<std::array<std::string, 3>> tools{
      {"containerd", R"([host."http://n.test:3131"])", R"("SSL_CERT_FILE=/50%%/bundle.pem")"},
      {"docker", R"("registry-mirrors": ["http://n.test:3131"])", "HTTPS_PROXY=http://n.test:3128"},
      {"podman", R"(location = "n.test:3131/ghcr.io")", "export SSL_CERT_FILE="},
      {"pip", "trusted-host = n.test:3131", "cert = /50%/bundle.pem"},
      {"uv", R"(url = "http://n.test:3131/pypi/simple/")", "export SSL_CERT_FILE="},
      {"npm", "http://n.test:3131/npm/", R"(cafile="/50%/bundle.pem")"},
      {"apt", R"(http::Proxy "http://n.test:3131";)", R"(https::Proxy "http://n.test:3128";)"},
      {"maven", "<url>http://n.test:3131/maven/</url>", "<host>n.test</host>"},
      {"cargo", R"("sparse+http://n.test:3131/cargo/")", R"(cainfo = "/50%/bundle.pem")"},
      {"go", "GOPROXY=http://n.test:3131/go,direct", "export HTTPS_PROXY=http://n.test:3128"},
      {"huggingface", "HF_ENDPOINT=http://n.test:3131/huggingface\n", "REQUESTS_CA_BUNDLE="},
      {"", "export PIP_INDEX_URL=http://n.test:3131/pypi/simple/", "::1,n.test\n"}};
  for (const auto& [tool, by_mirror, by_proxy] : tools) {
    const std::string arguments = tool + " --host n.test --ca-dir /50% --via ";
    EXPECT_THAT(env(arguments + "mirror"), HasSubstr(by_mirror));
    EXPECT_THAT(env(arguments + "proxy"), HasSubstr(by_proxy));
  }
  EXPECT_THAT(env("conda"), HasSubstr("  https: \"http://127.0.0.1:3128\"\nssl_verify: "));
  const Json docker = Json::parse(env("Docker --json"));
  EXPECT_EQ(docker["path"], "/etc/docker/daemon.json");
  EXPECT_TRUE(Json::accept(docker["text"].get<std::string>()));
  EXPECT_THAT(types("no_proxy=.corp.test $icpctl env -c c/dbdcm.toml"),
              Ends(0, "NO_PROXY=localhost,127.0.0.1,::1,.corp.test\n"));
}

TEST_F(NewUser, EnvWorksWithAnyNodeAndSaysWhatIsMissing) {
  EXPECT_THAT(types("$icpctl env"), Ends(2, "is dbdcmd running.*--config FILE"));
  EXPECT_THAT(types("$icpctl env -c missing.toml"), Ends(2, "missing.toml"));
  EXPECT_THAT(types("$icpctl env pipp"), Ends(2, "is none of apt, cargo"));
  Node node{"a", new_host()};
  node.start({fmt::format(R"(registry = [{{ preset = "pypi.org", listen = "0.0.0.0:{}" }}])",
                          reverse_port)});
  const std::string ask = "$icpctl env -a " + admin_of(node).text();
  const Outcome plain = types(ask);
  EXPECT_THAT(plain, Ends(0, "HTTPS through its proxy is not cached"));
  EXPECT_THAT(plain.output, AllOf(HasSubstr("PIP_INDEX_URL=http://" + node.reverse.text()),
                                  Not(HasSubstr("SSL_CERT_FILE"))));
  EXPECT_THAT(types(ask + " cargo --via mirror"), Ends(2, "no mirror for cargo"));

  const InterceptingCa ca{"pypi.org files.pythonhosted.org"};
  ASSERT_TRUE(reload(node, {ca.setting()}));
  EXPECT_THAT(types(ask), Ends(0, "NODE_EXTRA_CA_CERTS=" + ca.trust.string()));
  fs::remove(ca.folder / "bundle.pem");
  EXPECT_THAT(types(ask), Ends(2, "`icpctl ca bundle .*` writes it"));
  EXPECT_THAT(types(ask + " pip"), Ends(0, "index-url"));
}

TEST_F(NewUser, BashCompletesTheTools) {
  EXPECT_EQ(
      run({"bash", "-c",
           fmt::format(R"(. {}; COMP_WORDS=(icpctl env co); COMP_CWORD=2
                             _dbdcm {} co env; echo "${{COMPREPLY[*]}}")",
                       (source_root / "conf/completion/dbdcm.bash").string(), program("icpctl"))})
          .output,
      "conda containerd\n");
}

}  // namespace
}  // namespace dbdcm::scenario
