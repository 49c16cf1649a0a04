#include "tools/icpctl/squid/access.hpp"

#include <fmt/format.h>

namespace dbdcm::icpctl::squid {
namespace {

using Kind = Acl::Kind;
using policy::Action;

// The intersection of two values of the same kind.
std::optional<Network> common(const Network& a, const Network& b) {
  const auto base = [](const Network& network) {
    return Address::parse(split_once(network.text(), '/').before).value();
  };
  const auto prefix = [](const Network& network) {
    return parse_decimal(split_once(network.text(), '/').after.value_or("128"));
  };
  if (!a.contains(base(b)) && !b.contains(base(a))) return std::nullopt;
  return prefix(a) > prefix(b) ? a : b;
}

std::optional<policy::Domain> common(const policy::Domain& a, const policy::Domain& b) {
  const auto covers = [](const policy::Domain& outer, const std::string& inner) {
    return inner.starts_with('.') ? outer.text().starts_with('.') && outer.contains(inner.substr(1))
                                  : outer.contains(inner);
  };
  if (covers(a, b.text())) return b;
  return covers(b, a.text()) ? std::optional{a} : std::nullopt;
}

std::optional<policy::PortRange> common(policy::PortRange a, policy::PortRange b) {
  const policy::PortRange both{.first = std::max(a.first, b.first),
                               .last = std::min(a.last, b.last)};
  return both.first <= both.last ? std::optional{both} : std::nullopt;
}

std::optional<std::string> common(const std::string& a, const std::string& b) {
  return a == b ? std::optional{a} : std::nullopt;
}

/// Restricts a rule to the values that are also in another list. Returns false if no request can
/// match any more.
template <class T>
bool narrow(std::vector<T>& listed, const std::vector<T>& more) {
  if (listed.empty() || more.empty()) {
    listed.insert(listed.end(), more.begin(), more.end());
    return true;
  }
  std::vector<T> both;
  for (const T& a : listed) {
    for (const T& b : more) {
      if (const auto each = common(a, b)) both.push_back(*each);
    }
  }
  listed = std::move(both);
  return !listed.empty();
}

template <class T>
bool add(std::vector<T>& listed, std::vector<T>& excepted, const std::vector<T>& more,
         bool negated) {
  if (!negated) return narrow(listed, more);
  excepted.insert(excepted.end(), more.begin(), more.end());
  return true;
}

/// Adds a condition to a rule, unless we have no equivalent for it. Returns false if the rule can
/// then never match.
bool add_condition(policy::AccessRule& rule, const Condition& condition) {
  const auto& [name, acl, negated] = condition;
  switch (acl.kind) {
    case Kind::always: return !negated;
    case Kind::never: return negated;
    case Kind::src: return add(rule.clients, rule.except_clients, acl.networks, negated);
    case Kind::dstdomain: return add(rule.domains, rule.except_domains, acl.domains, negated);
    case Kind::port: return add(rule.ports, rule.except_ports, acl.ports, negated);
    case Kind::method: return add(rule.methods, rule.except_methods, acl.words, negated);
    default: return true;
  }
}

class Translator {
 public:
  Translator(const Acls& acls, Draft& draft) : acls_{acls}, draft_{draft} {}

  void take_http_access(const Directive& line) {
    SourcedRule rule{
        {.action = line.word(0) == "allow" ? Action::allow : Action::deny, .login = false},
        line.place()};
    last_action_ = rule.action;
    const std::vector<Condition> conditions = acls_.conditions_of(line);
    if (conditions.empty()) return draft_.note(line, "it names no acl, and is left out");
    bool is_kept = true;
    for (const Condition& condition : conditions) {
      const Kind kind = condition.acl.kind;
      if (kind == Kind::unknown_login) {
        // Here Squid would refuse a client without a password, whatever later lines allow.
        draft_.note(line, fmt::format("{} cannot be checked, so all who get this far are denied",
                                      percent_escape(condition.name)));
        rule.action = Action::deny;
        return finish(std::move(rule));
      }
      if (kind == Kind::login) {
        is_kept = take_login(rule, condition, line) && is_kept;
      } else if (kind == Kind::local_destination) {
        draft_.set("access.allow_local_origins", "false");
        // In that case no request counts as being for a local destination.
        if (!condition.negated) is_kept = false;
        draft_.note(line,
                    "local destinations are now refused to all, by access.allow_local_origins");
      } else if (kind == Kind::unknown || kind == Kind::url_regex) {
        is_kept = take_unknown(rule, condition, line) && is_kept;
      } else if (!add_condition(rule, condition)) {
        is_kept = false;
      }
    }
    if (is_kept) finish(std::move(rule));
  }

  /// Translates another access list that requests must also pass. Only its exceptions for clients
  /// are kept.
  void take_other_list(const std::vector<const Directive*>& lines) {
    std::vector<Network> allowed;
    for (const Directive* line : lines) {
      const std::vector<Condition> conditions = acls_.conditions_of(*line);
      const bool is_single = conditions.size() == 1 && !conditions[0].negated;
      if (line->word(0) != "allow") {
        SourcedRule rule{{.except_clients = allowed}, line->place()};
        draft_.note(*line,
                    "it denies the whole request here, whatever conditions cannot be checked");
        if (std::ranges::all_of(conditions,
                                [&](const Condition& each) { return add_condition(rule, each); }))
          rules_.push_back(rule);
      } else if (is_single && conditions[0].acl.kind == Kind::always) {
        return;
      } else if (is_single && conditions[0].acl.kind == Kind::src) {
        allowed.insert(allowed.end(), conditions[0].acl.networks.begin(),
                       conditions[0].acl.networks.end());
      } else {
        draft_.note(*line, "it is left out, so less is allowed");
      }
    }
    if (!lines.empty() && lines.back()->word(0) == "allow") {
      rules_.push_back({{.except_clients = allowed}, "the opposite of " + lines.back()->place()});
    }
  }

  std::vector<SourcedRule> end() {
    const Action opposite = last_action_ == Action::deny ? Action::allow : Action::deny;
    finish({{.action = opposite, .login = false}, "the opposite of the last http_access"});
    return std::move(rules_);
  }

 private:
  bool take_unknown(const SourcedRule& rule, const Condition& condition, const Directive& line) {
    const bool denies = rule.action == Action::deny;
    draft_.note(line,
                fmt::format("{} cannot be checked, so {}", percent_escape(condition.name),
                            denies ? "the line denies as if it held" : "the line is left out"));
    return denies;
  }

  /// Once Squid has evaluated a proxy_auth it demands a password, so every later rule must demand
  /// one too.
  bool take_login(SourcedRule& rule, const Condition& condition, const Directive& line) {
    const std::vector<std::string>& users = condition.acl.words;
    const bool is_last = condition.name.end() == std::string_view{line.words.back()}.end();
    if (!condition.negated) {
      rule.login = true;
      const bool may_apply = narrow(rule.users, users);
      needs_login_ = needs_login_ || !is_last || !may_apply || line_is_inexact(line);
      return may_apply;
    }
    needs_login_ = true;
    if (rule.action == Action::allow) {
      draft_.note(line, "all but some users cannot be allowed, so the line is left out");
    } else if (!narrow(only_users_, users)) {
      nobody_is_left_ = true;
    }
    return false;
  }

  bool line_is_inexact(const Directive& line) const {
    return std::ranges::any_of(acls_.conditions_of(line), [](const Condition& each) {
      return each.acl.kind >= Kind::url_regex;
    });
  }

  void finish(SourcedRule rule) {
    if (is_closed_) return;
    if (rule.action == Action::allow) {
      rule.login = rule.login || needs_login_;
      if (nobody_is_left_ || !narrow(rule.users, only_users_)) return;
    }
    is_closed_ = rule.clients.empty() && rule.except_clients.empty() && rule.domains.empty() &&
                 rule.except_domains.empty() && rule.ports.empty() && rule.except_ports.empty() &&
                 rule.methods.empty() && rule.except_methods.empty() && rule.users.empty();
    rules_.push_back(std::move(rule));
  }

  const Acls& acls_;
  Draft& draft_;
  std::vector<SourcedRule> rules_;
  /// With no line at all, Squid denies.
  Action last_action_ = Action::allow;
  std::vector<std::string> only_users_;
  bool needs_login_ = false;
  bool nobody_is_left_ = false;
  /// Whether some rule so far matches every request, which makes later ones unreachable.
  bool is_closed_ = false;
};

}  // namespace

std::vector<SourcedRule> translate_access(const std::vector<Directive>& directives,
                                          const Acls& acls, Draft& draft) {
  Translator translator{acls, draft};
  for (const std::string_view name :
       {"miss_access", "adapted_http_access", "http_access2", "http_reply_access"}) {
    std::vector<const Directive*> lines;
    for (const Directive& line : directives) {
      if (line.name == name) lines.push_back(&line);
    }
    translator.take_other_list(lines);
  }
  for (const Directive& line : directives) {
    if (line.name == "http_access") translator.take_http_access(line);
  }
  std::vector<SourcedRule> rules = translator.end();
  // If all rules are denials, dbdcmd would allow the requests that match none.
  if (std::ranges::count(rules, Action::allow, &SourcedRule::action) == 0)
    rules.push_back({{}, "nothing is allowed"});
  return rules;
}

}  // namespace dbdcm::icpctl::squid
