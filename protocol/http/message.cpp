#include "protocol/http/message.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "base/text.hpp"

namespace dbdcm::http {
namespace {

std::string_view reason_phrase(int status) {
  switch (status) {
    case 100: return "Continue";
    case 200: return "OK";
    case 204: return "No Content";
    case 206: return "Partial Content";
    case 304: return "Not Modified";
    case 317: return "Proxy Redirect";
    case 400: return "Bad Request";
    case 401: return "Unauthorized";
    case 403: return "Forbidden";
    case 404: return "Not Found";
    case 405: return "Method Not Allowed";
    case 407: return "Proxy Authentication Required";
    case 408: return "Request Timeout";
    case 410: return "Gone";
    case 414: return "URI Too Long";
    case 416: return "Range Not Satisfiable";
    case 421: return "Misdirected Request";
    case 429: return "Too Many Requests";
    case 431: return "Request Header Fields Too Large";
    case 500: return "Internal Server Error";
    case 501: return "Not Implemented";
    case 502: return "Bad Gateway";
    case 503: return "Service Unavailable";
    case 504: return "Gateway Timeout";
    case 505: return "HTTP Version Not Supported";
    default: return "Unknown";
  }
}

}  // namespace

std::string serialize(const RequestHead& head) {
  return fmt::format("{} {} HTTP/1.1\r\n{}\r\n", head.method, head.target, head.fields.wire());
}

std::string serialize(const ResponseHead& head) {
  return fmt::format("HTTP/1.1 {:03} {}\r\n{}\r\n", head.status, head.reason, head.fields.wire());
}

ResponseHead make_response(int status) {
  return {.status = status, .reason = std::string{reason_phrase(status)}};
}

bool is_safe(std::string_view method) {
  return method == "GET" || method == "HEAD" || method == "OPTIONS" || method == "TRACE";
}

bool is_idempotent(std::string_view method) {
  return is_safe(method) || method == "PUT" || method == "DELETE";
}

bool keeps_alive(Version version, const Fields& fields) {
  const auto says = [&](std::string_view option) {
    return fields.lists("Connection", option) || fields.lists("Proxy-Connection", option);
  };
  return !says("close") && (version == Version::http_1_1 || says("keep-alive"));
}

void remove_hop_by_hop(Fields& fields) {
  const auto less = [](std::string_view a, std::string_view b) {
    return std::ranges::lexicographical_compare(a, b, {}, to_lower, to_lower);
  };
  auto nominated = fields.list("Connection");
  std::ranges::sort(nominated, less);
  fields.extract_if([&](const Field& field) {
    return is_one_of(field.name, {"Connection", "Keep-Alive", "Proxy-Connection", "TE", "Trailer",
                                  "Transfer-Encoding", "Upgrade", "Proxy-Authenticate",
                                  "Proxy-Authentication-Info", "Proxy-Authorization"}) ||
           std::ranges::binary_search(nominated, field.name, less);
  });
}

}  // namespace dbdcm::http
