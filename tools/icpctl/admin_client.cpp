#include "tools/icpctl/admin_client.hpp"

#include "base/text_file.hpp"
#include "base/units.hpp"
#include "net/http_connection.hpp"
#include "tools/icpctl/icp_client.hpp"

namespace dbdcm::icpctl {
namespace {

constexpr Millis longest_wait = 10s;
constexpr std::size_t largest_reply = 16 * mebibyte;

Result<std::string> read_token(const std::string& file) {
  const auto text = read_text_file(file);
  if (!text) return text.error();
  const std::vector<std::string_view> lines = split_list(*text, '\n');
  if (lines.size() != 1) return Error{file + " must hold one line, the token"};
  return std::string{lines.front()};
}

}  // namespace

Result<Endpoint> find_admin(const Options& options) {
  return find_server(options.admin, 3129);
}

Result<Json> ask_admin(const Options& options, std::string_view target) {
  const auto admin = find_admin(options);
  if (!admin) return admin.error();
  http::RequestHead request{.method = "GET", .target = std::string{target}};
  request.fields.add("Host", admin->text());
  if (!options.token_file.empty()) {
    const auto token = read_token(options.token_file);
    if (!token) return token.error();
    request.fields.add("Authorization", "Bearer " + *token);
  }
  auto socket = net::connect_to(*admin, options.timeout + 5s);
  if (!socket) {
    return Error{socket.error().message + "; is dbdcmd running, with that as admin.listen?"};
  }
  net::HttpConnection connection{std::move(*socket)};
  std::ignore = connection.send(http::serialize(request));
  const auto head = connection.read_response();
  if (!head)
    return Error{fmt::format("no answer from {}: {}", admin->text(), head.error().message)};
  std::string body;
  for (auto part = connection.read_some(); part && !part->empty() && body.size() < largest_reply;
       part = connection.read_some()) {
    body += *part;
  }

  Json json = Json::parse(body, nullptr, false);
  if (!json.is_object()) {
    return Error{fmt::format("{} answered {} without JSON; it is not this version's admin port",
                             admin->text(), head->status)};
  }
  if (head->status == 200) return json;
  return Error{fmt::format("{} answered {}: {}{}", admin->text(), head->status,
                           json.value("error", ""),
                           head->status == 401 ? " Name the file with --token-file." : "")};
}

Result<Json> probe_peers(const Options& options) {
  return ask_admin(options,
                   "/api/peers?wait=" + format_duration(std::min(options.timeout, longest_wait)));
}

}  // namespace dbdcm::icpctl
