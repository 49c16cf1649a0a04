#pragma once

#include "tools/icpctl/icp_client.hpp"
#include "tools/icpctl/report.hpp"

namespace dbdcm::icpctl {

/// A URL, the node that was asked about it, and the owner that this node names.
struct Ownership {
  std::string url;
  Endpoint asked;
  icp::NodeRecord owner;

  Json json() const { return {{"url", url}, {"node", asked.text()}, {"owner", to_json(owner)}}; }
};

Result<Ownership> find_owner(const Options& options);

/// Absent unless the node is in hints or digest mode.
std::optional<Result<Verdict>> trace_local_search(const Options& options);

/// Reports what each node has of a large object, and returns whether another node has any of it.
bool trace_parts(Report& report, const Ownership& found, Millis timeout);

/// Adds an owner's entry to a report's JSON.
void add_entry(Json& json, const icp::DirData& entry);
std::string_view describe_holder_state(const icp::ListedHolder& holder, const icp::DirData& entry);

}  // namespace dbdcm::icpctl
