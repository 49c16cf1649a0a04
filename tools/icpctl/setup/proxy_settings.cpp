#include "tools/icpctl/setup/proxy_settings.hpp"

#include <fmt/format.h>

#include "tools/icpctl/setup/shell.hpp"
#include "tools/icpctl/setup/variables.hpp"

namespace dbdcm::icpctl::by_proxy {
namespace {

/// The line that names the bundle in double quotes, if the node intercepts.
std::string bundle_line(const Endpoints& node, std::string_view start) {
  return node.interception ? fmt::format("{}{}\n", start, quote(node.interception->bundle_file))
                           : "";
}

ToolSettings systemd_drop_in(const Endpoints& node, std::string_view service) {
  ToolSettings settings{
      .path = fmt::format("/etc/systemd/system/{}.service.d/dbdcm.conf", service),
      .text = "[Service]\n",
      .notes = {fmt::format("Then run: systemctl daemon-reload; systemctl restart {}", service)}};
  for (const auto& [name, value] : proxy_variables(node)) {
    if (!name.ends_with("_PROXY") && name != "SSL_CERT_FILE") continue;
    settings.text += "Environment=";
    // One percent sign would start a specifier.
    for (const char c : quote(fmt::format("{}={}", name, value)))
      settings.text.append(c == '%' ? 2 : 1, c);
    settings.text += '\n';
  }
  return settings;
}

}  // namespace

ToolSettings shell(const Endpoints& node) {
  return {.text = as_exports(proxy_variables(node))};
}

ToolSettings containerd(const Endpoints& node) {
  return systemd_drop_in(node, "containerd");
}

ToolSettings docker(const Endpoints& node) {
  return systemd_drop_in(node, "docker");
}

ToolSettings pip(const Endpoints& node) {
  return {.text = fmt::format(
              "[global]\nproxy = {}\n{}", proxy_url(node),
              node.interception ? "cert = " + node.interception->bundle_file + '\n' : "")};
}

ToolSettings npm(const Endpoints& node) {
  return {.text = fmt::format("proxy={0}\nhttps-proxy={0}\nnoproxy={1}\n{2}", proxy_url(node),
                              quote(direct_hosts(node)), bundle_line(node, "cafile="))};
}

ToolSettings apt(const Endpoints& node) {
  ToolSettings settings{
      .text = fmt::format("Acquire::http::Proxy \"{0}\";\nAcquire::https::Proxy \"{0}\";\n",
                          proxy_url(node))};
  if (!node.interception) return settings;
  const std::string& bundle = node.interception->bundle_file;
  if (bundle.find('"') != std::string::npos)
    throw std::runtime_error{"apt cannot name a file with a double quote, as in " + bundle};
  settings.text += fmt::format("Acquire::https::CAInfo \"{}\";\n", bundle);
  settings.notes = {
      fmt::format("apt downloads as the user _apt, who must be able to read {}.", bundle)};
  return settings;
}

ToolSettings conda(const Endpoints& node) {
  return {.text = fmt::format("proxy_servers:\n  http: {0}\n  https: {0}\n{1}",
                              quote(proxy_url(node)), bundle_line(node, "ssl_verify: "))};
}

ToolSettings maven(const Endpoints& node) {
  ToolSettings settings{.text = "<settings>\n  <proxies>\n"};
  for (const char* scheme : {"http", "https"}) {
    settings.text += fmt::format(R"(    <proxy>
      <id>dbdcm-{0}</id>
      <protocol>{0}</protocol>
      <host>{1}</host>
      <port>{2}</port>
    </proxy>
)",
                                 scheme, node.proxy.value().host, node.proxy.value().port);
  }
  settings.text += "  </proxies>\n</settings>\n";
  if (node.interception) {
    settings.notes = {
        "Java has its own roots. Add ours with: keytool -importcert -cacerts -alias dbdcm -file " +
        shell_word(node.interception->trust_file)};
  }
  return settings;
}

ToolSettings cargo(const Endpoints& node) {
  return {.text = fmt::format("[http]\nproxy = {}\n{}", quote(proxy_url(node)),
                              bundle_line(node, "cainfo = "))};
}

ToolSettings git(const Endpoints& node) {
  return {.text = fmt::format("[http]\n\tproxy = {}\n{}", quote(proxy_url(node)),
                              bundle_line(node, "\tsslCAInfo = "))};
}

ToolSettings curl(const Endpoints& node) {
  return {.text = fmt::format("proxy = {}\nnoproxy = {}\n{}", quote(proxy_url(node)),
                              quote(direct_hosts(node)), bundle_line(node, "cacert = "))};
}

}  // namespace dbdcm::icpctl::by_proxy
