#include "tools/icpctl/setup/tool_settings.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/text.hpp"
#include "tools/icpctl/setup/mirror_settings.hpp"
#include "tools/icpctl/setup/proxy_settings.hpp"
#include "tools/icpctl/setup/variables.hpp"

namespace dbdcm::icpctl {
namespace {

struct Tool {
  std::string_view name;
  ToolSettings (*by_proxy)(const Endpoints&);
  /// Empty if that depends on the way.
  std::string_view path;
  /// The kind of registry that it uses, if any.
  std::string_view kind;
  by_mirror::Settings (*by_mirror)(const by_mirror::Mirrors&) = nullptr;
  /// Its sources may be on many hosts, which only interception covers without renaming them.
  bool prefers_interception = false;
};

// NOLINTBEGIN(modernize-use-designated-initializers): a table reads better without them
constexpr std::array known_tools{
    Tool{"apt", by_proxy::apt, "/etc/apt/apt.conf.d/02dbdcm", "apt", by_mirror::apt, true},
    Tool{"cargo", by_proxy::cargo, "~/.cargo/config.toml", "cargo", by_mirror::cargo},
    Tool{"conda", by_proxy::conda, "~/.condarc", "conda", by_mirror::conda, true},
    Tool{"containerd", by_proxy::containerd, "", "oci", by_mirror::containerd},
    Tool{"curl", by_proxy::curl, "~/.curlrc", ""},
    Tool{"docker", by_proxy::docker, "", "oci", by_mirror::docker},
    Tool{"git", by_proxy::git, "~/.gitconfig", ""},
    Tool{"go", by_proxy::shell, "", "go", by_mirror::go},
    Tool{"huggingface", by_proxy::shell, "", "huggingface", by_mirror::huggingface},
    Tool{"maven", by_proxy::maven, "~/.m2/settings.xml", "maven", by_mirror::maven},
    Tool{"npm", by_proxy::npm, "~/.npmrc", "npm", by_mirror::npm},
    Tool{"pip", by_proxy::pip, "~/.config/pip/pip.conf", "pypi", by_mirror::pip},
    Tool{"podman", by_proxy::shell, "", "oci", by_mirror::podman},
    Tool{"uv", by_proxy::shell, "", "pypi", by_mirror::uv},
};
// NOLINTEND(modernize-use-designated-initializers)

Result<ToolSettings> through_proxy(ToolSettings (*write)(const Endpoints&), const Endpoints& node) {
  if (!node.proxy) return Error{R"(this needs the forward proxy, but http.listen is "off")"};
  if (node.interception && node.interception->lack) return *node.interception->lack;
  ToolSettings settings = write(node);
  if (!node.interception)
    settings.notes.emplace_back(
        "The node has no [intercept], so HTTPS through its proxy is not cached.");
  if (node.has_passwords)
    settings.notes.emplace_back("The proxy asks for a login, which you must add to its address.");
  return settings;
}

/// Interception leaves the registries' URLs as they are, in lock files too. Without it, only the
/// mirrors can save on HTTPS.
Result<ToolSettings> shell_settings(const Endpoints& node, std::string_view via) {
  const std::string mirrors = as_exports(mirror_variables(node));
  if (via == "mirror" || (via.empty() && !node.proxy)) {
    if (mirrors.empty()) return Error{"the node has no mirror that a variable can name"};
    return ToolSettings{.text = mirrors};
  }
  auto settings = through_proxy(by_proxy::shell, node);
  if (settings && via.empty() && !node.interception) settings->text += mirrors;
  return settings;
}

Result<ToolSettings> choose_way(const Tool& tool, const Endpoints& node, std::string_view via) {
  const bool wants_proxy = via == "proxy" || (via.empty() && tool.prefers_interception &&
                                              node.proxy && node.interception);
  const by_mirror::Mirrors mirrors = node.mirrors_of(tool.kind);
  if (!wants_proxy && tool.by_mirror && !mirrors.empty()) {
    if (auto settings = tool.by_mirror(mirrors)) return *settings;
  }
  if (via == "mirror") return Error{fmt::format("the node has no mirror for {}", tool.name)};
  return through_proxy(tool.by_proxy, node);
}

}  // namespace

std::vector<std::string> tool_names() {
  std::vector<std::string> names(known_tools.size());
  std::ranges::transform(known_tools, names.begin(), &Tool::name);
  return names;
}

std::optional<Error> check_tool_name(std::string_view tool) {
  if (tool.empty() || std::ranges::count(known_tools, tool, &Tool::name) > 0) return std::nullopt;
  return Error{fmt::format("{} is none of {}; most other tools read the variables of `icpctl env`",
                           quote(tool), fmt::join(tool_names(), ", "))};
}

Result<ToolSettings> settings_for(std::string_view tool, const Endpoints& node,
                                  std::string_view via) {
  if (tool.empty()) return shell_settings(node, via);
  const Tool& known = *std::ranges::find(known_tools, tool, &Tool::name);
  auto settings = choose_way(known, node, via);
  if (settings && settings->path.empty()) settings->path = known.path;
  return settings;
}

}  // namespace dbdcm::icpctl
