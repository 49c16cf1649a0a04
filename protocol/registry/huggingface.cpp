#include "protocol/registry/huggingface.hpp"

#include <fmt/format.h>

namespace dbdcm::registry {
namespace {

constexpr std::string_view hub_file =
    R"(^/((?:datasets/|spaces/)?[^/]+(?:/[^/]+)??/)resolve/([^/]+)/(.+)$)";

}  // namespace

KindRules huggingface_rules() {
  using enum Resource::Type;
  return {
      .paths = {{R"(^/api/(models|datasets|spaces)/[^/]+(/[^/]+)?(/(revision|tree)/.+|/refs)?$)",
                 {.type = index, .is_text = true, .takes_query = true}},
                // The rest of the API is about the user, and hands out tokens.
                {"^/api/", {.type = other}},
                {hub_file, {.type = guarded, .takes_query = true}}},
      .hidden_names = {R"("xetHash")"}};
}

namespace huggingface {
namespace {

/// The client fetches a larger file only through Xet.
constexpr std::uint64_t largest_plain_download = 50'000'000'000;

bool is_commit(std::string_view revision) {
  return cache::ContentDigest::of("sha1", revision).has_value();
}

/// The tag is the SHA-256 of a file in LFS or Xet, and Git's own hash of any other.
std::optional<cache::ContentDigest> digest_in_tag(std::string_view tag,
                                                  std::optional<std::uint64_t> size) {
  if (tag.starts_with("W/")) tag.remove_prefix(2);
  if (tag.size() >= 2 && tag.starts_with('"')) tag = tag.substr(1, tag.size() - 2);
  const auto digest = cache::ContentDigest::of("sha256", tag);
  return digest || !size ? digest : cache::ContentDigest::of(fmt::format("git-{}", *size), tag);
}

}  // namespace

std::optional<File> File::at(const Match& match) {
  static const policy::Pattern pattern = *policy::Pattern::parse(hub_file);
  const auto [path, query] = split_once(match.target(), '?');
  const auto parts = pattern.groups_in(path);
  if (!parts || query.value_or("download=true") != "download=true") return std::nullopt;
  File file;
  file.match_ = match;
  file.match_.url = match.url.with_path(split_once(match.url.path(), '?').before);
  file.folder_ = fmt::format("{}{}", match.folder(), parts->at(0));
  file.revision_ = parts->at(1);
  file.name_ = parts->at(2);
  return file;
}

Plan File::probe(const Caller& caller) const {
  const Registry& registry = *match_.registry;
  Plan plan = probe_plan(
      match_, folder_, caller,
      is_commit(revision_) ? registry.approval_lifetime : registry.index_lifetime.value_or(0ms));
  plan.treatment.may_be_html = true;
  return plan;
}

std::optional<File> File::at_commit(const http::Fields& record) const {
  const std::string_view commit = record.first("X-Repo-Commit").value_or("");
  if (!is_commit(commit) || commit == revision_) return std::nullopt;
  Match pinned = match_;
  pinned.url = *http::Url::parse(fmt::format("{}resolve/{}/{}", folder_, commit, name_));
  return at(pinned);
}

std::optional<Plan> File::content(const http::Fields& record, const Caller& caller) const {
  const std::string_view commit = record.first("X-Repo-Commit").value_or("");
  const std::string_view tag = record.first("X-Linked-Etag").value_or("");
  const auto size = parse_decimal(record.first(size_field).value_or(""));
  if (!is_commit(commit) || size > largest_plain_download) return std::nullopt;
  const auto digest = digest_in_tag(tag, size);
  const std::string name = digest ? digest->text() : fmt::format("{}/{}", commit, name_);
  // The branch may have moved since the record was made.
  Plan plan{.key = *http::Url::parse(fmt::format("{}{}/files/{}", folder_, own_segment, name)),
            .source = *http::Url::parse(fmt::format("{}resolve/{}/{}", folder_, commit, name_)),
            .treatment = {.type = Treatment::Type::file,
                          .is_guarded = true,
                          .is_for_all_approved = true,
                          .may_be_html = name_.ends_with(".html"),
                          .digest = digest,
                          .is_content_addressed = digest.has_value(),
                          .authorization = caller.authorization}};
  plan.treatment.shown.add("X-Repo-Commit", commit);
  if (!tag.empty()) plan.treatment.shown.add("X-Linked-Etag", tag);
  return plan;
}

}  // namespace huggingface
}  // namespace dbdcm::registry
