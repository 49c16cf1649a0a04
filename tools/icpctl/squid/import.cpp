#include "tools/icpctl/squid/import.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/text_file.hpp"
#include "tools/icpctl/squid/topology.hpp"
#include "tools/icpctl/squid/tuning.hpp"

namespace dbdcm::icpctl {
namespace {

using squid::Directive;
using squid::Draft;

void write_passwords(const std::vector<Directive>& directives, Draft& draft) {
  for (const Directive& line : directives) {
    if (line.name != "auth_param") continue;
    const bool is_basic = line.word(0) == "basic";
    if (is_basic && line.word(1) == "program" && line.word(2).ends_with("ncsa_auth") &&
        line.words.size() == 4) {
      draft.set("access.password_file", quote(line.path(line.word(3))));
    } else if (is_basic && line.word(1) == "realm" && line.words.size() > 2) {
      std::string realm = fmt::format("{}", fmt::join(std::span{line.words}.subspan(2), " "));
      std::erase_if(realm, [](char c) { return c == '"' || c < ' ' || c > '~'; });
      if (!trim(realm).empty()) draft.set("access.realm", quote(realm.substr(0, 255)));
    } else if (is_basic && line.word(1) != "program") {
      if (line.word(1) != "casesensitive")
        draft.note(line, "this option of Basic has no equivalent");
    } else {
      draft.note(line, "not carried over; only Basic with basic_ncsa_auth's file is");
    }
  }
}

/// Squid lower-cases a login name, so users whose names in the password file have capitals could
/// never log in. They stay denied.
void deny_names_with_capitals(const std::vector<Directive>& directives,
                              std::vector<squid::SourcedRule>& rules, Draft& draft) {
  const Directive* program = nullptr;
  for (const Directive& line : directives) {
    if (line.name != "auth_param" || line.word(0) != "basic") continue;
    if (line.word(1) == "casesensitive" && line.word(2) == "on") return;
    if (line.word(1) == "program") program = &line;
  }
  if (!program || !draft.has("access.password_file")) return;
  draft.note(*program, "users must now type their names in lower case, as Squid did for them");
  squid::SourcedRule denial{{}, "Squid never let in a name with capitals"};
  const auto text = read_text_file(program->path(program->word(3)));
  if (!text) return draft.note(*program, "its file cannot be read; remove any names with capitals");
  for (const std::string_view entry : split_list(*text, '\n')) {
    const std::string_view name = trim(split_once(entry, ':').before);
    if (!name.starts_with('#') && lowercase(name) != name) denial.users.emplace_back(name);
  }
  const auto first_login = std::ranges::find_if(
      rules, [](const squid::SourcedRule& rule) { return rule.login || !rule.users.empty(); });
  if (!denial.users.empty() && first_login != rules.end()) rules.insert(first_login, denial);
}

bool could_be_squids(const Directive& line) {
  const auto in_name = [](char c) { return is_alpha(c) || is_digit(c) || c == '_' || c == '-'; };
  return line.word(0) != "=" && std::ranges::all_of(line.name, in_name);
}

}  // namespace

int import_squid(const std::filesystem::path& file) {
  const auto directives = squid::read_directives(file);
  if (!directives) {
    fmt::print(stderr, "icpctl: {}\n", directives.error().message);
    return 2;
  }
  for (const Directive& line : *directives) {
    if (could_be_squids(line)) continue;
    fmt::print(stderr, "icpctl: {}: this is no line of a squid.conf\n", line.place());
    return 2;
  }

  Draft draft;
  write_passwords(*directives, draft);
  const squid::Acls acls{*directives, draft.has("access.password_file"), draft};
  std::vector<squid::SourcedRule> rules = squid::translate_access(*directives, acls, draft);
  if (!squid::write_topology(*directives, acls, rules, draft)) {
    draft.note("never_direct leaves no way out without a parent, so every request is denied");
    rules = {{{}, "there is no way out"}};
  }
  deny_names_with_capitals(*directives, rules, draft);
  squid::write_access(rules, acls.names_method("PURGE"), draft);
  squid::write_tuning(*directives, acls, draft);
  fmt::print("{}", draft.toml());
  for (const std::string& note : draft.notes()) fmt::print(stderr, "{}\n", note);
  return 0;
}

}  // namespace dbdcm::icpctl
