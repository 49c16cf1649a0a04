#include "protocol/http/framing.hpp"

#include <algorithm>

#include "base/text.hpp"

namespace dbdcm::http {

Result<Framing> framing_by_length(const Fields& fields, Framing::Kind if_absent) {
  if (!fields.has("Content-Length")) return Framing{.kind = if_absent};
  const auto values = fields.list("Content-Length");
  const auto length = values.empty() ? std::nullopt : parse_decimal(values.front());
  if (!length || *length > INT64_MAX) return Error{"Content-Length is not a number"};
  const auto agrees = [&](std::string_view value) { return parse_decimal(value) == length; };
  if (!std::ranges::all_of(values, agrees)) return Error{"the Content-Length values differ"};
  return Framing{.kind = Framing::Kind::length, .length = *length};
}

std::vector<std::string_view> transfer_codings(const Fields& fields) {
  std::vector<std::string_view> codings;
  for (const std::string_view coding : fields.list("Transfer-Encoding")) {
    const bool is_repeat = equals_ignoring_case(coding, "chunked") && !codings.empty() &&
                           equals_ignoring_case(codings.back(), "chunked");
    if (!is_repeat && !equals_ignoring_case(coding, "identity")) codings.push_back(coding);
  }
  return codings;
}

Result<Framing> request_framing(const RequestHead& request) {
  const Fields& fields = request.fields;
  if (!fields.has("Transfer-Encoding")) return framing_by_length(fields, Framing::Kind::none);
  if (fields.has("Content-Length")) {
    return Error{"it has both Transfer-Encoding and Content-Length"};
  }
  if (request.version == Version::http_1_0) return Error{"HTTP/1.0 has no Transfer-Encoding"};
  if (fields.count("Transfer-Encoding") != 1 ||
      !equals_ignoring_case(fields.first("Transfer-Encoding").value_or(""), "chunked")) {
    return Error{"Transfer-Encoding must be exactly chunked"};
  }
  return Framing{.kind = Framing::Kind::chunked};
}

Result<Framing> response_framing(std::string_view method, const ResponseHead& response) {
  const bool opens_tunnel = method == "CONNECT" && response.status / 100 == 2;
  if (method == "HEAD" || opens_tunnel || !status_has_body(response.status)) return Framing{};
  auto codings = transfer_codings(response.fields);
  if (codings.empty()) return framing_by_length(response.fields, Framing::Kind::until_close);

  const bool chunked = equals_ignoring_case(codings.back(), "chunked");
  if (chunked) codings.pop_back();
  const auto changes_bytes = [](std::string_view coding) {
    return is_one_of(
        trim(split_once(coding, ';').before),
        {"chunked", "gzip", "x-gzip", "deflate", "compress", "x-compress", "br", "zstd"});
  };
  if (std::ranges::any_of(codings, changes_bytes)) {
    return Error{"it uses a transfer coding that was not asked for"};
  }
  return Framing{.kind = chunked ? Framing::Kind::chunked : Framing::Kind::until_close};
}

bool has_doubtful_framing(const ResponseHead& response) {
  const Fields& fields = response.fields;
  const auto coding = fields.first("Transfer-Encoding");
  // The length in a 304, as in the answer to HEAD, is that of a body that is not sent.
  if (response.status == 204) return coding || fields.first("Content-Length").value_or("0") != "0";
  // RFC 9112 §6.1 and §6.3.
  return coding &&
         (response.version == Version::http_1_0 || fields.has("Content-Length") ||
          fields.count("Transfer-Encoding") > 1 || !equals_ignoring_case(*coding, "chunked"));
}

bool status_has_body(int status) {
  return status >= 200 && status != 204 && status != 304;
}

}  // namespace dbdcm::http
