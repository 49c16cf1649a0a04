#include "tools/icpctl/report.hpp"

namespace dbdcm::icpctl {

Verdict Report::end(Verdict verdict) const {
  if (as_json_) fmt::print("{}\n", json.dump(2, ' ', false, Json::error_handler_t::replace));
  return verdict;
}

void Report::print_line(std::FILE* stream, std::string text) {
  std::ranges::replace_if(text, [](unsigned char c) { return c < ' ' || c == 0x7f; }, '?');
  fmt::print(stream, "{}\n", text);
  std::ignore = std::fflush(stream);
}

void print_error(const Options& options, const Error& error) {
  Report::print_line(stderr, "icpctl: " + error.message);
  Report report{options};
  report.json["error"] = error.message;
  report.end(Verdict::failed);
}

double milliseconds(Duration time) {
  return static_cast<double>(std::chrono::round<std::chrono::microseconds>(time).count()) / 1000;
}

std::string describe(const icp::NodeRecord& node) {
  return fmt::format("{} ({})", node.name, node.icp.text());
}

Json to_json(const icp::NodeRecord& node) {
  return {{"name", node.name},
          {"icp", node.icp.text()},
          {"http", Endpoint{.address = node.icp.address, .port = node.http_port}.text()}};
}

}  // namespace dbdcm::icpctl
