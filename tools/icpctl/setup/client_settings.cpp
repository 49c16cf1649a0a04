#include "tools/icpctl/setup/client_settings.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/text.hpp"
#include "base/text_file.hpp"
#include "protocol/policy/routes.hpp"
#include "tools/icpctl/setup/program_output.hpp"

namespace dbdcm::icpctl {
namespace {

constexpr std::size_t most_upstreams = 32;

/// One value from a client's settings.
struct Mention {
  std::string key;
  std::string value;
  std::string source;
};
using Mentions = std::vector<Mention>;
using Reader = void (*)(std::string_view text, const std::string& source, Mentions& out);

std::vector<std::string_view> lines_of(std::string_view text) {
  std::vector<std::string_view> lines;
  for (Halves rest{.after = text}; rest.after;) {
    rest = split_once(*rest.after, '\n');
    lines.push_back(rest.before);
  }
  return lines;
}

std::string_view unquoted(std::string_view text) {
  text = trim(text);
  const bool is_quoted =
      text.size() >= 2 && text.front() == text.back() && (text[0] == '"' || text[0] == '\'');
  return is_quoted ? text.substr(1, text.size() - 2) : text;
}

/// Of two lines with the same key the later one counts, so it goes first.
void read_npmrc(std::string_view text, const std::string& source, Mentions& out) {
  const auto start = static_cast<std::ptrdiff_t>(out.size());
  for (const std::string_view line : lines_of(text)) {
    const auto [before, after] = split_once(line.substr(0, line.find_first_of(";#")), '=');
    const std::string key{unquoted(before)};
    if (!after || (key != "registry" && !(key.starts_with('@') && key.ends_with(":registry"))))
      continue;
    out.insert(out.begin() + start,
               {.key = key, .value = std::string{unquoted(*after)}, .source = source});
  }
}

/// Takes each word under a key that names channels, whether the YAML is in block or in flow style.
void read_condarc(std::string_view text, const std::string& source, Mentions& out) {
  std::string key;
  for (std::string_view line : lines_of(text)) {
    line = line.substr(0, line.starts_with('#') ? 0 : line.find(" #"));
    if (!line.empty() && is_alpha(line.front())) {
      const auto [before, after] = split_once(line, ':');
      key = trim(before);
      line = after.value_or("");
    }
    constexpr std::array keys{"channel_alias",   "channels",          "default_channels",
                              "custom_channels", "mirrored_channels", "custom_multichannels"};
    if (std::ranges::count(keys, key) == 0) continue;
    std::string words{line};
    std::ranges::replace_if(
        words, [](char c) { return std::string_view{"\"'{}\t "}.find(c) != std::string::npos; },
        ',');
    for (std::string_view word : split_list(words)) {
      if (word.starts_with('[')) word.remove_prefix(1);
      if (word.ends_with(']') && word.find('[') == std::string_view::npos) word.remove_suffix(1);
      if (word.empty() || word == "-" || word.ends_with(':')) continue;
      out.push_back({.key = key, .value = std::string{word}, .source = source});
    }
  }
}

void read_files(const std::vector<std::string>& files, Reader read, Mentions& mentions,
                FoundUpstreams& found) {
  for (const std::string& file : files) {
    std::error_code ignored;
    if (!std::filesystem::is_regular_file(file, ignored)) continue;
    if (const auto text = read_text_file(file)) {
      read(*text, file, mentions);
    } else {
      found.remarks.push_back(text.error().message);
    }
  }
}

/// The path of a file in the folder that a variable names. Empty if that is not set.
std::string file_in(const char* folder_variable, std::string_view name) {
  const std::string folder = variable(folder_variable);
  return folder.empty() ? "" : fmt::format("{}/{}", folder, name);
}

bool has_key(const Mentions& mentions, std::string_view key) {
  return std::ranges::count(mentions, key, &Mention::key) > 0;
}

bool is_url(const Mention& mention) {
  return mention.value.find("://") != std::string::npos;
}

Result<http::Url> folder_without_secrets(std::string text) {
  if (text.find('$') != std::string::npos)
    return Error{"it uses a variable, which may hold a secret"};
  const std::size_t start = std::min(text.size(), text.find("://") + 3);
  const std::size_t at = text.substr(0, text.find('/', start)).rfind('@');
  if (at != std::string::npos && at >= start) text.erase(start, at + 1 - start);
  // A password with a slash in it would otherwise pass for a port and a path.
  if (text.find('@') != std::string::npos) return Error{"it may hold a password"};
  text.resize(std::min(text.size(), text.find_first_of("?#")));
  auto url = http::Url::parse(text.ends_with('/') ? text : text + '/');
  if (!url || text.find('*') != std::string::npos || policy::climbs(url->path()))
    return Error{"it is not a plain http or https URL"};
  if (url->path().find("/t/") != std::string_view::npos) return Error{"its path holds a token"};
  return url;
}

void keep(const Mention& mention, const HostPort& mirror, FoundUpstreams& found) {
  const auto leave_out = [&](std::string_view why) {
    found.remarks.push_back(
        fmt::format("{} in {} is left out: {}", mention.key, mention.source, why));
  };
  const auto url = folder_without_secrets(mention.value);
  if (!url) return leave_out(url.error().message);
  if (url->server() == mirror) return leave_out("it points at this node's mirror");
  const auto holds_it = [&](const FoundUpstreams::Upstream& earlier) {
    return url->text().starts_with(earlier.url.text());
  };
  if (std::ranges::any_of(found.upstreams, holds_it)) return;
  if (found.upstreams.size() == most_upstreams) return leave_out("there are too many");
  found.upstreams.push_back({.url = *url, .source = mention.source});
}

/// Only the first mention of the main key counts, and it goes ahead of all others.
void put_first(Mentions& mentions, std::string_view main_key) {
  const auto others = std::ranges::stable_partition(
      mentions, [main_key](const Mention& mention) { return mention.key == main_key; });
  if (others.begin() != mentions.begin()) mentions.erase(mentions.begin() + 1, others.begin());
}

void ask_conda(Mentions& mentions) {
  const std::vector<std::vector<std::string>> commands{
      {"conda", "config", "--show", "channel_alias", "default_channels"},
      {"micromamba", "config", "list", "--all", "channel_alias"},
      {"mamba", "config", "list", "--all", "channel_alias"}};
  for (const std::vector<std::string>& command : commands) {
    if (const auto answer = output_of(command, Complaints::hidden))
      read_condarc(*answer, fmt::format("`{} config`", command.front()), mentions);
    if (has_key(mentions, "channel_alias")) return;
  }
}

}  // namespace

std::string variable(const char* name) {
  const char* value = std::getenv(name);
  return value ? value : "";
}

FoundUpstreams find_npm_upstreams(const HostPort& mirror) {
  FoundUpstreams found;
  Mentions mentions;
  std::string user_file = file_in("HOME", ".npmrc");
  for (const char* name : {"NPM_CONFIG_USERCONFIG", "npm_config_userconfig"}) {
    if (!variable(name).empty()) user_file = variable(name);
  }
  for (const char* name : {"npm_config_registry", "NPM_CONFIG_REGISTRY"}) {
    if (!variable(name).empty())
      mentions.push_back({.key = "registry", .value = variable(name), .source = name});
  }
  read_files({".npmrc", user_file}, read_npmrc, mentions, found);
  if (!has_key(mentions, "registry")) {
    const auto answer =
        output_of({"npm", "config", "get", "registry", "--no-update-notifier"}, Complaints::hidden);
    if (answer) read_npmrc("registry=" + *answer, "`npm config`", mentions);
  }
  put_first(mentions, "registry");
  for (auto mention = mentions.begin(); mention != mentions.end(); ++mention) {
    if (std::ranges::find(mentions, mention->key, &Mention::key) == mention)
      keep(*mention, mirror, found);
  }
  return found;
}

FoundUpstreams find_conda_upstreams(const HostPort& mirror) {
  FoundUpstreams found;
  Mentions mentions;
  for (const char* name :
       {"CONDA_CHANNEL_ALIAS", "MAMBA_CHANNEL_ALIAS", "CONDA_CHANNELS", "MAMBA_CHANNELS"}) {
    const std::string key = lowercase(split_once(name, '_').after.value_or(""));
    read_condarc(fmt::format("{}: {}", key, variable(name)), name, mentions);
  }
  read_files(
      {variable("CONDARC"), variable("MAMBARC"), file_in("CONDA_PREFIX", ".condarc"),
       file_in("HOME", ".mambarc"), file_in("HOME", ".condarc"), file_in("HOME", ".conda/.condarc"),
       file_in("HOME", ".config/conda/.condarc"), "/etc/conda/.condarc"},
      read_condarc, mentions, found);
  // A channel that is only named lies under the alias, whose default only the client knows.
  const bool needs_alias = mentions.empty() || !std::ranges::all_of(mentions, is_url);
  if (needs_alias && !has_key(mentions, "channel_alias")) ask_conda(mentions);
  put_first(mentions, "channel_alias");
  for (const Mention& mention : mentions) {
    if (is_url(mention) && !mention.value.starts_with("file:")) keep(mention, mirror, found);
  }
  return found;
}

}  // namespace dbdcm::icpctl
