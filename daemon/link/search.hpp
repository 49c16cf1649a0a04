#pragma once

#include "daemon/link/link.hpp"

namespace dbdcm::link {

/// One fill's conversation with the mesh. Destroying it ends the lookup.
class Search {
 public:
  Search(Link& link, io::Loop& loop, mesh::Wish wish);
  Search(const Search&) = delete;
  Search& operator=(const Search&) = delete;
  ~Search();

  /// Call it once at the start, and once after each setback.
  io::Task<mesh::Advice> advice();
  void on_setback(const mesh::Setback& setback);
  void on_head(VariantHash variant);
  bool confirm_source();
  void will_end_with(mesh::Ending ending, std::optional<icp::Cargo> cargo) {
    ending_ = ending;
    cargo_ = std::move(cargo);
  }

 private:
  std::optional<mesh::Advice> take_advice();

  Link& link_;
  io::Signal signal_;
  mesh::LookupId id_ = 0;
  std::optional<icp::Cargo> cargo_;
  mesh::Ending ending_ = mesh::Ending::no_copy;
};

}  // namespace dbdcm::link
