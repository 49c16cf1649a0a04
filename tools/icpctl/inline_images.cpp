#include "tools/icpctl/inline_images.hpp"

#include <memory>
#include <set>

#include <gumbo.h>

#include "base/text.hpp"

namespace dbdcm::icpctl {
namespace {

std::optional<http::Url> link_in(const GumboElement& element, const char* attribute,
                                 const http::Url& base) {
  const GumboAttribute* found = gumbo_get_attribute(&element.attributes, attribute);
  const std::string_view text = found ? trim(found->value) : "";
  return text.empty() ? std::nullopt : base.resolve(percent_escape(text));
}

}  // namespace

std::vector<http::Url> inline_images(std::string_view html, const http::Url& page) {
  GumboOptions options = kGumboDefaultOptions;
  options.max_errors = 0;
  const auto destroy = [&options](GumboOutput* tree) { gumbo_destroy_output(&options, tree); };
  const std::unique_ptr<GumboOutput, decltype(destroy)> tree{
      gumbo_parse_with_options(&options, html.data(), html.size()), destroy};

  std::optional<http::Url> base;
  std::vector<http::Url> images;
  std::set<std::string> seen;
  for (std::vector<const GumboNode*> unvisited{tree->root}; !unvisited.empty();) {
    const GumboNode& node = *unvisited.back();
    unvisited.pop_back();
    if (node.type != GUMBO_NODE_ELEMENT) continue;
    const GumboElement& element = node.v.element;
    if (element.tag == GUMBO_TAG_BASE && !base) base = link_in(element, "href", page);
    const auto image =
        element.tag == GUMBO_TAG_IMG ? link_in(element, "src", base.value_or(page)) : std::nullopt;
    if (image && !image->is_https() && seen.insert(image->text()).second) images.push_back(*image);
    for (unsigned i = element.children.length; i-- > 0;) {
      unvisited.push_back(static_cast<const GumboNode*>(element.children.data[i]));
    }
  }
  return images;
}

}  // namespace dbdcm::icpctl
