#pragma once

#include "daemon/proxy/exchange.hpp"
#include "daemon/store/fill.hpp"

namespace dbdcm::proxy {

/// A fill for this exchange's request, with nothing yet said of what it adds to or who may share
/// it.
store::Order order_for(const Exchange& exchange);

/// Waits for a fill's head, and passes its interim responses on to the client that caused it.
/// Returns null if the client has gone, the time has come, or the fill has released its waiters.
io::Task<const store::Delivery*> await_delivery(Exchange& exchange, store::Fill& fill, bool is_ours,
                                                Instant give_up_at = never);

/// Answers a request from one object: whole, in ranges, or with 304.
class ObjectReply {
 public:
  ObjectReply(Exchange& exchange, store::ObjectPtr object);

  /// Decides what to send. For a range of a body of unknown length, it waits until it can tell.
  io::Task<> plan();
  /// The same, for a response that is passed on as it came.
  void plan_verbatim();

  /// The first bytes of the plan that no fill is about to bring. Empty if there are none.
  http::ByteRange first_gap() const;
  /// Whether missing bytes can be fetched without the risk of mixing versions.
  bool can_fetch_gaps() const;

  /// Sends the reply as its bytes arrive. `personal` fields are added to it.
  io::Task<> send(http::Fields personal = {});

 private:
  enum class Kind : std::uint8_t { whole, not_modified, ranges, unsatisfiable };

  bool can_decide_on(const std::vector<http::RangeSpec>& specs) const;
  io::Task<bool> send_whole(const http::Fields& extra);
  io::Task<bool> send_ranges(const http::Fields& extra);
  io::Task<bool> send_bytes(http::ByteRange range);
  io::Task<bool> send_from_file(const store::Body::Portion& portion, std::uint64_t offset);
  io::Task<bool> fetch_gap(http::ByteRange range);

  Exchange& exchange_;
  store::ObjectPtr object_;
  store::Body::Reader reader_;
  std::optional<std::uint64_t> length_;
  Kind kind_ = Kind::whole;
  std::vector<http::ByteRange> ranges_;
  bool verbatim_ = false;
};

}  // namespace dbdcm::proxy
