#include "support/admin.hpp"

namespace dbdcm::scenario {

Response ask_admin(const Node& node, std::string_view target, const Headers& headers,
                   std::string_view method, std::string_view body) {
  std::string text = fmt::format("{} {} HTTP/1.1\r\n", method, target);
  for (const std::string& line : headers) text += line + "\r\n";
  if (text.find("\nHost:") == std::string::npos) {
    text += fmt::format("Host: {}\r\n", admin_of(node).text());
  }
  if (!body.empty()) text += fmt::format("Content-Length: {}\r\n", body.size());
  return Client{admin_of(node)}.send(fmt::format("{}\r\n{}", text, body)).receive(method);
}

Json api(const Node& node, std::string_view target, std::string_view url) {
  const Response response = ask_admin(
      node, fmt::format("{}{}{}", target, url.empty() ? "" : "?url=", percent_escape(url, "%&?#")));
  EXPECT_EQ(response.status, 200) << response.body;
  return Json::parse(response.body);
}

fs::path give_token(Node& node) {
  write_file(node.folder / "token", "\xef\xbb\xbf" + token + " \r\n\r\n");
  node.restart({R"(admin.token_file = "token")"});
  return node.folder / "token";
}

}  // namespace dbdcm::scenario
