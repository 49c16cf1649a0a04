#include "protocol/registry/presets.hpp"

namespace dbdcm::registry {
namespace {

constexpr std::array known_presets{
    Preset{.name = "docker.io", .kind = Kind::oci, .upstream = "https://registry-1.docker.io/"},
    Preset{.name = "ghcr.io", .kind = Kind::oci, .upstream = "https://ghcr.io/"},
    Preset{.name = "quay.io", .kind = Kind::oci, .upstream = "https://quay.io/"},
    Preset{.name = "gcr.io", .kind = Kind::oci, .upstream = "https://gcr.io/"},
    Preset{.name = "registry.k8s.io", .kind = Kind::oci, .upstream = "https://registry.k8s.io/"},
    Preset{
        .name = "mcr.microsoft.com", .kind = Kind::oci, .upstream = "https://mcr.microsoft.com/"},
    Preset{.name = "public.ecr.aws", .kind = Kind::oci, .upstream = "https://public.ecr.aws/"},
    Preset{.name = "nvcr.io", .kind = Kind::oci, .upstream = "https://nvcr.io/"},
    Preset{
        .name = "huggingface.co", .kind = Kind::huggingface, .upstream = "https://huggingface.co/"},
    Preset{.name = "pypi.org",
           .kind = Kind::pypi,
           .upstream = "https://pypi.org/",
           .downloads = "https://files.pythonhosted.org/"},
    Preset{.name = "maven-central",
           .kind = Kind::maven,
           .upstream = "https://repo.maven.apache.org/maven2/",
           .downloads = "https://repo1.maven.org/maven2/"},
    Preset{.name = "crates.io",
           .kind = Kind::cargo,
           .upstream = "https://index.crates.io/",
           .downloads = "https://static.crates.io/"},
    Preset{.name = "proxy.golang.org",
           .kind = Kind::go,
           .upstream = "https://proxy.golang.org/",
           .downloads = "https://sum.golang.org/"},
};

}  // namespace

std::span<const Preset> presets() {
  return known_presets;
}

const Preset* find_preset(std::string_view name) {
  const auto* const found = std::ranges::find_if(known_presets, [name](const Preset& preset) {
    return equals_ignoring_case(preset.name, name);
  });
  return found == known_presets.end() ? nullptr : found;
}

}  // namespace dbdcm::registry
