#pragma once

#include "daemon/proxy/fills.hpp"

namespace dbdcm::proxy {

/// Answers a request from one object: whole, in ranges, or with 304.
class ObjectResponse {
 public:
  ObjectResponse(RequestContext& context, store::Store& store, Fills& fills,
                 store::ObjectPtr object);

  /// Decides what to send. For a range of a body of unknown length, it waits until it can tell.
  io::Task<> plan();
  /// Decides what to send for a response that is passed on as it came.
  void plan_verbatim();

  /// The first bytes of the plan that no fill is about to bring. Empty if there are none.
  http::ByteRange first_gap() const;
  /// Whether missing bytes can be fetched without the risk of mixing versions.
  bool can_fetch_gaps() const;

  /// Waits until a small body has been compared with its digest, so that a mismatch can be told as
  /// an error. Returns false if it has failed.
  io::Task<bool> check_if_small();
  /// Sends the response as its bytes arrive. `personal` fields are added to it.
  io::Task<> send(http::Fields personal = {});
  /// Sends a sibling the head and no more than the first bytes, since it takes the rest in pieces.
  io::Task<> send_lead();

 private:
  enum class Kind : std::uint8_t { whole, not_modified, ranges, unsatisfiable };

  bool can_decide_on(const std::vector<http::RangeSpec>& specs) const;
  io::Task<bool> send_whole(const http::Fields& extra);
  io::Task<bool> send_ranges(const http::Fields& extra);
  io::Task<bool> send_bytes(http::ByteRange range);
  io::Task<bool> send_run(http::ByteRange range);
  io::Task<bool> send_as_they_come(http::ByteRange range);
  io::Task<bool> send_from_file(const store::Body::Portion& portion, http::ByteRange& range);
  io::Task<bool> page_in(store::BodyFile& file, http::ByteRange bytes);
  io::Task<bool> fetch_gap(http::ByteRange range, bool avoids_file);

  // The steps for a body that has yet to match its digest are in unchecked_response.cpp.
  bool holds_last_byte() const;
  /// Reads as the reader does, but gives the last byte before `end` only once the body has matched.
  io::Task<store::Body::Portion> read_unchecked(http::ByteRange wanted, std::uint64_t end);
  io::Task<> await_verdict();
  io::Task<> refuse_unsound();

  RequestContext& context_;
  store::Store& store_;
  Fills& fills_;
  store::ObjectPtr object_;
  store::Body::Reader reader_;
  std::optional<std::uint64_t> length_;
  Kind kind_ = Kind::whole;
  std::vector<http::ByteRange> ranges_;
  std::optional<std::uint64_t> last_gap_;
  bool verbatim_ = false;
  bool is_lead_only_ = false;
};

}  // namespace dbdcm::proxy
