#pragma once

#include "daemon/mesh/link.hpp"

namespace dbdcm::link {

/// One fill's conversation with the mesh. Destroying it ends the lookup.
class Search {
 public:
  Search(Link& link, io::Loop& loop, mesh::LookupRequest request);
  Search(const Search&) = delete;
  Search& operator=(const Search&) = delete;
  ~Search();

  /// Call it once at the start, and once after each setback.
  io::Task<mesh::NextSource> next();
  void on_source_failure(const mesh::SourceFailure& failure);
  void on_head(VariantHash variant);
  bool confirm_source();
  void will_end_with(mesh::FillOutcome outcome, std::optional<icp::ObjectInfo> object_info) {
    outcome_ = outcome;
    object_info_ = std::move(object_info);
  }

 private:
  std::optional<mesh::NextSource> take_next_sources();

  Link& link_;
  io::AsyncEvent event_;
  mesh::LookupId id_ = 0;
  std::optional<icp::ObjectInfo> object_info_;
  mesh::FillOutcome outcome_ = mesh::FillOutcome::no_copy;
};

}  // namespace dbdcm::link
