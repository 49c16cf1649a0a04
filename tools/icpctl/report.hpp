#pragma once

#include <string>

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "base/text.hpp"
#include "protocol/icp/message.hpp"
#include "tools/icpctl/commands.hpp"

namespace dbdcm::icpctl {

using Json = nlohmann::ordered_json;

/// A command's findings in both forms: lines for people as they come, or one JSON object at the
/// end.
class Report {
 public:
  explicit Report(const Options& options) : as_json_{options.json} {}

  template <class... Args>
  void line(fmt::format_string<Args...> format, Args&&... args) const {
    if (!as_json_) print_line(stdout, fmt::format(format, std::forward<Args>(args)...));
  }

  Verdict end(Verdict verdict) const;

  /// Replaces control characters, since text from other machines could otherwise control the
  /// terminal.
  static void print_line(std::FILE* stream, std::string text);

  Json json = Json::object();

 private:
  bool as_json_;
};

/// Converts to milliseconds, rounded to the microsecond.
double milliseconds(Duration time);

std::string describe(const icp::NodeRecord& node);
Json to_json(const icp::NodeRecord& node);

}  // namespace dbdcm::icpctl
