#include "clients/mocks/token_server.hpp"

#include "clients/mocks/crypto.hpp"
#include "clients/mocks/file_server.hpp"
#include "support/admin.hpp"

namespace dbdcm::scenario {
namespace {

/// The part of a scope such as "repository:library/tool:pull,push" that the user gets.
Json grant(std::string_view user, std::string_view scope) {
  const std::vector<std::string_view> parts = split_list(scope, ':');
  const std::string_view owner = split_once(parts.at(1), '/').before;
  Json actions = Json::array();
  for (const std::string_view action : split_list(parts.at(2))) {
    if (owner == "library" ? action == "pull" || user == "alice" : owner == user) {
      actions.push_back(action);
    }
  }
  return {{"type", parts[0]}, {"name", parts[1]}, {"actions", actions}};
}

}  // namespace

TokenServer::TokenServer(Site& site) : realm{site.url("/token")} {
  must(fmt::format(
      "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=tokens -keyout {0}.key -out {0};"
      "openssl x509 -in {0} -outform der -out {0}.der",
      certificate.string()));
  key_ = read_file(certificate.string() + ".key");
  const Json chain = Json::array({base64_of(read_file(certificate.string() + ".der"))});
  token_prefix_ = base64url_of(Json{{"typ", "JWT"}, {"alg", "RS256"}, {"x5c", chain}}.dump());
  site.handle([this](Visit& visit) { answer(visit); });
}

void TokenServer::answer(Visit& visit) const {
  // containerd tries OAuth2's POST first, and turns to GET after a 404.
  if (visit.request.method != "GET") return visit.send(Page{"", {}}.with_status(404));
  std::string_view user;
  for (const std::string_view login : {alice, bob}) {
    if (visit.header("Authorization") == "Basic " + base64_of(login)) {
      user = split_once(login, ':').before;
    }
  }
  if (user.empty() && visit.request.fields.has("Authorization")) {
    return visit.send(
        Page{R"({"details": "incorrect username or password"})", {}}.with_status(401));
  }
  if (query_values(visit, "service") != std::vector{std::string{service}}) {
    return visit.send(Page{R"({"details": "unknown service"})", {}}.with_status(400));
  }
  const Json body{{"token", token_for(user, query_values(visit, "scope"))}, {"expires_in", 300}};
  visit.send(Page{body.dump(), {"Content-Type: application/json"}});
}

std::string TokenServer::token_for(std::string_view user,
                                   const std::vector<std::string>& scopes) const {
  const std::time_t now = std::time(nullptr);
  Json claims{{"iss", issuer}, {"aud", service},   {"sub", user},
              {"nbf", now},    {"exp", now + 300}, {"access", Json::array()}};
  for (const std::string& scope : scopes) claims["access"].push_back(grant(user, scope));
  const std::string payload = token_prefix_ + "." + base64url_of(claims.dump());
  return payload + "." + base64url_of(sign_with_rsa(key_, payload));
}

}  // namespace dbdcm::scenario
