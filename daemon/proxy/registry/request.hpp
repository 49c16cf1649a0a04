#pragma once

#include "daemon/proxy/registry/registries.hpp"
#include "daemon/proxy/registry/subrequest.hpp"

namespace dbdcm::proxy {

/// The steps of one client's request to a registry.
class RegistryRequest {
 public:
  RegistryRequest(const Registries::Parts& parts, RequestContext& context)
      : parts_{parts}, context_{context} {}

  io::Task<> run();

 private:
  using Caller = registry::Caller;
  using Plan = registry::Plan;

  /// What the upstream has said about some callers.
  struct Approval {
    /// The one who is approved, if any.
    std::optional<Caller> caller;
    /// The answer to that one, or else the refusal to tell the client.
    SubResponse answer;
  };

  /// Absent if too many passwords are waiting to be hashed. The client has then been told.
  io::Task<std::optional<Caller>> identify(std::string authorization);
  /// Tries the callers until one is approved. A denial ends all that the same caller has been
  /// approved for in `folder`, so that no outage brings it back.
  io::Task<Approval> approve(std::vector<Caller> callers, std::string folder,
                             std::function<Plan(const Caller&)> probe_for);
  /// After a tag or a branch has been approved, this asks about the digest or commit behind it, by
  /// which another client may want the same bytes during an outage.
  io::Task<> prepare_for_outage(Plan probe, const Approval& approval);
  /// Answers a HEAD from a probe's record.
  io::Task<> describe(SubResponse record, const http::Fields& shown);
  /// The head with which the client is told of a refusal.
  http::ResponseHead refusal_head(const SubResponse& answer);
  std::string refusal_text(const SubResponse& answer) const;
  io::Task<> refuse(const SubResponse& answer);
  io::Task<> look_up(Plan plan);
  io::Task<> pass();
  bool may_use_mesh(const Plan& plan) const;

  /// Runs a job on the worker. There is no result if too many are waiting.
  template <class Work>
  io::Task<std::optional<std::invoke_result_t<Work>>> on_worker(Work work) {
    if (parts_.state.jobs >= RegistryState::most_jobs) co_return std::nullopt;
    // The job counts until it has run, even if its request is cancelled.
    auto job = [counted = std::make_shared<CountGuard>(parts_.state.jobs), work = std::move(work)] {
      return work();
    };
    co_return co_await parts_.state.worker.run(context_.loop, std::move(job));
  }

  // In oci.cpp.
  io::Task<> serve_oci();
  io::Task<> serve_ping(const registry::oci::Request& request, std::string credential);
  io::Task<> pull(const registry::oci::Request& request, std::vector<Caller> callers);
  /// The upstream's token is one that allows `method`.
  io::Task<> pass_oci(const registry::oci::Request& request, std::string credential,
                      std::string_view method);
  io::Task<> refuse_oci(const registry::oci::Request& request, http::ResponseHead head,
                        std::string_view message);

  // In huggingface.cpp.
  io::Task<> serve_hub_file(Caller caller);

  // In packages.cpp.
  io::Task<> serve_file(Caller caller);
  io::Task<> serve_release(const Caller& caller);
  /// Serves the signature or the index that belongs to the release file which the client has.
  io::Task<> serve_for_release(Caller caller);
  io::Task<std::shared_ptr<const std::string>> remember_release(store::ObjectPtr object);
  std::string client_and_suite() const;

  // In listed_digests.cpp.
  /// The digest that a stored index gives the file.
  io::Task<std::optional<cache::ContentDigest>> listed_digest(const Caller& caller,
                                                              const http::Url& key);
  io::Task<std::optional<cache::ContentDigest>> digest_in_listing(const Caller& caller);
  io::Task<std::optional<cache::ContentDigest>> digest_in_catalogs();
  /// Null if the catalog is no longer stored, or another takes too long to be read.
  io::Task<store::ObjectPtr> digest_table_of(std::string catalog_key);
  void note_if_catalog(const http::Url& key);
  std::string name_of_catalogs() const;

  const Registries::Parts& parts_;
  RequestContext& context_;
  const registry::Match& match_ = context_.match.value();
  const http::RequestDirectives asked_ = context_.cache_policy.directives;
};

}  // namespace dbdcm::proxy
