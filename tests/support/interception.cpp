#include "support/interception.hpp"

#include <unistd.h>

namespace dbdcm::scenario {
namespace {

/// An origin at localhost, the only name that every client can resolve.
struct NamedOrigin : HttpsOrigin {
  explicit NamedOrigin(const fs::path& certificate)
      : HttpsOrigin{{*Address::parse("127.0.0.1"), next_port()}, certificate} {}

  static std::uint16_t next_port() {
    static int used = 0;
    return static_cast<std::uint16_t>(10'000 + (::getpid() % 1000 * 10) + (used++ % 10));
  }
  std::string by_name(const std::string& path) const {
    return fmt::format("https://localhost:{}{}", endpoint.port, path);
  }
};

void expect_acceptance(const Fetcher& fetch) {
  Authority authority;
  HttpsOrigin numbered{authority};
  NamedOrigin named{authority.issue("DNS:localhost")};
  named.serve("/a", cacheable("by name"));
  const std::string address = numbered.endpoint.address.text();
  const InterceptingCa ca{"localhost " + address};
  const Node node{{authority.trusted(), ca.setting(),
                   fmt::format(R"(intercept.hosts = ["localhost", "{}"])", address),
                   fmt::format("access.connect_ports = [{}, {}]", named.endpoint.port,
                               numbered.endpoint.port)}};
  const std::string proxy = node.http.text();
  EXPECT_EQ(fetch(named.by_name("/a"), ca.trust, proxy).output, "by name");
  EXPECT_EQ(fetch(numbered.serve("/a", cacheable("by address")), ca.trust, proxy).output,
            "by address");
  EXPECT_TRUE(node.has(named.by_name("/a")));
  EXPECT_THAT(node.log(), Not(HasSubstr("seems to refuse")));
  EXPECT_NE(fetch(named.by_name("/a"), authority.file, proxy).status, 0);
  EXPECT_TRUE(node.logs("seems to refuse our certificate for localhost")) << node.log();
}

void expect_refusal(const Outcome& outcome, std::string_view complaint) {
  EXPECT_NE(outcome.status, 0);
  EXPECT_THAT(outcome.output, ContainsRegex(std::string{complaint}));
}

}  // namespace

InterceptingCa::InterceptingCa(const std::string& hosts) {
  must(fmt::format("{} ca create {} {}", program("icpctl"), folder.string(), hosts));
}

fs::path InterceptingCa::sign(const std::string& name) const {
  const fs::path issued = folder / name;
  must(fmt::format(
      "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /O=test "
      "-config /dev/null -CA {0} -CAkey {0} -addext subjectAltName={1} "
      "-addext authorityKeyIdentifier=keyid -keyout {2}.key -out {2} &&"
      "openssl x509 -in {0} >>{2} && cat {2}.key >>{2}",
      signer.string(), name, issued.string()));
  return issued;
}

void expect_trust_within_constraints(const Fetcher& fetch, std::string_view complaint) {
  expect_acceptance(fetch);

  const Endpoint inside{new_host(), 23443};
  const InterceptingCa for_address{inside.address.text()};
  const InterceptingCa for_names{".files.test"};
  // This shows that nothing but the name is wrong with the certificates below.
  HttpsOrigin permitted{inside, for_address.sign("IP:" + inside.address.text())};
  EXPECT_EQ(fetch(permitted.serve("/a", cacheable("a")), for_address.trust, "").output, "a");

  for (const InterceptingCa* ca : {&for_address, &for_names}) {
    const Endpoint outside{new_host(), 23443};
    const HttpsOrigin numbered{outside, ca->sign("IP:" + outside.address.text())};
    expect_refusal(fetch(numbered.url("/"), ca->trust, ""), complaint);
    const NamedOrigin named{ca->sign("DNS:localhost")};
    expect_refusal(fetch(named.by_name("/"), ca->trust, ""), complaint);
  }
}

}  // namespace dbdcm::scenario
