#include "tools/icpctl/setup/mirror_settings.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/text.hpp"
#include "tools/icpctl/setup/variables.hpp"

namespace dbdcm::icpctl::by_mirror {
namespace {

using Mirror = Endpoints::Mirror;

/// An OCI request that names no registry goes to the first one on its address.
bool is_default(const Mirror& mirror, const Mirrors& mirrors) {
  return std::ranges::find(mirrors, mirror.url, &Mirror::url)->name == mirror.name;
}

std::string xml_text(std::string_view text) {
  std::string escaped;
  for (const char c : text)
    escaped += c == '&' || c == '<' || c == '>' ? fmt::format("&#{};", int{c}) : std::string{c};
  return escaped;
}

}  // namespace

/// It has no `server`, so that one file serves every registry and containerd falls back to each.
Settings containerd(const Mirrors& mirrors) {
  const http::Url& url = mirrors.front().url;
  std::vector<std::string> names;
  for (const Mirror& mirror : mirrors) {
    if (mirror.url == url) names.push_back(mirror.name);
  }
  return ToolSettings{
      .path = "/etc/containerd/certs.d/NAME/hosts.toml",
      .text =
          fmt::format("# The dbdcm mirror.\n[host.{}]\ncapabilities = [\"pull\", \"resolve\"]\n",
                      quote(url.origin())),
      .notes = {fmt::format("NAME is each of: {}", fmt::join(names, " ")),
                "Set the CRI plugin's registry.config_path, or ctr's --hosts-dir, to "
                "/etc/containerd/certs.d."}};
}

Settings docker(const Mirrors& mirrors) {
  const auto hub = std::ranges::find(mirrors, "docker.io", &Mirror::name);
  if (hub == mirrors.end() || !is_default(*hub, mirrors)) return std::nullopt;
  return ToolSettings{
      .path = "/etc/docker/daemon.json",
      .text = fmt::format("{{\n  \"registry-mirrors\": [{}]\n}}\n", quote(hub->url.origin())),
      .notes = {"Docker uses a mirror for Docker Hub only. For every registry, add --via proxy."}};
}

Settings podman(const Mirrors& mirrors) {
  std::vector<std::string> tables;
  for (const Mirror& mirror : mirrors) {
    // The name leads the repository, if the mirror can tell it from one and podman allows it there.
    const bool can_lead =
        mirror.name.find('.') != std::string::npos && mirror.name.find(':') == std::string::npos;
    if (!can_lead && !is_default(mirror, mirrors)) continue;
    tables.push_back(fmt::format(
        "[[registry]]\nlocation = {}\n[[registry.mirror]]\nlocation = {}\ninsecure = {}\n",
        quote(mirror.name),
        quote(fmt::format("{}{}", mirror.url.authority(), can_lead ? "/" + mirror.name : "")),
        !mirror.url.is_https()));
  }
  return ToolSettings{.path = "/etc/containers/registries.conf.d/dbdcm.conf",
                      .text = fmt::format("{}", fmt::join(tables, "\n"))};
}

Settings pip(const Mirrors& mirrors) {
  const http::Url& url = mirrors.front().url;
  return ToolSettings{
      .text =
          fmt::format("[global]\nindex-url = {}simple/\n{}", url.text(),
                      url.is_https() ? "" : fmt::format("trusted-host = {}\n", url.authority()))};
}

Settings uv(const Mirrors& mirrors) {
  return ToolSettings{.path = "~/.config/uv/uv.toml",
                      .text = fmt::format("[[index]]\nurl = {}\ndefault = true\n",
                                          quote(mirrors.front().url.text() + "simple/"))};
}

Settings npm(const Mirrors& mirrors) {
  return ToolSettings{
      .text = fmt::format("registry={}\n", quote(mirrors.front().url.text())),
      .notes = {"npm ties a token to a registry's URL. To keep yours in use, add --via proxy."}};
}

/// A mirror that knows repositories on any host also works as apt's proxy, but opens no tunnels.
Settings apt(const Mirrors& mirrors) {
  const auto any_host =
      std::ranges::find_if(mirrors, [](const Mirror& mirror) { return !mirror.upstream; });
  if (any_host == mirrors.end()) return std::nullopt;
  return ToolSettings{
      .text = fmt::format("Acquire::http::Proxy \"{}\";\nAcquire::https::Proxy \"DIRECT\";\n",
                          any_host->url.origin())};
}

/// An upstream without a folder holds channels, and one with a folder is taken to be a channel.
Settings conda(const Mirrors& mirrors) {
  std::string alias;
  std::string channels;
  for (const Mirror& mirror : mirrors) {
    if (mirror.upstream.value().path() != "/") {
      channels += fmt::format("  - {}\n", quote(base_of(mirror)));
    } else if (alias.empty()) {
      alias = fmt::format("channel_alias: {}\n", quote(base_of(mirror)));
    }
  }
  return ToolSettings{.text = alias + (channels.empty() ? "" : "channels:\n" + channels)};
}

Settings maven(const Mirrors& mirrors) {
  return ToolSettings{.text = fmt::format(R"(<settings>
  <mirrors>
    <mirror>
      <id>dbdcm</id>
      <mirrorOf>central</mirrorOf>
      <url>{}</url>
    </mirror>
  </mirrors>
</settings>
)",
                                          xml_text(mirrors.front().url.text()))};
}

Settings cargo(const Mirrors& mirrors) {
  return ToolSettings{
      .text = fmt::format(
          "[source.crates-io]\nreplace-with = \"dbdcm\"\n\n[source.dbdcm]\nregistry = {}\n",
          quote("sparse+" + mirrors.front().url.text()))};
}

Settings go(const Mirrors& mirrors) {
  return ToolSettings{.path = "~/.config/go/env",
                      .text = fmt::format("GOPROXY={},direct\n", base_of(mirrors.front()))};
}

Settings huggingface(const Mirrors& mirrors) {
  return ToolSettings{.text = as_exports({{"HF_ENDPOINT", base_of(mirrors.front())}})};
}

}  // namespace dbdcm::icpctl::by_mirror
