// The steps of a request to an OCI registry.
#include <fmt/format.h>

#include "daemon/proxy/registry/request.hpp"

namespace dbdcm::proxy {
namespace {

namespace oci = registry::oci;
using OciType = oci::Request::Type;

http::ResponseHead json_head(http::ResponseHead head) {
  head.fields.set("Content-Type", "application/json");
  return head;
}

registry::Plan pass_plan(const oci::Request& request, std::string_view method,
                         std::string credential) {
  return {.key = request.match().url,
          .source = request.match().url,
          .treatment = {.authorization = std::move(credential), .scope = request.scope(method)}};
}

}  // namespace

io::Task<> RegistryRequest::serve_oci() {
  const oci::Request request{match_};
  const std::string& method = context_.request.method;
  const bool reads = method == "GET" || method == "HEAD";
  const std::string authorization{context_.request.fields.first("Authorization").value_or("")};
  const std::string credential = oci::credential_in(authorization);
  if (request.type == OciType::token && reads) {
    http::ResponseHead head = json_head(http::make_response(200));
    std::string token = oci::token_response(match_.url.path(), authorization);
    co_return co_await context_.responder.reply(std::move(head), std::move(token));
  }
  if (!reads && (context_.is_reverse() || request.type == OciType::token)) {
    http::ResponseHead head = http::make_response(405);
    head.fields.add("Allow", "GET, HEAD");
    const std::string message =
        request.type == OciType::token
            ? "This cache gives tokens for a GET with a user name and a password."
            : fmt::format("This mirror is for pulls only. Push to {} itself.",
                          match_.registry->name);
    co_return co_await refuse_oci(request, std::move(head), message);
  }
  if (request.type == OciType::ping && reads) co_return co_await serve_ping(request, credential);
  if (oci::is_for_push(authorization)) co_return co_await pass_oci(request, credential, "PUT");
  if (match_.resource.type != registry::Resource::Type::guarded || request.type == OciType::other)
    co_return co_await pass_oci(request, credential, method);

  std::vector<std::string> credentials;
  if (context_.is_client() && request.is_for_account())
    credentials.push_back(match_.registry->account);
  if (!credential.empty()) credentials.push_back(credential);
  std::vector<Caller> callers{Caller{}};
  for (const std::string& one : credentials) {
    std::optional<Caller> caller = co_await identify(one);
    if (!caller) co_return;
    callers.push_back(std::move(*caller));
  }
  oci::unify_accept(context_.request.fields);
  if (request.type != OciType::listing) co_return co_await pull(request, std::move(callers));
  Plan plan = request.listing(callers.back());
  co_await look_up(std::move(plan));
}

/// Clients send their credentials only after this has challenged them, and they give up if it
/// fails. They ask again with the credentials only to log in.
io::Task<> RegistryRequest::serve_ping(const oci::Request& request, std::string credential) {
  if (!context_.request.fields.has("Authorization")) {
    http::ResponseHead head = http::make_response(401);
    co_return co_await refuse_oci(request, std::move(head),
                                  "A token is needed, even without a login.");
  }
  if (!credential.empty()) {
    follow_plan(context_, pass_plan(request, "GET", std::move(credential)), false);
    Pass::Fallback is_down = [](const std::optional<Failure>& failure, int status) {
      return failure || registry::is_outage(status);
    };
    const bool is_answered = co_await parts_.pass.serve_unless(context_, std::move(is_down));
    if (is_answered) co_return;
  }
  http::ResponseHead head = json_head(http::make_response(200));
  co_await context_.responder.reply(std::move(head), "{}");
}

io::Task<> RegistryRequest::pull(const oci::Request& request, std::vector<Caller> callers) {
  // A public image is still fetched with a login where there is one, since that has a higher limit.
  const Caller best = callers.size() > 1 ? callers[1] : callers.front();
  std::function<Plan(const Caller&)> probe_for = [&request](const Caller& one) {
    return request.probe(one);
  };
  Approval approval = co_await approve(std::move(callers), request.folder(), std::move(probe_for));
  if (approval.answer.head.status == 0) co_return;
  if (!approval.caller) {
    http::ResponseHead head = refusal_head(approval.answer);
    const std::string message = refusal_text(approval.answer);
    // containerd sends its login only after a challenge, and that login may have been approved.
    if (!context_.request.fields.has("Authorization") && !registry::is_absence(head.status)) {
      head.status = 401;
      head.reason = http::make_response(head.status).reason;
    }
    co_return co_await refuse_oci(request, std::move(head), message);
  }
  const Caller& fetcher = approval.caller->is_anonymous() ? best : *approval.caller;
  const http::Fields& record = approval.answer.head.fields;
  if (request.type != OciType::blob && oci::is_signed_manifest(record))
    co_return co_await pass_oci(request, fetcher.authorization, "GET");
  const std::optional<oci::Request> by_digest =
      request.type == OciType::tag ? request.manifest_in(record) : request;
  if (!by_digest) {
    Plan plan = request.listing(*approval.caller);
    co_return co_await look_up(std::move(plan));
  }

  Plan plan = by_digest->content(fetcher);
  if (context_.request.method == "HEAD")
    co_return co_await describe(std::move(approval.answer), plan.treatment.shown);
  if (request.type == OciType::tag) {
    Plan probe = by_digest->probe(*approval.caller);
    co_await prepare_for_outage(std::move(probe), approval);
  }
  const bool is_named = record.first("Docker-Content-Digest") == by_digest->digest.value().text();
  if (!is_named && !registry::bind_to_length(plan, record))
    co_return co_await pass_oci(request, fetcher.authorization, "GET");
  co_await look_up(std::move(plan));
}

io::Task<> RegistryRequest::pass_oci(const oci::Request& request, std::string credential,
                                     std::string_view method) {
  follow_plan(context_, pass_plan(request, method, std::move(credential)), false);
  return parts_.pass.serve(context_);
}

io::Task<> RegistryRequest::refuse_oci(const oci::Request& request, http::ResponseHead head,
                                       std::string_view message) {
  std::string body = oci::error_body(request, head.status, message);
  return context_.responder.reply(json_head(std::move(head)), std::move(body));
}

}  // namespace dbdcm::proxy
