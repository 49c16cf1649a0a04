#pragma once

#include "tools/icpctl/setup/tool_settings.hpp"

// Each tool's file for the forward proxy, which the node must have.
namespace dbdcm::icpctl::by_proxy {

/// For the tools that have no such file.
ToolSettings shell(const Endpoints& node);
ToolSettings containerd(const Endpoints& node);
ToolSettings docker(const Endpoints& node);
ToolSettings pip(const Endpoints& node);
ToolSettings npm(const Endpoints& node);
ToolSettings apt(const Endpoints& node);
ToolSettings conda(const Endpoints& node);
ToolSettings maven(const Endpoints& node);
ToolSettings cargo(const Endpoints& node);
ToolSettings git(const Endpoints& node);
ToolSettings curl(const Endpoints& node);

}  // namespace dbdcm::icpctl::by_proxy
