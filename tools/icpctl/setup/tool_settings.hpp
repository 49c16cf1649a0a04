#pragma once

#include "tools/icpctl/setup/endpoints.hpp"

// What each tool must be told to use a node.
namespace dbdcm::icpctl {

struct ToolSettings {
  /// Where the text belongs. Empty if it is for a shell to evaluate.
  std::string path;
  std::string text;
  std::vector<std::string> notes;
};

std::vector<std::string> tool_names();
std::optional<Error> check_tool_name(std::string_view tool);

/// `tool` and `via` are as in EnvOptions, and the name must have been checked.
Result<ToolSettings> settings_for(std::string_view tool, const Endpoints& node,
                                  std::string_view via);

}  // namespace dbdcm::icpctl
