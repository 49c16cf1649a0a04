// icpctl import-squid, judged by a real Squid, and the move of a whole mesh under load.
#include <fmt/ranges.h>

#include "protocol/http/basic_auth.hpp"
#include "support/https.hpp"
#include "support/squid.hpp"

namespace dbdcm::scenario {
namespace {

struct Imported {
  std::string toml;
  std::string notes;
  int status = 0;
};

Imported import_file(const fs::path& file) {
  const fs::path toml = scratch() / "imported.toml";
  const Outcome outcome =
      shell(fmt::format("{} import-squid {} >{}", program("icpctl"), file.string(), toml.string()));
  if (outcome.status == 0) {
    const Outcome checked = run({program("dbdcmd"), "--check", "--config", toml});
    EXPECT_EQ(checked.status, 0) << checked.output << read_file(toml);
  }
  return {read_file(toml), outcome.output, outcome.status};
}

Imported import_text(const std::string& text) {
  write_file(scratch() / "squid.conf", text);
  return import_file(scratch() / "squid.conf");
}

/// A daemon that runs on an imported file as it is.
class Successor {
 public:
  explicit Successor(const fs::path& squid_conf) : folder_{scratch() / new_host().text()} {
    write_file(folder_ / "dbdcm.toml", "admin.listen = \"off\"\n" + import_file(squid_conf).toml);
    process_.emplace(
        std::vector<std::string>{program("dbdcmd"), "--config", folder_ / "dbdcm.toml"},
        folder_ / "stderr");
    EXPECT_TRUE(eventually([&] {
      return read_file(folder_ / "stderr").find("is ready") != std::string::npos;
    })) << read_file(folder_ / "stderr");
  }

 private:
  fs::path folder_;
  std::optional<Process> process_;
};

TEST(ImportSquid, DebiansStockFileStaysClosedToTheLocalNetwork) {
  const Imported imported = import_file("/etc/squid/squid.conf");
  // From Squid 6 on, the file also denies requests for local addresses.
  const bool denies_local =
      occurrences(read_file("/etc/squid/squid.conf"), "\nhttp_access deny to_localhost") > 0;
  const std::string access = fmt::format(
      "[access]\n{}clients = [\"127.0.0.1\", \"::1\"]\nconnect_ports = [443]\npurge = []\n",
      denies_local ? "allow_local_origins = false\n" : "");
  EXPECT_THAT(imported.toml, AllOf(HasSubstr(access), HasSubstr(R"(listen = "0.0.0.0:3128")"),
                                   HasSubstr(R"("1025-65535")"), Not(HasSubstr("192.168"))));
  EXPECT_THAT(
      imported.notes,
      ContainsRegex("/etc/squid/conf.d/debian.conf:[0-9]+: logfile_rotate: not carried over"));
}

TEST(ImportSquid, SettingsAreCarriedOverAndTheRestIsListedByLine) {
  write_file(
      scratch() / "more/a.conf",
      "cache_mem 1.5 GB\r\nif true\nread_timeout 2 minutes\nelse\nread_timeout 9 hours\nendif\n");
  write_file(scratch() / "near.txt", "# offices\n.corp.test\n");
  const Imported imported = import_text(R"(http_port 127.0.0.1:8080
include more/*.conf
acl near dstdomain "near.txt"
acl lan src 10.0.0.5-10.0.0.8 \
  # the lab
  192.168.7.9/255.255.255.0
http_access allow lan
cache_peer proxy.test parent 8080 0 no-query login=me:s3%20cret
always_direct allow near
never_direct allow all
delay_pools 1
refresh_pattern -i \.deb$ 1440 100% 10080 override-expire ignore-private
cache_dir aufs /var/spool/squid 2048 16 256
cache deny near
)");
  for (const std::string_view line :
       {R"(memory = "1536MB")", R"(origin = "2min")", R"(direct_domains = [".corp.test"])",
        "never_direct = true", R"(login = "me:s3 cret")",
        R"(clients = ["10.0.0.5", "10.0.0.6/31", "10.0.0.8", "192.168.7.0/24"])",
        R"(match = "(?i)\\.deb$")", R"(refresh_max = "7d")", "override_expire = true",
        R"(disk_size = "2GB")", "cache = false"}) {
    EXPECT_THAT(imported.toml, HasSubstr(line));
  }
  EXPECT_THAT(imported.notes,
              AllOf(HasSubstr("squid.conf:11: delay_pools: not carried over"),
                    HasSubstr("squid.conf:12: refresh_pattern: left out: ignore-private"),
                    Not(HasSubstr("cret"))));
}

TEST(ImportSquid, WhatWasForSomeIsNotOpenedToAll) {
  const std::string open = "acl lan src 10.0.0.0/8\nhttp_access allow all\n";
  const std::string parent =
      open + "http_port 3128\ncache_peer p.test parent 80 0 name=P login=a:b\n";
  EXPECT_THAT(import_text(parent + "cache_peer_access p allow all").toml, HasSubstr("[[parent]]"));
  for (const char* limit : {"cache_peer_access P allow lan", "cache_peer_domain P .a.test"})
    EXPECT_THAT(import_text(parent + limit).toml, Not(HasSubstr("[[parent]]")));

  EXPECT_THAT(import_text(open + "http_port 80 accel\ncache_peer o.test parent 80 0 originserver\n"
                                 "cache_peer_access o.test allow lan\n")
                  .toml,
              AllOf(Not(HasSubstr("\n[[reverse]]")), HasSubstr("open one\naction = \"deny\"")));

  write_file(scratch() / "users", "Dave:{SHA}x\ndave:{SHA}y\n");
  EXPECT_THAT(import_text("http_port 3128\nauth_param basic program basic_ncsa_auth users\n"
                          "acl known proxy_auth REQUIRED\nhttp_access allow known\n")
                  .toml,
              HasSubstr("capitals\naction = \"deny\"\nusers = [\"Dave\"]"));
}

TEST(ImportSquid, WhatCannotBeReadIsAnErrorWithItsPlace) {
  for (const auto& [text, error] : std::vector<std::pair<std::string, std::string>>{
           {"\ninclude none/*", "squid.conf:2: no file matches"},
           {"include squid.conf", "more than 16 deep"},
           {"if true\n", "an if has no endif"},
           {"[http]\n", "squid.conf:1: this is no line of a squid.conf"}}) {
    const Imported imported = import_text(text);
    EXPECT_EQ(imported.status, 2);
    EXPECT_THAT(imported.notes, HasSubstr(error));
    EXPECT_THAT(imported.toml, IsEmpty());
  }
}

TEST(ImportSquid, AnAcceleratorIsOpenedOnlyIfItWasOpenToAll) {
  const std::string common =
      "http_port 127.0.0.1:80 accel\ncache_peer web.test parent 8080 0 originserver\nacl site "
      "dstdomain www.test\n";
  EXPECT_THAT(import_text(common + "http_access allow site").toml,
              HasSubstr("origin = \"http://web.test:8080\"\nhost = [\"www.test\"]"));
  EXPECT_THAT(import_text(common + "http_access allow site localhost").toml,
              Not(HasSubstr("\n[[reverse]]")));
}

struct AgainstSquid : WithOrigin, testing::WithParamInterface<unsigned> {};

/// An even seed uses only what has an exact equivalent, and there the two must agree.
TEST_P(AgainstSquid, RandomAccessLinesAreNeverWider) {
  Origin other{new_host()};
  const std::array clients{new_host(), new_host(), new_host()};
  const fs::path users = scratch() / "users";
  ASSERT_EQ(
      shell(fmt::format(
                "htpasswd -cbm {0} one 1; htpasswd -bm {0} two 2; chmod a+r {0}; chmod a+x {1}",
                users.string(), scratch().string()))
          .status,
      0);
  std::vector<std::string> lines{
      "auth_param basic program /usr/lib/squid/basic_ncsa_auth " + users.string(),
      "cache deny all",
      fmt::format("acl low src {}-{}", clients[0].text(), clients[1].text()),
      fmt::format("acl high src {} {}", clients[1].text(), clients[2].text()),
      "acl here dstdomain -n " + origin.endpoint().address.text(),
      fmt::format("acl there port {}", other.endpoint().port),
      "acl reading method GET HEAD",
      "acl anyone proxy_auth REQUIRED",
      "acl one proxy_auth one",
      "acl odd urlpath_regex odd",
      "acl like_two proxy_auth_regex ^t"};
  const std::array names{"low",    "high", "here", "there",   "reading",
                         "anyone", "one",  "odd",  "like_two"};
  const bool is_exact = GetParam() % 2 == 0;
  std::mt19937 random{GetParam()};
  for (int i = 0; i < 5; ++i) {
    std::string& line =
        lines.emplace_back(random() % 5 < 3 ? "http_access allow" : "http_access deny");
    for (auto left = 2 + (random() % 2); left > 0; --left) {
      line.append(random() % 3 == 0 ? " !" : " ")
          .append(names.at(random() % (is_exact ? 5 : names.size())));
    }
  }
  lines.emplace_back(random() % 2 == 0 ? "http_access allow low" : "http_access deny !high");
  Squid squid;
  squid.start(lines, Squid::Access::as_in_lines);

  std::vector<std::pair<Address, std::string>> requests;
  for (Origin* server : {&origin, &other}) {
    server->serve("/*", expired("a"));
    for (const Address& client : clients) {
      for (const auto& [method, path] :
           {std::pair{"GET", "/even"}, {"GET", "/odd"}, {"DELETE", "/even"}}) {
        requests.emplace_back(client, request(method, server->url(path)));
        for (const http::Login& login : {http::Login{"one", "1"}, http::Login{"two", "2"}}) {
          requests.emplace_back(client, request(method, server->url(path),
                                                {"Proxy-Authorization: " + login.to_field()}));
        }
      }
    }
  }
  const auto verdicts = [&] {
    std::vector<bool> allowed;
    allowed.reserve(requests.size());
    for (const auto& [client, text] : requests)
      allowed.push_back(Client{squid.http, client}.send(text).receive().status == 200);
    return allowed;
  };
  const std::vector<bool> theirs = verdicts();
  squid.stop();
  const Successor successor{squid.configuration()};
  const std::vector<bool> ours = verdicts();
  for (std::size_t i = 0; i < requests.size(); ++i) {
    ASSERT_TRUE(ours[i] == theirs[i] || (!is_exact && theirs[i]))
        << requests[i].first.text() << ' ' << requests[i].second
        << fmt::format("{}", fmt::join(lines, "\n"));
  }
}

INSTANTIATE_TEST_SUITE_P(Seed, AgainstSquid, testing::Range(0U, 6U));

using Migration = WithOrigin;

/// The steps of docs/from-squid.md. A client that finds its proxy gone tries the next, as with a
/// PAC file.
TEST_F(Migration, AMeshOfSquidsIsReplacedOneNodeAtATimeUnderLoad) {
  origin.handle("/*", [](Visit& visit) {
    visit.send(cacheable(content(20'000, std::hash<std::string>{}(visit.request.target))));
  });
  std::array<Squid, 3> squids;
  for (Squid& squid : squids) {
    std::vector<std::string> lines;
    for (const Squid& peer : squids) {
      if (&peer != &squid)
        lines.push_back(fmt::format("cache_peer {} sibling {} {} no-digest no-netdb-exchange",
                                    peer.host.text(), http_port, icp_port));
    }
    squid.start(lines);
  }

  // They must outlive the load.
  std::deque<Successor> successors;
  std::atomic<int> served = 0;
  std::jthread load{[&](const std::stop_token& stop) {
    for (std::mt19937 random{1}; !stop.stop_requested() && served < 200'000; ++served) {
      const std::string path = fmt::format("/{}", random() % 200);
      Response response;
      for (std::size_t turn = random(), tries = 0; tries < squids.size() && !response.complete;
           ++tries)
        try {
          response = squids.at((turn + tries) % squids.size()).get(origin.url(path));
        } catch (const std::runtime_error&) {
          response = {};
        }
      ASSERT_THAT(response, Is(content(20'000, std::hash<std::string>{}(path))));
    }
  }};

  int probes = 0;
  const auto is_shared = [&](const Squid& holder, const Squid& asker) {
    return eventually([&] {
      const std::string path = fmt::format("/probe{}", ++probes);
      holder.get(origin.url(path));
      asker.get(origin.url(path));
      return origin.requests(path) == 1;
    });
  };
  for (std::size_t i = 0; i < squids.size(); ++i) {
    const int before = served;
    squids.at(i).stop();
    successors.emplace_back(squids.at(i).configuration());
    const Squid& next = squids.at((i + 1) % squids.size());
    EXPECT_TRUE(is_shared(next, squids.at(i))) << i;
    EXPECT_TRUE(is_shared(squids.at(i), next)) << i;
    ASSERT_TRUE(eventually([&] { return served > before + 100; }));
  }
}

}  // namespace
}  // namespace dbdcm::scenario
