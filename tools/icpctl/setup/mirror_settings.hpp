#pragma once

#include "tools/icpctl/setup/tool_settings.hpp"

// Each tool's file for the mirrors of its kind, of which there must be at least one. The result is
// absent if the tool can use none of them.
namespace dbdcm::icpctl::by_mirror {

using Mirrors = std::vector<Endpoints::Mirror>;
using Settings = std::optional<ToolSettings>;

Settings containerd(const Mirrors& mirrors);
Settings docker(const Mirrors& mirrors);
Settings podman(const Mirrors& mirrors);
Settings pip(const Mirrors& mirrors);
Settings uv(const Mirrors& mirrors);
Settings npm(const Mirrors& mirrors);
Settings apt(const Mirrors& mirrors);
Settings conda(const Mirrors& mirrors);
Settings maven(const Mirrors& mirrors);
Settings cargo(const Mirrors& mirrors);
Settings go(const Mirrors& mirrors);
Settings huggingface(const Mirrors& mirrors);

}  // namespace dbdcm::icpctl::by_mirror
