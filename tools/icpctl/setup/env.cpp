#include "tools/icpctl/setup/env.hpp"

#include "tools/icpctl/report.hpp"
#include "tools/icpctl/setup/tool_settings.hpp"

namespace dbdcm::icpctl {

Result<Verdict> env(const Options& options, const EnvOptions& wanted) {
  const std::string tool = lowercase(wanted.tool);
  if (auto error = check_tool_name(tool)) return *error;
  const auto node = find_endpoints(options, wanted);
  if (!node) return node.error();
  const auto settings = settings_for(tool, *node, wanted.via);
  if (!settings) return settings.error();
  Report report{options};
  report.json = {{"path", settings->path.empty() ? Json() : Json(settings->path)},
                 {"text", settings->text},
                 {"notes", settings->notes}};
  if (options.json) return report.end(Verdict::yes);
  if (!settings->path.empty()) Report::print_line(stderr, "# This belongs in " + settings->path);
  for (const std::string& note : settings->notes) Report::print_line(stderr, "# " + note);
  fmt::print("{}", settings->text);
  return Verdict::yes;
}

}  // namespace dbdcm::icpctl
