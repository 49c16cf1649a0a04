#include "protocol/cache/checked_body.hpp"

#include "target.hpp"

namespace {

/// The blocks that pass, and whether the body is whole.
std::pair<std::string, bool> decode(std::string_view wire, std::size_t step) {
  dbdcm::cache::CheckedBodyDecoder decoder;
  std::string body;
  for (std::size_t at = 0; at < wire.size(); at += step) {
    for (std::string_view input = wire.substr(at, step); !input.empty();) {
      const auto block = decoder.decode(input);
      if (!block) return {body, false};
      body += *block;
    }
  }
  return {body, decoder.is_between_groups()};
}

}  // namespace

void dbdcm::fuzz(std::string_view input) {
  if (input.empty()) return;
  check(decode(input, input.size()) == decode(input, 3), "arrival does not change a body");
  const std::string wire =
      cache::group_header(cache::blocks_of(std::span{&input, 1})).append(input);
  check(decode(wire, 5) == std::pair{std::string{input}, true}, "what is sent arrives");
}
