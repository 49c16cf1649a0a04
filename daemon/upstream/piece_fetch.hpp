#pragma once

#include <list>

#include "daemon/store/body_writer.hpp"
#include "daemon/upstream/fetch_context.hpp"
#include "protocol/cache/resumption.hpp"

namespace dbdcm::upstream {

/// Gets one range of a large object into the store: it does the I/O that the body's mesh::Download
/// orders for that range.
class PieceFetch {
 public:
  struct Callbacks {
    /// Whether to go on after this long without a byte.
    std::function<bool(Duration silence)> is_wanted;
    /// The first byte of the range is in the store.
    std::function<void(const cache::Hop&)> on_first_byte = [](const cache::Hop&) {};
  };

  /// `claim` covers the range, so that readers wait for it. All of these must outlive this object.
  PieceFetch(const FetchContext& context, const store::FetchJob& job, const store::Object& object,
             store::BodyWriter& claim, Callbacks callbacks);
  PieceFetch(const PieceFetch&) = delete;
  PieceFetch& operator=(const PieceFetch&) = delete;
  ~PieceFetch();

  /// Joins the body's download, and returns false if that cannot take the range. `seed` is a
  /// sibling that has all of the object, and `has_stream` says that the origin is sending the
  /// range.
  bool begin(std::optional<std::string_view> seed = {}, bool has_stream = false);
  /// Takes over the response that brought the head. An object without a validator is put together
  /// by `assembler`, which checks that a second source repeats what the first has sent.
  void adopt(ExchangePtr exchange, cache::BodyAssembler& assembler);
  /// Returns whether all of the range is there.
  io::Task<bool> run();

  /// Set if the last request to the origin got no response.
  const std::optional<Failure>& failure() const { return failure_; }
  /// Whether the origin has shown that it now has another version, or none.
  bool is_outdated() const { return is_outdated_; }

 private:
  using Order = mesh::Download::Order;
  using Outcome = mesh::Download::Outcome;

  /// A response whose bytes go into the body. One from the origin may serve several runs in turn.
  struct Stream {
    Request request;
    ExchangePtr exchange;
    /// What it has yet to bring.
    http::ByteRange rest;
    bool is_from_origin = false;
    /// It is the response that brought the head.
    bool is_first = false;
    bool has_served_a_run = false;
    std::optional<store::BodyWriter> writer;
  };
  using StreamPtr = std::unique_ptr<Stream>;

  struct Transfer {
    Order order;
    std::optional<io::Task<>> task;
  };

  void send_messages();
  std::optional<bool> follow_orders();
  void close_passed_streams();
  io::Task<> read_lead();

  // One transfer's steps are in piece_transfer.cpp.
  io::Task<> transfer(Order order);
  io::Task<Outcome> receive(Order order);
  io::Task<Result<StreamPtr, Outcome>> open(Order order);
  bool keeps_waiting(icp::NameHash source, Duration silence) const;
  Outcome on_no_answer(const Failure& failure);
  bool should_fall_back(const Order& order, Outcome outcome);
  StreamPtr take_parked(const Order& order);
  bool accept(Stream& stream, const Order& order);
  void prepare_to_write(Stream& stream);
  io::Task<bool> pour(Stream& stream);
  bool confirm(icp::NameHash sibling) const;

  const FetchContext& context_;
  const store::FetchJob& job_;
  const store::Object& object_;
  store::Body& body_ = *object_.body;
  store::BodyWriter& claim_;
  Callbacks callbacks_;
  const store::Key key_{job_.key.text()};
  const http::ByteRange range_ = claim_.remaining();
  /// Null if no other node takes part.
  mesh::MeshDriver* mesh_ = job_.uses_mesh ? context_.mesh : nullptr;
  io::AsyncEvent event_{context_.loop};

  std::shared_ptr<mesh::SharedDownload> download_;
  std::optional<mesh::Download::WantId> want_;
  /// Set only for an object without a validator.
  cache::BodyAssembler* assembler_ = nullptr;
  cache::Hop last_hop_;
  std::optional<Failure> failure_;
  bool is_outdated_ = false;
  /// Responses from the origin that are between two runs.
  std::list<StreamPtr> parked_;
  /// The first response, once runs have taken over. It stays open and unread, since an origin may
  /// limit its connections, or its link may expire.
  StreamPtr spare_;
  bool has_fallen_back_ = false;
  /// Since when every request to the origin has failed.
  std::optional<Instant> failing_since_;
  /// How long the origin may take to answer a further request. It grows each time that it runs out.
  Duration head_limit_ = 3s;
  std::list<Transfer> transfers_;
};

}  // namespace dbdcm::upstream
