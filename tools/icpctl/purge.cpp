#include "tools/icpctl/report.hpp"
#include "tools/icpctl/transfer.hpp"

namespace dbdcm::icpctl {

Result<Verdict> purge(const Options& options) {
  const auto url = http::Url::parse(options.url);
  if (!url) return url.error();
  const auto node = pick_proxy(options);
  if (!node) return node.error();
  http::Fields fields;
  if (options.prefix) fields.add("Dbdcm-Purge", "prefix");
  std::string text;
  const auto done = transfer(*node, "PURGE", *url, fields, options.transfer_timeout,
                             tools::append_to(text, std::string::npos));
  if (!done) return done.error();
  if (!text.starts_with("purged: ") && text.find("\npurged: ") == std::string::npos) {
    return Error{fmt::format("{} answered {}: {}", node->text(), done->head.status,
                             split_once(text, '\n').before.substr(0, 200))};
  }

  Report report{options};
  report.json = {{"url", url->text()},      {"prefix", options.prefix},
                 {"purged", Json::array()}, {"unreached", Json::array()},
                 {"plain", Json::array()},  {"parents", Json::array()}};
  for (Halves rest = split_once(text, '\n'); rest.after; rest = split_once(*rest.after, '\n')) {
    const auto [verdict, name] = split_once(rest.before, ':');
    const char* skipped = verdict.ends_with("parent") ? "parents" : "plain";
    const char* failed = verdict == "not reached" ? "unreached" : skipped;
    report.json[verdict == "purged" ? "purged" : failed].push_back(trim(name.value_or("")));
    report.line("{}", rest.before);
  }
  if (done->head.status != 200) {
    report.line("A node that was not reached catches up when it returns.");
  }
  return report.end(done->head.status == 200 ? Verdict::yes : Verdict::no);
}

}  // namespace dbdcm::icpctl
