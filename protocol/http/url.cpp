#include "protocol/http/url.hpp"

#include <algorithm>
#include <vector>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/text.hpp"

namespace dbdcm::http {
namespace {

std::string remove_dot_segments(std::string_view path) {
  std::vector<std::string_view> kept;
  for (std::optional rest = path.substr(1); rest;) {
    const auto [segment, after] = split_once(*rest, '/');
    rest = after;
    if (segment == ".." && !kept.empty()) kept.pop_back();
    if (segment != "." && segment != "..") {
      kept.push_back(segment);
    } else if (!rest) {
      kept.emplace_back();
    }
  }
  return fmt::format("/{}", fmt::join(kept, "/"));
}

bool is_space_or_control(char c) {
  return static_cast<unsigned char>(c) <= ' ' || c == 0x7f;
}

}  // namespace

Result<Url> Url::parse(std::string_view text) {
  const bool https = starts_with_ignoring_case(text, "https://");
  if (!https && !starts_with_ignoring_case(text, "http://")) {
    return Error{"the URL does not start with http:// or https://"};
  }
  if (std::ranges::any_of(text, is_space_or_control)) {
    return Error{"the URL holds a space or a control character"};
  }
  const std::string_view scheme = https ? "https://" : "http://";
  const std::uint16_t default_port = https ? 443 : 80;
  const std::string_view rest = text.substr(scheme.size());
  const std::string_view authority = rest.substr(0, rest.find_first_of("/?#"));
  if (authority.find('@') != std::string_view::npos) {
    return Error{"the URL holds a user name, which belongs in an Authorization field"};
  }
  auto server = HostPort::parse(authority, default_port);
  if (!server) return Error{"the URL has no valid host and port"};

  Url url;
  url.text_.reserve(text.size() + 1);
  url.text_.append(scheme).append(server->bracketed_host());
  if (server->port != default_port) url.text_.append(":").append(std::to_string(server->port));
  url.path_at_ = url.text_.size();
  const std::string_view path = rest.substr(authority.size());
  if (!path.starts_with('/')) url.text_ += '/';
  url.text_ += path;
  url.server_ = std::move(*server);
  return url;
}

Url Url::with_path(std::string_view path) const {
  Url url;
  url.text_.reserve(path_at_ + path.size());
  url.text_.append(origin()).append(path);
  url.server_ = server_;
  url.path_at_ = path_at_;
  return url;
}

std::optional<Url> Url::resolve(std::string_view reference) const {
  reference = split_once(reference, '#').before;
  if (reference.empty()) return *this;
  const std::size_t delimiter = reference.find_first_of(":/?");
  const bool has_scheme = delimiter != std::string_view::npos && reference[delimiter] == ':';
  if (has_scheme || reference.starts_with("//")) {
    const std::string_view scheme = is_https() ? "https:" : "http:";
    const auto url = parse(fmt::format("{}{}", has_scheme ? "" : scheme, reference));
    return url ? std::optional{*url} : std::nullopt;
  }
  const std::string_view base = split_once(path(), '?').before;
  const std::string_view relative = split_once(reference, '?').before;
  const std::string_view query = reference.substr(relative.size());
  if (relative.empty()) return with_path(fmt::format("{}{}", base, query));
  const std::string_view folder =
      relative.starts_with('/') ? "" : base.substr(0, base.rfind('/') + 1);
  return with_path(remove_dot_segments(fmt::format("{}{}", folder, relative)).append(query));
}

}  // namespace dbdcm::http
