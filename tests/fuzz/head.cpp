#include "net/trickle.hpp"
#include "target.hpp"

namespace dbdcm::net {
namespace {

template <class Head>
void check_head(std::string_view input) {
  Head whole;
  Head trickled;
  const HeadResult result = read_head(input, whole);
  const HeadResult slow_result = read_head(input, trickled, 1);
  const bool complete = result.status == HeadStatus::complete;
  check(complete == (slow_result.status == HeadStatus::complete),
        "arrival does not decide acceptance");
  if (!complete) return;

  const std::string written = serialize(whole);
  check(result.size == slow_result.size && written == serialize(trickled), "nor what is read");
  const std::string_view used = input.substr(0, result.size);
  check(used.ends_with("\n\r\n") || used.ends_with("\n\n"), "a head ends with an empty line");
  const auto lines = static_cast<std::ptrdiff_t>(whole.fields.size() + 2);
  check(std::ranges::count(written, '\n') == lines && std::ranges::count(written, '\r') == lines &&
            written.find('\0') == std::string::npos,
        "nothing that we forward hides a line end");
  Head again;
  check(read_head(written, again).size == written.size() && serialize(again) == written,
        "the next hop reads what we read");
}

}  // namespace
}  // namespace dbdcm::net

void dbdcm::fuzz(std::string_view input) {
  net::check_head<http::RequestHead>(input);
  net::check_head<http::ResponseHead>(input);
}
