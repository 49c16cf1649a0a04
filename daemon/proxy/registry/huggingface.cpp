// The steps of a request for a file of the Hugging Face Hub.
#include "protocol/registry/huggingface.hpp"

#include "daemon/proxy/registry/request.hpp"

namespace dbdcm::proxy {

io::Task<> RegistryRequest::serve_hub_file(Caller caller) {
  const auto file = registry::huggingface::File::at(match_);
  if (!file) co_return co_await pass();
  std::vector<Caller> callers{Caller{}};
  if (!caller.is_anonymous()) callers.push_back(caller);
  std::function<Plan(const Caller&)> probe_for = [&file](const Caller& one) {
    return file->probe(one);
  };
  Approval approval = co_await approve(std::move(callers), file->folder(), std::move(probe_for));
  if (!approval.caller) co_return co_await refuse(approval.answer);

  std::optional<Plan> plan = file->content(approval.answer.head.fields, caller);
  if (!plan) co_return co_await pass();
  if (context_.request.method == "HEAD")
    co_return co_await describe(std::move(approval.answer), plan->treatment.shown);
  if (const auto pinned = file->at_commit(approval.answer.head.fields)) {
    Plan probe = pinned->probe(*approval.caller);
    co_await prepare_for_outage(std::move(probe), approval);
  }
  co_await look_up(std::move(*plan));
}

}  // namespace dbdcm::proxy
