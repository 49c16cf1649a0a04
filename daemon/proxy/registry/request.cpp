// The steps that the kinds of registry have in common.
#include "daemon/proxy/registry/request.hpp"

#include <fmt/format.h>

#include "daemon/telemetry/log.hpp"
#include "daemon/telemetry/throttle.hpp"
#include "protocol/http/rule_field.hpp"

namespace dbdcm::proxy {

io::Task<> RegistryRequest::run() {
  using Type = registry::Resource::Type;
  if (match_.registry->kind == registry::Kind::oci) co_return co_await serve_oci();
  std::string authorization{context_.request.fields.first("Authorization").value_or("")};
  std::optional<Caller> caller = co_await identify(std::move(authorization));
  if (!caller) co_return;
  const Type type = match_.resource.type;
  if (type == Type::guarded) co_return co_await serve_hub_file(std::move(*caller));
  if (type == Type::file) co_return co_await serve_file(std::move(*caller));
  if (type == Type::release) co_return co_await serve_release(*caller);
  if (type == Type::signature || type == Type::listed_index)
    co_return co_await serve_for_release(std::move(*caller));
  Plan plan = registry::table_plan(match_, *caller, asked_);
  co_await look_up(std::move(plan));
}

io::Task<std::optional<registry::Caller>> RegistryRequest::identify(std::string authorization) {
  if (authorization.empty()) co_return Caller{};
  // With the mesh's key in it, a fingerprint that is overheard is of no use for guessing.
  const std::vector<std::string>& keys = parts_.config.keys;
  const std::string salt =
      fmt::format("{}\n{}", match_.url.origin(), keys.empty() ? "" : keys.front());
  const std::string name = parts_.secrets.seal(fmt::format("caller\n{}\n{}", salt, authorization));
  auto& known = parts_.state.fingerprints;
  std::optional<std::string> fingerprint = known.find(name, net::now());
  if (!fingerprint) {
    auto work = [&known, name, authorization, salt] {
      // A burst of requests queues one credential many times.
      auto found = known.find(name, net::now());
      if (!found)
        known.put(name, found.emplace(registry::fingerprint_of(authorization, salt)), never);
      return *found;
    };
    fingerprint = co_await on_worker(std::move(work));
  }
  if (fingerprint)
    co_return Caller{.authorization = std::move(authorization),
                     .fingerprint = std::move(*fingerprint)};
  const Failure failure{.kind = Failure::Kind::overloaded,
                        .message = "Too many credentials are waiting to be checked."};
  co_await context_.responder.fail(failure);
  co_return std::nullopt;
}

io::Task<RegistryRequest::Approval> RegistryRequest::approve(
    std::vector<Caller> callers, std::string folder, std::function<Plan(const Caller&)> probe_for) {
  auto& private_folders = parts_.state.private_folders;
  if (callers.size() > 1 && callers.front().is_anonymous() &&
      private_folders.find(folder, net::now()))
    std::ranges::rotate(callers, callers.begin() + 1);
  Approval approval;
  for (const Caller& caller : callers) {
    Plan plan = probe_for(caller);
    const bool uses_mesh = may_use_mesh(plan);
    SubResponse answer =
        co_await subrequest(parts_.lookup, context_, "GET", std::move(plan), uses_mesh);
    const int status = answer.head.status;
    if (registry::approves(answer.head, match_))
      co_return Approval{.caller = caller, .answer = std::move(answer)};
    if (status == 0) co_return Approval{};
    if (registry::is_denial(status) && !answer.cache_status.failed) {
      if (caller.is_anonymous()) private_folders.put(folder, true, net::now() + 24h);
      const icp::Purge approvals{.prefix = true, .url = registry::caller_folder(folder, caller)};
      if (answer.cache_status.forward == CacheStatus::Forward::stale)
        co_await parts_.purges.purge(context_.loop, approvals);
    }
    // The client hears what was said of a credential, if one was tried.
    if (!caller.is_anonymous() || approval.answer.head.status == 0)
      approval.answer = std::move(answer);
  }
  co_return approval;
}

io::Task<> RegistryRequest::prepare_for_outage(Plan probe, const Approval& approval) {
  if (approval.answer.cache_status.served_stale) co_return;
  const bool uses_mesh = may_use_mesh(probe);
  co_await subrequest(parts_.lookup, context_, "GET", std::move(probe), uses_mesh);
}

io::Task<> RegistryRequest::describe(SubResponse record, const http::Fields& shown) {
  http::Fields& fields = record.head.fields;
  const auto size = parse_decimal(fields.first(registry::size_field).value_or(""));
  fields.remove(http::rule_field);
  fields.remove("Vary");
  for (const http::Field field : shown.all()) fields.set(field.name, field.value);
  if (const auto tag = fields.first("X-Linked-Etag")) fields.set("ETag", std::string{*tag});
  fields.set("Accept-Ranges", "bytes");
  context_.cache_status = record.cache_status;
  context_.responder.begin(record.head, size);
  co_await context_.responder.finish();
}

http::ResponseHead RegistryRequest::refusal_head(const SubResponse& answer) {
  context_.cache_status = answer.cache_status;
  // The answer to a HEAD has no body, so the client may never see why.
  static Throttle warnings{10s};
  if (answer.cache_status.failed && warnings.passes())
    log::warning("cannot ask the registry {}: {}", quote(match_.registry->name),
                 refusal_text(answer));
  // A 200 that is no approval is most likely a login page.
  http::ResponseHead head =
      http::make_response(answer.head.status < 400 ? 502 : answer.head.status);
  for (const http::Field field : answer.head.fields.all()) {
    if (http::is_one_of(field.name, {"WWW-Authenticate", "Retry-After", "Proxy-Status",
                                     "X-Error-Code", "X-Error-Message", "X-Repo-Commit"}))
      head.fields.add(field.name, field.value);
  }
  return head;
}

std::string RegistryRequest::refusal_text(const SubResponse& answer) const {
  if (answer.cache_status.failed) return std::string{split_once(answer.text, '\n').before};
  if (answer.head.status < 400) {
    return fmt::format(
        "{} does not answer as a registry of kind {} would, or redirects to where the cache may "
        "not follow.",
        match_.url.authority(), registry::kind_names[match_.registry->kind]);
  }
  return fmt::format("{} answers {} {}.", match_.url.authority(), answer.head.status,
                     http::make_response(answer.head.status).reason);
}

io::Task<> RegistryRequest::refuse(const SubResponse& answer) {
  if (answer.head.status == 0) co_return;
  http::ResponseHead head = refusal_head(answer);
  std::string text = refusal_text(answer) + '\n';
  co_await context_.responder.reply(std::move(head), std::move(text));
}

/// A CARP member is asked for the client's URL and not for a key, and gets no credential.
bool RegistryRequest::may_use_mesh(const Plan& plan) const {
  return parts_.config.algorithms().search != mesh::Search::hash_to_member ||
         !plan.treatment.is_guarded;
}

io::Task<> RegistryRequest::look_up(Plan plan) {
  const bool uses_mesh = may_use_mesh(plan);
  follow_plan(context_, std::move(plan), uses_mesh);
  note_if_catalog(context_.key);
  return parts_.lookup.serve(context_);
}

io::Task<> RegistryRequest::pass() {
  context_.action = Action::pass;
  return parts_.pass.serve(context_);
}

}  // namespace dbdcm::proxy
