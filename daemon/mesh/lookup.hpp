#pragma once

#include "daemon/mesh/driver.hpp"
#include "protocol/cache/fill.hpp"

namespace dbdcm::mesh {

/// One fill's lookup in the mesh. The fill must finish it.
class MeshLookup final : public cache::FillLookup {
 public:
  MeshLookup(MeshDriver& mesh, io::Loop& loop, LookupRequest request)
      : mesh_{mesh}, mailbox_{loop}, id_{mesh.begin_lookup(std::move(request), mailbox_)} {}

  /// The mesh names one source at the start, and one after each failure.
  io::Task<NextSource> next_source() { return mailbox_.take(); }

  void on_source_failure(const SourceFailure& failure) override {
    if (!mesh_.on_source_failure(id_, failure)) mailbox_.put({});
  }
  void on_head(VariantHash variant) override {
    mesh_.drive([&](Node& node, Instant) { node.on_head(id_, variant); });
  }
  bool confirm_source() override {
    bool confirmed = true;
    mesh_.drive([&](Node& node, Instant now) { confirmed = node.confirm_source(id_, now); });
    return confirmed;
  }
  void finish(FillOutcome outcome, const std::optional<icp::ObjectInfo>& copy) override {
    mesh_.end_lookup(id_, outcome, copy);
  }

 private:
  MeshDriver& mesh_;
  io::Mailbox<NextSource> mailbox_;
  LookupId id_;
};

}  // namespace dbdcm::mesh
