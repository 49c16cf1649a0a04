#include "tools/icpctl/squid/tuning.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/units.hpp"
#include "protocol/http/fields.hpp"

namespace dbdcm::icpctl::squid {
namespace {

using http::is_one_of;

constexpr std::uint64_t most_minutes = std::uint64_t{3650} * 24 * 60;

std::optional<Millis> time_of(const Directive& line) {
  constexpr std::array<std::pair<std::string_view, std::string_view>, 5> units{
      {{"millisecond", "ms"}, {"second", "s"}, {"minute", "min"}, {"hour", "h"}, {"day", "d"}}};
  for (const auto& [theirs, ours] : units) {
    if (starts_with_ignoring_case(line.word(1), theirs))
      return parse_duration(fmt::format("{}{}", line.word(0), ours));
  }
  return std::nullopt;
}

std::string expression_for(const policy::Domain& domain) {
  const bool with_subdomains = domain.text().starts_with('.');
  std::string name;
  for (const char c : domain.text().substr(with_subdomains ? 1 : 0))
    name.append(c == '.' ? "\\" : "").push_back(c);
  return fmt::format(R"(^https?://{}\[?{}\]?[:/])", with_subdomains ? R"(([^/]*\.)?)" : "", name);
}

class Tuning {
 public:
  Tuning(const std::vector<Directive>& directives, const Acls& acls, Draft& draft)
      : acls_{acls},
        draft_{draft},
        any_ignores_reload_{std::ranges::any_of(
            directives, [](const Directive& line) { return line.has("ignore-reload"); })} {}

  void take(const Directive& line) {
    const std::string& name = line.name;
    if (name == "refresh_pattern") return take_refresh_pattern(line);
    if (name == "cache" || name == "no_cache") return take_cache_rule(line);
    if (name == "cache_dir") return take_cache_dir(line);
    if (name == "access_log" || name == "cache_access_log") return take_log(line);
    if (take_timeout(line) || take_simple(line) ||
        is_one_of(name, {"acl", "auth_param", "http_access", "miss_access", "adapted_http_access",
                         "http_access2", "http_reply_access", "http_port", "https_port", "icp_port",
                         "udp_incoming_address", "cache_peer", "never_direct", "always_direct"})) {
      return;
    }
    if (name == "icp_access")
      return draft_.note(line, "peers and access.clients may query, and nobody else");
    const bool may_filter =
        is_one_of(name, {"url_rewrite_program", "redirect_program", "icap_service", "ecap_service",
                         "ssl_bump", "reply_body_max_size", "request_body_max_size"});
    draft_.note(line, may_filter ? "not carried over: WHAT IT BLOCKS IS NO LONGER BLOCKED"
                                 : "not carried over");
  }

 private:
  /// Returns false if the value is not understood.
  bool take_simple(const Directive& line) {
    const std::string_view value = line.word(0);
    const auto set_if = [&](bool is_good, const std::string& key, std::string text) {
      if (is_good) draft_.set(key, std::move(text));
      return is_good;
    };
    if (line.name == "visible_hostname")
      return set_if(policy::Domain::parse(value).has_value(), "node.name", quote(value));
    if (line.name == "cache_mem") {
      const bool in_bytes = line.words.size() == 1 || equals_ignoring_case(line.word(1), "bytes");
      const auto size = parse_size(
          fmt::format("{}{}", value, in_bytes && parse_decimal(value) ? "B" : line.word(1)));
      return set_if(size && *size <= 64 * tebibyte, "cache.memory",
                    quote(format_size(size.value_or(0))));
    }
    if (line.name == "icp_query_timeout") {
      const auto millis = parse_decimal(value);
      return set_if(millis > 0 && millis <= 10'000 && draft_.has("mesh.mode"), "mesh.timeout",
                    quote(fmt::format("{}ms", value)));
    }
    if (line.name == "dns_nameservers") {
      servers_.insert(servers_.end(), line.words.begin(), line.words.end());
      return set_if(
          std::ranges::all_of(
              servers_, [](const std::string& word) { return Address::parse(word).has_value(); }),
          "dns.servers", toml_list(servers_));
    }
    if (line.name != "cache_replacement_policy") return false;
    if (line.has("GDSF")) return set_if(true, "cache.replacement", quote("greedy-dual"));
    return set_if(line.has("lru") || line.has("LRU"), "cache.replacement", quote("lru"));
  }

  bool take_timeout(const Directive& line) {
    constexpr std::array<std::pair<std::string_view, std::string_view>, 6> keys{
        {{"connect_timeout", "connect"},
         {"read_timeout", "origin"},
         {"request_timeout", "request"},
         {"write_timeout", "client"},
         {"client_idle_pconn_timeout", "idle"},
         {"shutdown_lifetime", "drain"}}};
    const auto* found =
        std::ranges::find(keys, line.name, &std::pair<std::string_view, std::string_view>::first);
    const auto time = found == keys.end() ? std::nullopt : time_of(line);
    if (!time || *time > 24h || (*time < 10ms && found->second != "drain")) return false;
    draft_.set(fmt::format("timeouts.{}", found->second), quote(format_duration(*time)));
    return true;
  }

  void take_cache_dir(const Directive& line) {
    const auto megabytes = parse_decimal(line.word(2));
    if (!megabytes || *megabytes == 0 || *megabytes > gibibyte - disk_megabytes_)
      return draft_.note(line, "expected a type, a path and megabytes");
    const bool is_first = std::exchange(disk_megabytes_, disk_megabytes_ + *megabytes) == 0;
    draft_.set("cache.disk_size", quote(format_size(disk_megabytes_ * mebibyte)));
    if (!is_first)
      return draft_.note(line, "its size is added to the one folder of cache.disk_path");
    std::string path = line.path(line.word(1));
    if (path.ends_with('/')) path.pop_back();
    draft_.set("cache.disk_path",
               quote(path == "/var/spool/squid" ? "/var/cache/dbdcm" : path + "-dbdcm"));
    draft_.note(line,
                "the stored objects are not carried over, and cache.disk_path is a new folder");
  }

  void take_log(const Directive& line) {
    std::string_view target = line.word(0);
    if (target == "none" && line.words.size() == 1) return;
    if (target.starts_with("daemon:") || target.starts_with("stdio:"))
      target = target.substr(target.find(':') + 1);
    if (target.empty() || target == "none" || target.find(':') != std::string_view::npos ||
        draft_.has("log.access")) {
      return draft_.note(line, "there is one access log, a file with every request");
    }
    const std::string path =
        target.starts_with("/var/log/squid/") ? "/var/log/dbdcm/access.log" : line.path(target);
    draft_.set("log.access", quote(path == "/dev/stdout" ? "stdout" : path));
    if (line.words.size() > 1 && line.word(1) != "squid")
      draft_.note(line, "the log has Squid's native format, and every request");
  }

  void take_refresh_pattern(const Directive& line) {
    const std::size_t at = line.word(0) == "-i" ? 1 : 0;
    const std::string expression = fmt::format("{}{}", at == 1 ? "(?i)" : "", line.word(at));
    if (line.word(at) == "^ftp:" || line.word(at) == "^gopher:")
      return draft_.note(line, "only HTTP and HTTPS are spoken");
    const auto least = parse_decimal(line.word(at + 1));
    const auto percent = parse_decimal(split_once(line.word(at + 2), '%').before);
    const auto most = parse_decimal(line.word(at + 3));
    if (!least || !percent || !most || !policy::Pattern::parse(expression))
      return draft_.note(line, "expected an expression that RE2 can read, MIN, PERCENT and MAX");
    const auto minutes = [](std::uint64_t count) {
      return quote(format_duration(std::chrono::minutes{std::min(count, most_minutes)}));
    };
    Draft::Table& rule = draft_.add("rule", line.place()).set("match", quote(expression));
    rule.set("refresh_min", minutes(std::min(*least, *most)))
        .set("refresh_percent", std::to_string(std::min<std::uint64_t>(*percent, 10'000)))
        .set("refresh_max", minutes(*most));
    if (line.has("override-expire")) rule.set("override_expire", "true");
    if (line.has("override-lastmod")) rule.set("override_lastmod", "true");
    // In Squid a later pattern adds nothing to an earlier one that matches.
    if (any_ignores_reload_)
      rule.set("ignore_reload", line.has("ignore-reload") ? "true" : "false");
    for (const std::string& option : std::span{line.words}.subspan(at + 4)) {
      if (is_one_of(option, {"override-expire", "override-lastmod", "ignore-reload"})) continue;
      draft_.note(line, fmt::format("left out: {}", percent_escape(option)));
    }
  }

  /// A deny that cannot be checked keeps everything out of the cache, so nothing private gets in.
  void take_cache_rule(const Directive& line) {
    const std::vector<Condition> conditions = acls_.conditions_of(line);
    const bool denies = line.word(0) != "allow";
    const Acl* acl =
        conditions.size() == 1 && !conditions[0].negated ? &conditions[0].acl : nullptr;
    std::vector<std::string> expressions;
    if (acl && acl->kind == Acl::Kind::never) return;
    if (acl && acl->kind == Acl::Kind::url_regex) expressions = acl->words;
    if (acl && acl->kind == Acl::Kind::dstdomain)
      std::ranges::transform(acl->domains, std::back_inserter(expressions), expression_for);
    std::string expression = fmt::format("{}", fmt::join(expressions, "|"));
    if (expression.empty() || !policy::Pattern::parse(expression)) {
      const bool is_exact = acl && acl->kind == Acl::Kind::always;
      if (!is_exact)
        draft_.note(line, denies ? "it cannot be checked, so it now holds for every URL"
                                 : "it is left out");
      if (!is_exact && !denies) return;
      expression = ".";
    }
    draft_.add("rule", line.place())
        .set("match", quote(expression))
        .set("cache", denies ? "false" : "true");
  }

  const Acls& acls_;
  Draft& draft_;
  bool any_ignores_reload_;
  std::uint64_t disk_megabytes_ = 0;
  std::vector<std::string> servers_;
};

}  // namespace

void write_tuning(const std::vector<Directive>& directives, const Acls& acls, Draft& draft) {
  Tuning tuning{directives, acls, draft};
  for (const Directive& line : directives) tuning.take(line);
}

}  // namespace dbdcm::icpctl::squid
