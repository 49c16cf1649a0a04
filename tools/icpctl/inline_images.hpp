#pragma once

#include <string_view>
#include <vector>

#include "protocol/http/url.hpp"

namespace dbdcm::icpctl {

/// The http:// URLs of a page's <img> elements, each once, in the order of the page.
std::vector<http::Url> inline_images(std::string_view html, const http::Url& page);

}  // namespace dbdcm::icpctl
