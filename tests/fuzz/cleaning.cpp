#include "protocol/http/cleaning.hpp"

#include "net/trickle.hpp"
#include "target.hpp"

namespace dbdcm::net {
namespace {

void check_lines(std::string_view clean) {
  check(clean.find("\r\n\r\n") + 4 == clean.size(), "a clean head has one empty line, at its end");
  for (std::size_t at = 0; at < clean.size(); ++at) {
    const auto byte = static_cast<unsigned char>(clean[at]);
    const bool ends_line = clean.substr(at).starts_with("\r\n") ||
                           (at > 0 && clean.substr(at - 1).starts_with("\r\n"));
    check(ends_line || byte == '\t' || (byte >= ' ' && byte != 0x7f), "it has no control byte");
  }
  check(clean.find("\n ") == std::string::npos && clean.find("\n\t") == std::string::npos,
        "and no fold");
}

template <class Head, class Clean>
void check_cleaning(std::string_view input, Clean clean_head) {
  const Result<std::string> clean = clean_head(input);
  if (!clean) return;
  check_lines(*clean);
  const Result<std::string> again = clean_head(*clean);
  check(again && *again == *clean, "cleaning a clean head changes nothing");

  Head head;
  const HeadResult result = read_head(*clean, head);
  if (result.status != HeadStatus::complete) {
    check(result.status != HeadStatus::malformed || result.problem.starts_with("Content-Length"),
          "only its framing or its size can get a clean head refused");
    return;
  }
  check(clean->substr(clean->find('\n') + 1) == std::string{head.fields.wire()} + "\r\n",
        "the strict parser reads exactly the fields that were written");
  if constexpr (std::is_same_v<Head, http::ResponseHead>) {
    check(!head.fields.has("Transfer-Encoding") || !head.fields.has("Content-Length"),
          "a clean response is framed in one way");
  }
}

}  // namespace
}  // namespace dbdcm::net

void dbdcm::fuzz(std::string_view input) {
  net::check_cleaning<http::RequestHead>(input, http::clean_request_head);
  net::check_cleaning<http::ResponseHead>(input, http::clean_response_head);
}
