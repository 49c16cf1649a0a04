#include "tools/icpctl/squid/acls.hpp"

#include <bit>
#include <set>

#include <fmt/format.h>

#include "protocol/http/fields.hpp"

namespace dbdcm::icpctl::squid {
namespace {

using Kind = Acl::Kind;
__extension__ using Wide = unsigned __int128;

Wide number_of(const Address& address) {
  Wide number = 0;
  for (const std::uint8_t byte : address.bytes()) number = (number << 8U) | byte;
  return number;
}

Network network_of(Wide number, std::size_t bits, std::size_t prefix) {
  std::vector<std::uint8_t> bytes(bits / 8);
  for (auto byte = bytes.rbegin(); byte != bytes.rend(); ++byte, number >>= 8U)
    *byte = static_cast<std::uint8_t>(number);
  return Network::parse(fmt::format("{}/{}", Address::from_bytes(bytes).text(), prefix)).value();
}

Wide low_bits(std::size_t count) {
  return count == 0 ? 0 : ~Wide{0} >> (128 - count);
}

std::optional<std::size_t> prefix_of(std::string_view mask, std::size_t bits) {
  if (const auto length = parse_decimal(mask)) return *length <= bits ? length : std::nullopt;
  const auto dotted = Address::parse(mask);
  if (!dotted || !dotted->is_v4() || bits != 32) return std::nullopt;
  const auto value = static_cast<std::uint32_t>(number_of(*dotted));
  const auto ones = static_cast<std::size_t>(std::countl_one(value));
  return std::cmp_equal(ones, std::popcount(value)) ? std::optional{ones} : std::nullopt;
}

/// Reads FIRST[-LAST][/MASK] as the fewest networks that cover it.
bool add_networks(std::vector<Network>& networks, std::string_view text) {
  if (text == "all" || text == "0.0.0.0/0" || text == "0/0" || text == "::/0" ||
      text == "0.0.0.0/0.0.0.0") {
    return add_networks(networks, "ipv4") && add_networks(networks, "ipv6");
  }
  if (text == "ipv4" || text == "ipv6") {
    networks.push_back(Network::parse(text == "ipv4" ? "0.0.0.0/0" : "::/0").value());
    return true;
  }
  const auto [range, mask] = split_once(text, '/');
  const auto [low, high] = split_once(range, '-');
  const auto first = Address::parse(low);
  const auto last = Address::parse(high.value_or(low));
  if (!first || !last || first->is_v4() != last->is_v4() || *last < *first) return false;
  const std::size_t bits = 8 * first->bytes().size();
  const auto prefix = mask ? prefix_of(*mask, bits) : bits;
  if (!prefix) return false;
  const Wide end = number_of(*last) | low_bits(bits - *prefix);
  for (Wide at = number_of(*first) & ~low_bits(bits - *prefix);; ++at) {
    std::size_t free = 0;
    while (free < bits && (at & low_bits(free + 1)) == 0 && (at | low_bits(free + 1)) <= end)
      ++free;
    networks.push_back(network_of(at, bits, bits - free));
    at |= low_bits(free);
    if (at == end) return true;
  }
}

Kind kind_of(std::string_view type, bool has_passwords) {
  if (type == "src") return Kind::src;
  if (type == "dstdomain") return Kind::dstdomain;
  if (type == "port") return Kind::port;
  if (type == "method") return Kind::method;
  if (type == "url_regex" || type == "urlpath_regex") return Kind::url_regex;
  if (type == "proxy_auth" && has_passwords) return Kind::login;
  // The last two types combine other ACLs, which may include one that asks for a password.
  const bool may_challenge = http::is_one_of(
      type, {"proxy_auth", "proxy_auth_regex", "external", "max_user_ip", "any-of", "all-of"});
  return may_challenge ? Kind::unknown_login : Kind::unknown;
}

template <class T>
bool add_parsed(std::vector<T>& items, std::string_view text) {
  const auto item = T::parse(text);
  if (item) items.push_back(*item);
  return item.has_value();
}

bool add_value(Acl& acl, const Directive& line, const std::string& value) {
  switch (acl.kind) {
    case Kind::src: return add_networks(acl.networks, value);
    // Squid treats * as an ordinary character, and not as a wildcard.
    case Kind::dstdomain:
      return value == "-n" || (!value.starts_with('*') && add_parsed(acl.domains, value));
    case Kind::port: return add_parsed(acl.ports, value);
    case Kind::method:
      acl.words.push_back(value);
      return std::ranges::all_of(value, [](char c) { return is_alpha(c) || c == '-' || c == '_'; });
    case Kind::login: acl.words.push_back(value); return !value.starts_with('-');
    case Kind::url_regex: {
      if (value == "-i") return true;
      const bool in_path = line.word(1) == "urlpath_regex";
      const std::string rest =
          in_path && value.starts_with('^') ? value.substr(1) : (in_path ? ".*" : "") + value;
      acl.words.push_back(fmt::format("(?{}:{}{})", line.has("-i") ? "i" : "",
                                      in_path ? "^[^/]*//[^/]*" : "", rest));
      return static_cast<bool>(policy::Pattern::parse(acl.words.back()));
    }
    default: return true;
  }
}

/// Returns what is wrong with the line, if anything is.
std::optional<std::string> add_values(Acl& acl, const Directive& line) {
  for (const std::string& word : std::span{line.words}.subspan(2)) {
    const auto values = word.starts_with('"') ? read_values(line.path(word)) : std::vector{word};
    if (!values) return "the file of values that it names cannot be read";
    for (const std::string& value : *values) {
      if (!add_value(acl, line, value))
        return fmt::format("the value {} is not understood", percent_escape(value));
    }
  }
  return std::nullopt;
}

void simplify(Acl& acl) {
  const auto has = [&](std::string_view network) {
    return std::ranges::count(acl.networks, Network::parse(network).value()) > 0;
  };
  const bool lists = acl.kind >= Kind::src && acl.kind <= Kind::url_regex;
  if (acl.kind == Kind::src && has("0.0.0.0/0") && has("::/0")) {
    acl.kind = Kind::always;
  } else if (acl.kind == Kind::login && std::ranges::count(acl.words, "REQUIRED") > 0) {
    acl.words.clear();
  } else if (lists && acl.networks.empty() && acl.domains.empty() && acl.ports.empty() &&
             acl.words.empty()) {
    acl.kind = acl.kind == Kind::login ? Kind::unknown_login : Kind::never;
  }
}

}  // namespace

Acls::Acls(const std::vector<Directive>& directives, bool has_passwords, Draft& draft)
    : by_name_{
          {"all", {.kind = Kind::always}},
          {"localhost",
           {.kind = Kind::src, .networks = {*Network::parse("127.0.0.1"), *Network::parse("::1")}}},
          {"connect", {.kind = Kind::method, .words = {"CONNECT"}}},
          // dbdcmd has no cache manager, so no request matches.
          {"manager", {.kind = Kind::never}},
          {"to_localhost", {.kind = Kind::local_destination}},
          {"to_linklocal", {.kind = Kind::local_destination}}} {
  const std::set<std::string> settled{"all", "manager", "to_localhost", "to_linklocal"};
  for (const Directive& line : directives) {
    if (line.name != "acl" || settled.contains(lowercase(line.word(0)))) continue;
    const Kind kind = line.words.size() < 2 ? Kind::unknown : kind_of(line.word(1), has_passwords);
    Acl& acl = by_name_.try_emplace(lowercase(line.word(0)), Acl{.kind = kind}).first->second;
    std::optional<std::string> problem =
        "its name has another type, or a value that is not understood";
    if (kind >= Kind::unknown) {
      problem = fmt::format("the type {} has no equivalent", percent_escape(line.word(1)));
    } else if (acl.kind == kind) {
      problem = add_values(acl, line);
    }
    if (!problem) continue;
    draft.note(line, *problem);
    const auto challenges = [](Kind each) {
      return each == Kind::login || each == Kind::unknown_login;
    };
    acl.kind = challenges(acl.kind) || challenges(kind) ? Kind::unknown_login : Kind::unknown;
  }
  for (auto& [name, acl] : by_name_) simplify(acl);
}

std::vector<Condition> Acls::conditions_of(const Directive& line) const {
  std::vector<Condition> conditions;
  for (std::size_t place = 1; place < line.words.size(); ++place) {
    const bool negated = line.word(place).starts_with('!');
    const std::string_view name = line.word(place).substr(negated ? 1 : 0);
    const auto found = by_name_.find(lowercase(name));
    conditions.push_back({.name = name,
                          .acl = found == by_name_.end() ? undefined_ : found->second,
                          .negated = negated});
  }
  return conditions;
}

bool Acls::names_method(std::string_view method) const {
  return std::ranges::any_of(by_name_, [method](const auto& entry) {
    return entry.second.kind == Kind::method && std::ranges::count(entry.second.words, method) > 0;
  });
}

}  // namespace dbdcm::icpctl::squid
