#include "protocol/policy/forwarding_fields.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/text.hpp"
#include "protocol/policy/forwarded.hpp"
#include "protocol/policy/host_field.hpp"

namespace dbdcm::policy {
namespace {

constexpr std::string_view forwarded_field = "Forwarded";
constexpr std::string_view for_field = "X-Forwarded-For";
constexpr std::string_view host_field = "X-Forwarded-Host";
constexpr std::string_view proto_field = "X-Forwarded-Proto";

/// Whether a field can tell an origin under which URL it is known. To CGI and its heirs, an
/// underscore in a name is a hyphen.
bool tells_the_url(const http::Field& field) {
  if (field.name.size() < forwarded_field.size()) return false;
  if (to_lower(field.name.front()) != 'x') return equals_ignoring_case(field.name, forwarded_field);
  std::string name{field.name};
  std::ranges::replace(name, '_', '-');
  return http::is_one_of(name, {host_field, proto_field, "X-Forwarded-Port", "X-Forwarded-Prefix",
                                "X-Forwarded-Scheme", "X-Forwarded-Server", "X-Forwarded-Ssl"});
}

std::string_view last_member(const http::Fields& fields, std::string_view name) {
  const auto members = fields.list(name);
  return members.empty() ? std::string_view{} : members.back();
}

/// The host that a trusted proxy names. If its two fields differ, one of them is its client's.
std::optional<std::string> host_named_in(const http::Fields& request, bool is_https) {
  auto plain = canonical_host(last_member(request, host_field), is_https);
  auto standard =
      canonical_host(forwarded_parameter(last_member(request, forwarded_field), "host"), is_https);
  if (plain && standard && plain != standard) return std::nullopt;
  return plain ? plain : standard;
}

/// What has been settled about the request, which Forwarded must not contradict.
struct Settled {
  std::string_view host;
  bool is_https = false;

  std::string_view proto() const { return is_https ? "https" : "http"; }

  bool agrees_with(std::string_view pair) const {
    const std::string_view name = split_once(pair, '=').before;
    const std::string_view value = forwarded_parameter(pair, name);
    // Whatever an origin's parser could split in another way is not passed on.
    if (name.empty() || !std::ranges::all_of(name, is_alpha) || value.empty() ||
        value.find_first_of("\"\\,;= \t") != std::string_view::npos) {
      return false;
    }
    if (equals_ignoring_case(name, "host")) return canonical_host(value, is_https) == host;
    return !equals_ignoring_case(name, "proto") || equals_ignoring_case(value, proto());
  }

  /// A colon or a bracket needs quotes (RFC 7239 §4 and §6). Every hit comes through here, so it
  /// allocates nothing.
  void add_element(fmt::memory_buffer& chain, std::string_view address) const {
    const auto add = [&chain](std::string_view before, std::string_view value,
                              std::string_view after) {
      const std::size_t size = chain.size();
      chain.resize(size + before.size() + value.size() + after.size());
      char* const at = std::ranges::copy(before, chain.begin() + size).out;
      std::ranges::copy(after, std::ranges::copy(value, at).out);
    };
    const auto has_colon = [](std::string_view text) {
      return text.find(':') != std::string_view::npos;
    };
    if (chain.size() > 0) add(", ", "", "");
    has_colon(address) ? add("for=\"[", address, "]\"") : add("for=", address, "");
    if (!host.empty()) has_colon(host) ? add(";host=\"", host, "\"") : add(";host=", host, "");
    add(";proto=", proto(), "");
  }
};

/// Adds the elements of Forwarded that come before ours.
void add_chain_so_far(fmt::memory_buffer& chain, const http::Fields& request, const Address& client,
                      const Settled& settled) {
  const auto elements = request.list(forwarded_field);
  const bool agrees = std::ranges::all_of(elements, [&](std::string_view element) {
    return std::ranges::all_of(split_list(element, ';'),
                               [&](std::string_view pair) { return settled.agrees_with(pair); });
  });
  if (agrees && !elements.empty()) {
    fmt::format_to(fmt::appender(chain), "{}", fmt::join(elements, ", "));
  } else {
    settled.add_element(chain, client.text());
  }
}

void add_to_forwarded_for(http::Fields& request, const Arrival& arrival) {
  if (request.has(for_field)) {
    request.set(for_field,
                fmt::format("{}, {}", fmt::join(request.list(for_field), ", "), arrival.sender));
  } else if (arrival.client) {
    request.add(for_field, fmt::format("{}, {}", arrival.client->text(), arrival.sender));
  } else {
    request.add(for_field, arrival.sender);
  }
}

bool can_hold_links(const http::Fields& response) {
  for (const std::string_view name : {"Location", "Content-Location", "Link", "Refresh"}) {
    if (response.has(name)) return true;
  }
  const std::string type =
      lowercase(trim(split_once(response.first("Content-Type").value_or(""), ';').before));
  constexpr std::array endings{"xml", "json", "script", "yaml", "x-sh", "mpegurl"};
  return type.starts_with("text/") ||
         std::ranges::any_of(endings, [&](const char* ending) { return type.ends_with(ending); });
}

}  // namespace

bool came_by_https(const http::Fields& request, bool is_trusted, bool is_secure) {
  if (!is_trusted) return is_secure;
  const std::string_view proto =
      request.has(proto_field)
          ? request.first(proto_field).value_or("")
          : forwarded_parameter(last_member(request, forwarded_field), "proto");
  return proto.empty() ? is_secure : equals_ignoring_case(proto, "https");
}

void add_forwarding_fields(http::Fields& request, const Arrival& arrival) {
  Settled settled{.host = arrival.host,
                  .is_https = came_by_https(request, arrival.is_trusted, arrival.is_secure)};
  const auto named = arrival.is_trusted ? host_named_in(request, settled.is_https) : std::nullopt;
  if (named) settled.host = *named;
  fmt::memory_buffer chain;
  if (arrival.is_trusted) {
    if (arrival.client) add_chain_so_far(chain, request, *arrival.client, settled);
    request.extract_if([](const http::Field& field) {
      return http::is_one_of(field.name, {forwarded_field, host_field}) ||
             (field.name.find('_') != std::string_view::npos && tells_the_url(field));
    });
  } else {
    request.extract_if(tells_the_url);
    // With no list, the sender may be a proxy on which the origin has always relied.
    if (arrival.has_trusted_proxies) request.remove("X-Real-IP");
  }
  if (!arrival.is_trusted || !request.has(proto_field)) request.add(proto_field, settled.proto());
  add_to_forwarded_for(request, arrival);
  if (!settled.host.empty()) request.add(host_field, settled.host);
  settled.add_element(chain, arrival.sender);
  request.add(forwarded_field, {chain.data(), chain.size()});
}

void vary_by_forwarded_host(const http::Fields& sent, http::Role role, http::Fields& response) {
  const bool has_other_host =
      sent.has(host_field) &&
      (sent.count(host_field) > 1 || sent.first(host_field) != sent.first("Host"));
  // A reverse listener lets no further host into Forwarded, but the forward proxy does.
  const bool has_further_host =
      role != http::Role::gateway &&
      std::ranges::any_of(sent.list(forwarded_field), [](std::string_view element) {
        return lowercase(element).find("host") != std::string::npos;
      });
  if ((!has_other_host && !has_further_host) || !can_hold_links(response)) return;
  if (has_other_host && !response.lists("Vary", host_field)) response.add("Vary", host_field);
  if (has_further_host && !response.lists("Vary", forwarded_field)) {
    response.add("Vary", forwarded_field);
  }
}

}  // namespace dbdcm::policy
