#include "protocol/mesh/pac.hpp"

#include <algorithm>
#include <vector>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/text.hpp"

namespace dbdcm::mesh {
namespace {

// Old PAC engines know only ECMAScript 3, whose numbers cannot hold a product of 32-bit words.
constexpr std::string_view ranking = R"(
function score(text) {
  var hash = 0;
  for (var i = 0; i < text.length + 2; i++) {
    hash = (hash + (text.charCodeAt(i) || 0)) | 0;
    hash = (hash + (hash << 10)) | 0;
    hash ^= hash >>> 6;
  }
  return hash >>> 0;
}

function FindProxyForURL(url, host) {
  var ranked = [];
  for (var i = 0; i < nodes.length; i++) {
    ranked.push({ node: nodes[i], score: score(nodes[i] + " " + host.toLowerCase()) });
  }
  ranked.sort(function (a, b) { return b.score - a.score; });
  var ways = "";
  for (var j = 0; j < ranked.length && j < 3; j++) ways += "PROXY " + ranked[j].node + "; ";
  return ways + "DIRECT";
}
)";

}  // namespace

std::string pac_script(std::span<const Endpoint> proxies) {
  std::vector<std::string> nodes;
  for (const Endpoint& proxy : proxies) nodes.push_back(quote(proxy.text()));
  std::ranges::sort(nodes);
  return fmt::format("var nodes = [{}];\n{}", fmt::join(nodes, ", "), ranking);
}

}  // namespace dbdcm::mesh
