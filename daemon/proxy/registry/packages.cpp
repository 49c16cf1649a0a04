// The steps of a request for a package, or for one of apt's indexes.
#include <fmt/format.h>

#include "daemon/proxy/registry/request.hpp"
#include "daemon/store/read_body.hpp"
#include "protocol/registry/apt.hpp"

namespace dbdcm::proxy {
namespace {

constexpr std::size_t largest_release = mebibyte;
/// How long after its release file a client may ask for the indexes that go with it.
constexpr Duration longest_update = 10min;

}  // namespace

io::Task<> RegistryRequest::serve_file(Caller caller) {
  Plan plan = registry::table_plan(match_, caller, asked_);
  if (!caller.is_anonymous()) {
    std::vector<Caller> callers{caller};
    const std::string folder{match_.folder()};
    std::function<Plan(const Caller&)> probe_for = [&](const Caller& one) {
      return registry::probe_plan(match_, folder, one, match_.registry->approval_lifetime);
    };
    const Approval approval = co_await approve(std::move(callers), folder, std::move(probe_for));
    if (!approval.caller) co_return co_await refuse(approval.answer);
    if (!registry::bind_to_length(plan, approval.answer.head.fields)) co_return co_await pass();
  }
  if (!plan.treatment.digest) plan.treatment.digest = co_await listed_digest(caller, plan.key);
  co_await look_up(std::move(plan));
}

std::string RegistryRequest::client_and_suite() const {
  return parts_.secrets.seal(
      fmt::format("{}\n{}\n{}", context_.client.address.text(),
                  context_.request.fields.first("Authorization").value_or(""),
                  registry::apt::suite_of(match_.url, match_.resource.type).text()));
}

io::Task<std::shared_ptr<const std::string>> RegistryRequest::remember_release(
    store::ObjectPtr object) {
  if (!object || object->head.status != 200) co_return nullptr;
  std::optional<std::string> text =
      co_await store::read_text(context_.loop, object->body, largest_release);
  if (!text) co_return nullptr;
  const std::string name = parts_.secrets.seal(*text);
  const auto release = std::make_shared<const std::string>(std::move(*text));
  parts_.state.releases.put(name, release, net::now() + longest_update);
  parts_.state.releases_served.put(client_and_suite(), name, net::now() + longest_update);
  co_return release;
}

io::Task<> RegistryRequest::serve_release(const Caller& caller) {
  Plan plan = registry::table_plan(match_, caller, asked_);
  context_.before_sending = [this](store::ObjectPtr object) -> io::Task<> {
    co_await remember_release(std::move(object));
  };
  return look_up(std::move(plan));
}

io::Task<> RegistryRequest::serve_for_release(Caller caller) {
  const auto name = parts_.state.releases_served.find(client_and_suite(), net::now());
  std::shared_ptr<const std::string> release =
      parts_.state.releases.find(name.value_or(""), net::now()).value_or(nullptr);
  const http::Url suite = registry::apt::suite_of(match_.url, match_.resource.type);
  const std::array<std::string_view, 2> release_files{"InRelease", "Release"};
  for (const std::string_view file : release_files) {
    if (release || suite.text().size() < match_.folder_size) break;
    Plan plan = registry::table_plan(
        match_.index_at(suite.resolve(file).value(), match_.folder_size), caller, asked_);
    const bool uses_mesh = may_use_mesh(plan);
    const SubResponse answer =
        co_await subrequest(parts_.lookup, context_, "HEAD", std::move(plan), uses_mesh);
    release = co_await remember_release(answer.object);
  }

  Plan plan = registry::apt::plan_for_release(match_, release ? std::string_view{*release} : "",
                                              caller, asked_);
  co_await look_up(std::move(plan));
}

}  // namespace dbdcm::proxy
