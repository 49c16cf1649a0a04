#include "protocol/registry/plans.hpp"

#include <fmt/format.h>
#include <openssl/evp.h>

#include "protocol/registry/huggingface.hpp"
#include "protocol/registry/oci.hpp"

namespace dbdcm::registry {
namespace {

constexpr Millis usual_index_lifetime = 10s;
constexpr int password_rounds = 100'000;

/// The matched URL with `new_folder` in the place of its start `folder`.
http::Url moved(const Match& match, std::string_view folder, std::string_view new_folder) {
  return *http::Url::parse(
      fmt::format("{}{}", new_folder, std::string_view{match.url.text()}.substr(folder.size())));
}

}  // namespace

std::string fingerprint_of(std::string_view authorization, std::string_view salt) {
  std::string hash(16, '\0');
  const int rounds = starts_with_ignoring_case(authorization, "Basic ") ? password_rounds : 1;
  if (PKCS5_PBKDF2_HMAC(authorization.data(), static_cast<int>(authorization.size()),
                        reinterpret_cast<const unsigned char*>(salt.data()),
                        static_cast<int>(salt.size()), rounds, EVP_sha256(),
                        static_cast<int>(hash.size()),
                        reinterpret_cast<unsigned char*>(hash.data())) != 1) {
    throw std::bad_alloc{};
  }
  return to_hex(hash);
}

bool has_foreign_credential(const http::Fields& request) {
  // Cargo sends its token without a scheme.
  const auto [scheme, rest] = split_once(request.first("Authorization").value_or(""), ' ');
  if ((rest && !http::is_one_of(scheme, {"Basic", "Bearer", "token"})) ||
      request.count("Authorization") > 1)
    return true;
  return std::ranges::any_of(request.all(), [](const http::Field& field) {
    return http::is_one_of(field.name, {"Cookie", "Signature", "Private-Token", "Job-Token",
                                        "Deploy-Token", "X-JFrog-Art-Api", "X-Api-Key"});
  });
}

bool shares_credential(const Match& match) {
  const Registry& registry = *match.registry;
  return !registry.upstream || match.url.origin() == registry.upstream->origin() ||
         (registry.kind == Kind::cargo && match.is_listed());
}

std::string caller_folder(std::string_view folder, const Caller& caller) {
  return fmt::format("{}{}/{}/", folder, own_segment, caller.fingerprint);
}

Plan table_plan(const Match& match, const Caller& caller, const http::RequestDirectives& asked) {
  const Resource& resource = match.resource;
  const bool is_file = resource.type == Resource::Type::file;
  const Kind kind = match.registry->kind;
  const std::optional<Millis> configured = match.registry->index_lifetime;
  const Millis lifetime =
      configured.value_or(kind == Kind::huggingface ? 0ms : usual_index_lifetime);
  Plan plan{.key = match.url,
            .source = match.url,
            .treatment = {.type = is_file ? Treatment::Type::file : Treatment::Type::index,
                          .lifetime = asked.is_reload() ? 0ms : lifetime,
                          .lifetime_without_validator = configured.value_or(usual_index_lifetime),
                          .is_guarded = !caller.is_anonymous(),
                          .is_for_all_approved = is_file && !caller.is_anonymous(),
                          .varies_by_accept = resource.varies_by_accept,
                          .is_text = resource.is_text,
                          .may_be_html = !is_file && kind == Kind::pypi,
                          .digest = resource.digest,
                          .is_content_addressed = resource.digest.has_value(),
                          .authorization = caller.authorization}};
  if (caller.is_anonymous()) return plan;
  const std::string_view folder = match.folder();
  plan.key = moved(
      match, folder,
      is_file ? fmt::format("{}{}/approved/", folder, own_segment) : caller_folder(folder, caller));
  return plan;
}

Plan probe_plan(const Match& match, std::string_view folder, const Caller& caller,
                Millis lifetime) {
  return {.key = moved(match, folder, caller_folder(folder, caller)),
          .source = match.url,
          .treatment = {.type = Treatment::Type::probe,
                        .lifetime = lifetime,
                        .is_guarded = true,
                        .authorization = caller.authorization}};
}

bool bind_to_length(Plan& plan, const http::Fields& record) {
  const auto length = parse_decimal(record.first(size_field).value_or(""));
  if (length) plan.key = plan.key.with_path(fmt::format("{}/{}", plan.key.path(), *length));
  return length.has_value();
}

bool approves(const http::ResponseHead& record, const Match& match) {
  if (record.status != 200) return false;
  if (match.registry->kind == Kind::huggingface) return record.fields.has("X-Repo-Commit");
  return !is_html(record.fields);
}

std::optional<Match> match_for_operator(std::span<const Registry> registries,
                                        const http::Url& url) {
  for (const Registry& table : registries) {
    const auto host = Address::parse(url.server().host);
    const bool is_mirror = table.listen && table.listen->port == url.server().port &&
                           (table.listen->address.is_wildcard() || host == table.listen->address);
    if (is_mirror) {
      auto match = match_mirror(registries, *table.listen, url.path());
      if (match) return std::move(*match);
    }
    if (table.kind == Kind::oci && url.authority() == table.name)
      return match_url({&table, 1}, table.upstream.value().with_path(url.path()));
  }
  return match_url(registries, url);
}

http::Url key_of(const Match& match) {
  if (match.resource.type != Resource::Type::guarded) return match.url;
  if (match.registry->kind == Kind::huggingface) {
    const auto file = huggingface::File::at(match);
    return file ? file->probe({}).key : match.url;
  }
  const oci::Request request{match};
  if (request.digest) return request.content({}).key;
  return request.type == oci::Request::Type::tag ? request.probe({}).key : match.url;
}

}  // namespace dbdcm::registry
