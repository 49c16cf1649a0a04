#include "base/text.hpp"
#include "net/http_parser.hpp"
#include "protocol/http/http2.hpp"
#include "target.hpp"

/// The input has the form name=value|name=value.
void dbdcm::fuzz(std::string_view input) {
  http::Http2Request request{{.head_size = 2000, .target_size = 200, .fields = 20}};
  for (std::optional rest = input; rest;) {
    const auto [field, others] = split_once(*rest, '|');
    const auto [name, value] = split_once(field, '=');
    request.add(name, value.value_or(""));
    rest = others;
  }
  if (request.finish()) return;

  const std::string written = serialize(request.head());
  http::RequestHead again;
  check(
      net::HeadParser{}.parse(written, again).size == written.size() && serialize(again) == written,
      "the next hop reads in HTTP/1.1 what we read in HTTP/2");
  check(again.fields.count("Host") == 1 && !again.fields.has("Transfer-Encoding"),
        "it names one host, and has no framing but its length");
}
