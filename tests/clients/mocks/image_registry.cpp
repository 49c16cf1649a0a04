#include "clients/mocks/image_registry.hpp"

#include "clients/mocks/file_server.hpp"

namespace dbdcm::scenario {
namespace {

void relay(Visit& visit, Response response) {
  http::remove_hop_by_hop(response.fields);
  if (visit.request.method != "HEAD" && http::status_has_body(response.status)) {
    response.fields.set("Content-Length", std::to_string(response.body.size()));
  }
  visit.bytes_sent += response.body.size();
  visit.send_raw(fmt::format("HTTP/1.1 {} Reason\r\n{}\r\n{}", response.status,
                             response.fields.wire(), response.body));
}

}  // namespace

ImageRegistry::ImageRegistry(Site& site, const TokenServer& tokens, Cdn& cdn) : cdn_{cdn} {
  write_file(home_ / "config.yml",
             fmt::format(R"(version: 0.1
storage: {{filesystem: {{rootdirectory: "{}"}}}}
http: {{addr: "{}", host: "{}"}}
auth: {{token: {{realm: "{}", service: {}, issuer: {}, rootcertbundle: "{}"}}}}
)",
                         home_.string(), backend_.text(), site.url(), tokens.realm,
                         TokenServer::service, TokenServer::issuer, tokens.certificate.string()));
  process_.emplace(std::vector<std::string>{"docker-registry", "serve", home_ / "config.yml"},
                   home_ / "log");
  if (!eventually([this] { return Client{backend_}.get("/v2/").status == 401; })) {
    throw std::runtime_error{"docker-registry did not start: " + read_file(home_ / "log")};
  }
  site.handle([this](Visit& visit) { answer(visit); });
}

void ImageRegistry::answer(Visit& visit) {
  const std::string path = path_asked(visit);
  const std::string& method = visit.request.method;
  const bool is_manifest = occurrences(path, "/manifests/") > 0;
  if (is_manifest && is_over_limit) {
    return visit.send(Page{
        R"({"errors": [{"code": "TOOMANYREQUESTS", "message": "pull rate limit"}]})",
        {"Content-Type: application/json", "Retry-After: 21600", "ratelimit-remaining: 0;w=21600"}}
                          .with_status(429));
  }

  const bool redirects = occurrences(path, "/blobs/sha256:") > 0 &&
                         (method == "GET" || (method == "HEAD" && redirects_head));
  Response response = ask_backend(visit, redirects ? "HEAD" : method);
  if (redirects && response.status / 100 == 2) {
    const std::string hex = path.substr(path.rfind(':') + 1);
    return visit.send(cdn_.redirect(
        307, home_ / "docker/registry/v2/blobs/sha256" / hex.substr(0, 2) / hex / "data"));
  }
  // The refusal of a HEAD lacks the body that tells a client why.
  if (redirects && method == "GET") response = ask_backend(visit, method);
  if (is_manifest && method == "GET" && response.status == 200) ++pulls;
  relay(visit, std::move(response));
}

Response ImageRegistry::ask_backend(const Visit& visit, std::string_view method) const {
  http::RequestHead head = visit.request;
  const std::string body = visit.read_body();
  head.method = method;
  http::remove_hop_by_hop(head.fields);
  head.fields.set("Content-Length", std::to_string(body.size()));
  return Client{backend_}.send(http::serialize(head) + body).receive(method);
}

}  // namespace dbdcm::scenario
