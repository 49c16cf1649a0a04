#include "daemon/config/complete_registries.hpp"

#include <fmt/format.h>

#include "protocol/registry/presets.hpp"

namespace dbdcm::config {
namespace {

using registry::Kind;
using registry::Registry;

/// What is wrong with a table, and at which of its keys.
struct Problem {
  std::string_view key;
  std::string text;
};

void fill_in(Registry& table, std::size_t index, const Source& source) {
  const auto lacks = [&](std::string_view key) { return !source.sets(indexed_key(key, index)); };
  if (const registry::Preset* preset = registry::find_preset(table.preset.value_or(""))) {
    if (lacks("registry.kind")) table.kind = preset->kind;
    if (lacks("registry.upstream")) table.upstream = *http::Url::parse(preset->upstream);
    if (lacks("registry.name")) table.name = preset->name;
    if (lacks("registry.downloads") && !preset->downloads.empty())
      table.downloads = {*http::Url::parse(preset->downloads)};
  }
  if (table.name.empty()) table.name = table.upstream ? table.upstream->authority() : "apt";
  // An index URL is what users have at hand, but the files are beside that folder.
  const std::string_view last = table.kind == Kind::oci ? "/v2/" : "/simple/";
  if ((table.kind == Kind::oci || table.kind == Kind::pypi) && table.upstream &&
      table.upstream->path().ends_with(last)) {
    const std::string_view folder = table.upstream->path();
    table.upstream = table.upstream->with_path(folder.substr(0, folder.size() - last.size() + 1));
  }
}

std::optional<Problem> check_alone(const Registry& table) {
  const registry::Preset* preset = registry::find_preset(table.preset.value_or(""));
  if (preset && preset->kind != table.kind) {
    return Problem{
        .key = "registry.kind",
        .text = fmt::format("the preset is of kind {}", quote(registry::kind_names[preset->kind]))};
  }
  if (!table.upstream && table.kind != Kind::apt)
    return Problem{.key = "registry.upstream",
                   .text = "it is missing; only apt can do without one"};
  const bool is_oci = table.kind == Kind::oci;
  if (is_oci && table.upstream.value().path() != "/")
    return Problem{.key = "registry.upstream", .text = "an OCI registry has a host, and no path"};
  if (table.path != "/" && (is_oci || !table.listen)) {
    return Problem{.key = "registry.path",
                   .text = is_oci ? "an OCI mirror is always under /v2/" : "it needs listen"};
  }
  if (table.certificate_file && !table.listen)
    return Problem{.key = "registry.certificate_file", .text = "it needs listen"};
  if (table.login_file && !is_oci)
    return Problem{.key = "registry.login_file", .text = R"(only kind "oci" takes an account)"};
  if (table.login_file && table.repositories.empty()) {
    return Problem{
        .key = "registry.login_file",
        .text = "it needs repositories, since every client can pull what the account may"};
  }
  if (!table.login_file && !table.repositories.empty())
    return Problem{.key = "registry.repositories", .text = "it needs login_file"};
  return std::nullopt;
}

std::optional<Problem> check_beside(const Registry& table, const Registry& earlier) {
  if (!table.listen || table.listen != earlier.listen) return std::nullopt;
  const bool is_oci = table.kind == Kind::oci;
  if (is_oci != (earlier.kind == Kind::oci)) return std::nullopt;
  if (is_oci ? table.name != earlier.name : table.path != earlier.path) return std::nullopt;
  return Problem{.key = "registry.listen",
                 .text = fmt::format(
                     "an earlier [[registry]] has the same address and {0}; give each its own {0}",
                     is_oci ? "name" : "path")};
}

}  // namespace

std::optional<Error> complete_registries(std::vector<Registry>& registries, const Source& source) {
  for (std::size_t i = 0; i < registries.size(); ++i) {
    Registry& table = registries[i];
    if (!table.preset && !source.sets(indexed_key("registry.kind", i)))
      return source.error(indexed_key("registry.kind", i),
                          "it is missing; a registry needs a preset or a kind");
    fill_in(table, i, source);
    std::optional<Problem> problem = check_alone(table);
    for (std::size_t j = 0; j < i && !problem; ++j) problem = check_beside(table, registries[j]);
    if (problem) return source.error(indexed_key(problem->key, i), problem->text);
  }
  return std::nullopt;
}

}  // namespace dbdcm::config
