#include "tools/icpctl/setup/variables.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "tools/icpctl/setup/client_settings.hpp"
#include "tools/icpctl/setup/shell.hpp"

namespace dbdcm::icpctl {

std::string proxy_url(const Endpoints& node) {
  return "http://" + node.proxy.value().text();
}

std::string base_of(const Endpoints::Mirror& mirror) {
  return mirror.url.text().substr(0, mirror.url.text().size() - 1);
}

std::string direct_hosts(const Endpoints& node) {
  std::vector<std::string> hosts;
  const auto add = [&hosts](std::string_view host) {
    if (std::ranges::count(hosts, host) == 0) hosts.emplace_back(host);
  };
  std::vector<std::string> own{"localhost", "127.0.0.1", "::1"};
  for (const Endpoints::Mirror& mirror : node.mirrors) own.push_back(mirror.url.server().host);
  for (const std::string& host : own) {
    if (!node.interception || std::ranges::count(node.interception->hosts, host) == 0) add(host);
  }
  const std::string present = variable("no_proxy") + ',' + variable("NO_PROXY");
  for (const std::string_view host : split_list(present)) add(percent_escape(host));
  return fmt::format("{}", fmt::join(hosts, ","));
}

Variables proxy_variables(const Endpoints& node) {
  Variables variables;
  // curl reads only the lower-case http_proxy, and other tools only the upper-case names.
  for (const char* name : {"HTTP_PROXY", "HTTPS_PROXY", "http_proxy", "https_proxy"})
    variables.emplace_back(name, proxy_url(node));
  for (const char* name : {"NO_PROXY", "no_proxy"})
    variables.emplace_back(name, direct_hosts(node));
  if (!node.interception) return variables;
  // These replace the system's roots, whereas Node's adds to them.
  for (const char* name : {"SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "PIP_CERT",
                           "GIT_SSL_CAINFO", "CARGO_HTTP_CAINFO", "CONDA_SSL_VERIFY"}) {
    variables.emplace_back(name, node.interception->bundle_file);
  }
  variables.emplace_back("NODE_EXTRA_CA_CERTS", node.interception->trust_file);
  return variables;
}

Variables mirror_variables(const Endpoints& node) {
  Variables variables;
  const auto add = [&](std::string_view kind, const char* name, std::string_view ending) {
    const std::vector<Endpoints::Mirror> mirrors = node.mirrors_of(kind);
    if (!mirrors.empty()) variables.emplace_back(name, base_of(mirrors.front()).append(ending));
  };
  add("pypi", "PIP_INDEX_URL", "/simple/");
  if (const auto pypi = node.mirrors_of("pypi"); !pypi.empty() && !pypi.front().url.is_https())
    variables.emplace_back("PIP_TRUSTED_HOST", pypi.front().url.authority());
  add("pypi", "UV_DEFAULT_INDEX", "/simple/");
  add("npm", "npm_config_registry", "/");
  add("huggingface", "HF_ENDPOINT", "");
  add("go", "GOPROXY", ",direct");
  return variables;
}

std::string as_exports(const Variables& variables) {
  std::string text;
  for (const auto& [name, value] : variables)
    text += fmt::format("export {}={}\n", name, shell_word(value));
  return text;
}

}  // namespace dbdcm::icpctl
