// Passwords, access rules, and a parent that is the only way out.
#include "protocol/http/basic_auth.hpp"
#include "support/https.hpp"
#include "support/squid.hpp"

namespace dbdcm::scenario {
namespace {

Headers as(const std::string& user, const std::string& password) {
  return {"Proxy-Authorization: " + http::Login{user, password}.to_field()};
}

/// Each user is named after the option of htpasswd that made the hash.
fs::path password_file() {
  const fs::path file = scratch() / "users";
  EXPECT_EQ(shell("for kind in B m s 2 5 d; do htpasswd -nb$kind $kind 'p:ß'; done 2>/dev/null >" +
                  file.string())
                .status,
            0);
  return file;
}

using Access = WithOrigin;

TEST_F(Access, EveryKindOfHashWorksAndNoPasswordGoesFurther) {
  Node node{{"access.password_file = " + quote(password_file().string()),
             R"(log.access = "access.log")"}};
  const auto url = origin.serve("/a", expired("a"));
  for (const std::string user : {"B", "m", "s", "2", "5", "d"}) {
    EXPECT_THAT(node.get(url, as(user, "p:ß")), Is("a")) << user;
    EXPECT_EQ(node.get(url, as(user, "p:")).status, 407) << user;
  }
  EXPECT_FALSE(origin.last_request("/a").has("Proxy-Authorization"));
  EXPECT_EQ(node.get(url, as("nobody", "p:ß")).status, 407);
  EXPECT_EQ(node.get(url, {"Proxy-Authorization: Basic !!"}).status, 407);
  EXPECT_THAT(node.get(url)["Proxy-Authenticate"], HasSubstr(R"(Basic realm="dbdcm")"));
  EXPECT_EQ(shell(fmt::format("curl -sSf --noproxy '' -x {} --proxy-anyauth -U 'B:p:ß' {}",
                              node.http.text(), url))
                .output,
            "a");

  write_file(scratch() / "users", "");
  ASSERT_TRUE(reload(node));
  EXPECT_EQ(node.get(url, as("B", "p:ß")).status, 407);
  node.stop();
  EXPECT_THAT(read_file(node.folder / "access.log"),
              AllOf(HasSubstr("/a B HIER_DIRECT"), HasSubstr("TCP_DENIED/407"),
                    Not(ContainsRegex("nobody|p:ß"))));
}

TEST_F(Access, AStoredCopyIsGuardedLikeTheOriginButSiblingsNeedNoPassword) {
  const Address guest = new_host();
  Mesh mesh{
      2,
      {"access.password_file = " + quote(password_file().string()),
       fmt::format(R"(acl = [{{ action = "allow", clients = "{}", methods = "get", login = false }},
                                   {{ action = "allow", users = "B", ports = {} }}])",
                   guest.text(), origin.endpoint().port)}};
  const auto url = origin.serve("/a", cacheable("a"));
  EXPECT_THAT(mesh[0].get(url, as("B", "p:ß")), Came("origin", "a"));
  EXPECT_EQ(mesh[0].get(url).status, 407);
  EXPECT_EQ(mesh[0].get(url, {"Cache-Control: only-if-cached"}).status, 407);
  EXPECT_THAT(mesh[0].get(url, as("m", "p:ß")), Fails(403, "http_request_denied"));
  EXPECT_THAT(Client(mesh[1].http, guest).get(url), Came("sibling", "a"));
  EXPECT_EQ(Client(mesh[1].http, guest).send(request("DELETE", url)).receive().status, 407);
}

TEST_F(Access, ACompanyProxyIsTheOnlyWayOut) {
  Authority authority;
  HttpsOrigin secure{authority};
  Origin intranet{new_host()};
  const fs::path users = scratch() / "company";
  ASSERT_EQ(shell(fmt::format("htpasswd -cbm {0} cache secret; chmod a+r {0}; chmod a+x {1}",
                              users.string(), scratch().string()))
                .status,
            0);
  Squid company;
  company.start({"auth_param basic program /usr/lib/squid/basic_ncsa_auth " + users.string(),
                 "acl staff proxy_auth REQUIRED", "http_access deny !staff", "cache deny all"});
  const auto parent = [&](std::string_view login) {
    return fmt::format("parent = [{{ host = {}, http_port = {}, login = {} }}]",
                       quote(company.host.text()), http_port, quote(login));
  };
  Node node{{authority.trusted(), parent("cache:secret"), "upstream.never_direct = true",
             "upstream.direct_domains = " + quote(intranet.endpoint().address.text()),
             fmt::format("access.connect_ports = [{}]", secure.endpoint.port)}};

  EXPECT_THAT(node.get(origin.serve("/plain", cacheable("a"))), Came("parent", "a"));
  EXPECT_THAT(node.send("POST", origin.url("/plain"), {}, "form"), Came("parent", "a"));
  EXPECT_THAT(node.get(secure.serve("/secure", cacheable("b"))), Came("parent", "b"));
  EXPECT_THAT(node.get(secure.url("/secure")), Came("local", "b"));
  EXPECT_FALSE(secure.plain.last_request("/secure").has("Proxy-Authorization"));
  EXPECT_EQ(shell(fmt::format("curl -sSf --noproxy '' --cacert {} -x {} {}",
                              authority.file.string(), node.http.text(), secure.url("/secure")))
                .output,
            "b");
  EXPECT_THAT(node.get(intranet.serve("/near", cacheable("c"))), Came("origin", "c"));
  EXPECT_FALSE(intranet.last_request("/near").has("Proxy-Authorization"));

  ASSERT_TRUE(reload(node, {parent("cache:wrong")}));
  EXPECT_TRUE(eventually([&] { return occurrences(company.access_log(), "TCP_TUNNEL/200") == 2; }))
      << company.access_log();
  for (const std::string& url : {origin.url("/new"), secure.url("/new")}) {
    EXPECT_THAT(node.get(url).body, HasSubstr("parent.login is missing or wrong"));
  }
  company.stop();
  for (const std::string& url : {origin.url("/new"), secure.url("/new")})
    EXPECT_THAT(node.get(url), Fails(502, "connection_refused"));
  EXPECT_THAT(node.get(origin.url("/new")).body, HasSubstr("The parent proxy failed."));
  EXPECT_EQ(node.send("CONNECT", secure.endpoint.text()).status, 502);
  EXPECT_EQ(origin.requests("/new") + secure.plain.requests("/new"), 0);
  EXPECT_THAT(
      run({program("dbdcmd"), "--check", "--config", node.configure({})}).output + node.log(),
      Not(HasSubstr("cache:wrong")));
}

}  // namespace
}  // namespace dbdcm::scenario
