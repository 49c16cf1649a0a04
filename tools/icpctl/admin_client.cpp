#include "tools/icpctl/admin_client.hpp"

#include "base/text_file.hpp"
#include "base/units.hpp"
#include "tools/http_client.hpp"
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
  tools::HttpRequest request{
      .server = *admin, .target = std::string{target}, .timeout = options.timeout + 5s};
  if (!options.token_file.empty()) {
    const auto token = read_token(options.token_file);
    if (!token) return token.error();
    request.fields.add("Authorization", "Bearer " + *token);
  }
  std::string body;
  const auto response = tools::send_request(request, tools::append_to(body, largest_reply));
  if (!response) {
    const tools::HttpError& error = response.error();
    return Error{error.message +
                 (error.connect_error ? "; is dbdcmd running, with that as admin.listen?" : "")};
  }

  const int status = response->head.status;
  Json json = Json::parse(body, nullptr, false);
  if (!json.is_object()) {
    return Error{fmt::format("{} answered {} without JSON; it is not this version's admin port",
                             admin->text(), status)};
  }
  if (status == 200) return json;
  return Error{fmt::format("{} answered {}: {}{}", admin->text(), status, json.value("error", ""),
                           status == 401 ? " Name the file with --token-file." : "")};
}

Result<Json> probe_peers(const Options& options) {
  return ask_admin(options,
                   "/api/peers?wait=" + format_duration(std::min(options.timeout, longest_wait)));
}

}  // namespace dbdcm::icpctl
