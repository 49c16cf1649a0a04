#include "protocol/policy/proxy_protocol.hpp"
#include "target.hpp"

void dbdcm::fuzz(std::string_view input) {
  using policy::parse_proxy_header;
  using Status = policy::ProxyHeader::Status;
  const policy::ProxyHeader header = parse_proxy_header(input);
  for (std::size_t size = 0; size < input.size(); ++size) {
    const policy::ProxyHeader early = parse_proxy_header(input.substr(0, size));
    check(early.status == Status::incomplete || early == header, "later bytes change no verdict");
    check(header.status != Status::complete ||
              (early.status == Status::complete) == (size >= header.size),
          "a header is complete at its last byte");
  }
  check(header.size <= input.size(), "a header lies within the input");
  check(header.status == Status::complete || !header.client, "only a whole header names a client");
}
