#include "net/trickle.hpp"
#include "target.hpp"

void dbdcm::fuzz(std::string_view input) {
  constexpr http::Framing chunked{.kind = http::Framing::Kind::chunked};
  constexpr auto whole = net::ReadBody::End::whole;
  const net::ReadBody body = net::read_body(chunked, input);
  for (const std::size_t step : {1, 3}) {
    const net::ReadBody slow = net::read_body(chunked, input, step);
    check(body == slow || (body.end != whole && slow.end != whole),
          "arrival does not change a body");
  }
  if (body.end != whole) return;

  const std::string_view used = input.substr(0, input.size() - body.rest.size());
  check(input.ends_with(body.rest), "what follows a body is left as it was");
  check(used.ends_with("\r\n\r\n") && body.data.size() < used.size(),
        "a body ends with an empty line");
  check(net::read_body(chunked, used.substr(0, used.size() - 1)).end != whole, "and no sooner");
}
