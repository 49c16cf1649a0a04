#include "net/trickle.hpp"
#include "target.hpp"

namespace dbdcm::net {
namespace {

constexpr auto whole = ReadBody::End::whole;

ReadBody check_chunks(std::string_view input, http::Sender sender) {
  constexpr http::Framing chunked{.kind = http::Framing::Kind::chunked};
  ReadBody body = read_body(chunked, input, all_at_once, sender);
  for (const std::size_t step : {1, 3}) {
    check(body == read_body(chunked, input, step, sender), "arrival does not change a body");
  }
  if (body.end != whole) return body;

  const std::string_view used = input.substr(0, input.size() - body.rest.size());
  check(input.ends_with(body.rest), "what follows a body is left as it was");
  const bool ends_well = sender == http::Sender::client
                             ? used.ends_with("\r\n\r\n")
                             : used.ends_with("\n\r\n") || used.ends_with("\n\n");
  check(ends_well && body.data.size() < used.size(), "a body ends with an empty line");
  check(read_body(chunked, used.substr(0, used.size() - 1), all_at_once, sender).end != whole,
        "and no sooner");
  return body;
}

}  // namespace
}  // namespace dbdcm::net

void dbdcm::fuzz(std::string_view input) {
  const net::ReadBody strict = net::check_chunks(input, http::Sender::client);
  const net::ReadBody lenient = net::check_chunks(input, http::Sender::server);
  check(strict.end != net::whole || strict == lenient, "leniency changes no body that was valid");
}
