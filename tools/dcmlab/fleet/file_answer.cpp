#include "tools/dcmlab/fleet/file_answer.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "protocol/http/date.hpp"
#include "tools/dcmlab/fleet/content.hpp"

namespace dbdcm::lab::fleet {

FileAnswer answer_request(const http::RequestHead& request, std::uint64_t file_size, WallTime now) {
  const auto head = [now](std::string_view status, std::string_view fields, std::uint64_t length) {
    return fmt::format("HTTP/1.1 {}\r\nDate: {}\r\n{}Content-Length: {}\r\n\r\n", status,
                       http::format_date(now), fields, length);
  };
  if (request.target != file_path) return {.head = head("404 Not Found", "", 0)};
  if (request.method != "GET" && request.method != "HEAD") {
    return {.head = head("405 Method Not Allowed", "Allow: GET, HEAD\r\n", 0)};
  }
  const std::string tag = fmt::format(R"("file-{:x}")", file_size);
  const auto matches = [&](std::string_view name) {
    return std::ranges::any_of(request.fields.list(name),
                               [&](std::string_view word) { return word == tag || word == "*"; });
  };
  if (request.fields.has("If-Match") && !matches("If-Match")) {
    return {.head = head("412 Precondition Failed", "", 0)};
  }
  std::string fields = fmt::format(
      "Cache-Control: max-age=86400\r\nETag: {}\r\nAccept-Ranges: bytes\r\n"
      "Content-Type: application/octet-stream\r\n",
      tag);
  if (matches("If-None-Match")) return {.head = head("304 Not Modified", fields, file_size)};
  if (request.method == "HEAD") return {.head = head("200 OK", fields, file_size)};

  const auto asked = http::parse_range(request.fields.first("Range").value_or(""));
  if (asked.size() != 1 || request.fields.first("If-Range").value_or(tag) != tag) {
    return {.head = head("200 OK", fields, file_size), .body = {.begin = 0, .end = file_size}};
  }
  const auto ranges = http::resolve(asked, file_size);
  if (ranges.empty()) {
    return {.head = head("416 Range Not Satisfiable",
                         fmt::format("Content-Range: bytes */{}\r\n", file_size), 0)};
  }
  fields += fmt::format("Content-Range: {}\r\n", http::format_content_range(ranges[0], file_size));
  return {.head = head("206 Partial Content", fields, ranges[0].size()), .body = ranges[0]};
}

}  // namespace dbdcm::lab::fleet
