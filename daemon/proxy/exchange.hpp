#pragma once

#include "daemon/io/clock.hpp"
#include "daemon/proxy/provenance.hpp"
#include "daemon/proxy/responder.hpp"
#include "daemon/store/object.hpp"
#include "daemon/upstream/errand.hpp"
#include "protocol/mesh/sibling_fields.hpp"

namespace dbdcm::proxy {

/// One request and its reply.
struct Exchange : upstream::Errand {
  explicit Exchange(Client& its_client)
      : Errand{.policy = its_client.worker.policy, .requester = {.address = its_client.address}},
        client{its_client} {}

  /// Whether this request may have a stored response, and how.
  http::Reuse judge(const store::Object& object, WallTime now) const;

  /// Notes that the reply comes from this stored response.
  void count_hit(const store::Object& object);

  /// Begins the reply, with our Cache-Status as `provenance` now stands. `extra` goes before it.
  void begin_reply(const http::ResponseHead& head, std::optional<std::uint64_t> length,
                   const http::Fields* extra = nullptr);
  void add_cache_status();
  /// Sends a short reply of our own.
  io::Task<> reply(http::ResponseHead head, std::string body);
  /// Sends an error of our own, with Proxy-Status.
  io::Task<> fail(upstream::Failure failure, http::Fields extra = {});

  /// Sleeps until the client's signal is woken, or for a moment. Returns false if the client has
  /// gone.
  io::Task<bool> wait(bool is_live_stream = false);
  /// To be asked about once a second while there is nothing to send. A client that has closed its
  /// side may still be reading, so it is given some time: little, if it is tying up a live stream.
  bool client_is_there(bool is_live_stream);

  /// Counts and logs the exchange.
  void report() const;

  Client& client;
  Worker& worker = client.worker;
  /// Once admitted, it is without the fields of the connection.
  http::RequestHead& request = client.request;
  WallTime received = io::wall_now();
  Responder responder{client};
  Provenance provenance;

  // Set by admission, like the Errand.
  const Site* site = nullptr;
  const policy::Route* route = nullptr;
  http::RequestCachePolicy cache_policy;
  http::Framing framing;
  mesh::SiblingFlags flags;
  /// The protocols that the client would like to switch to.
  std::string upgrade;
  /// A sibling asks for a stored copy, by a key that no rule may touch again.
  bool asks_by_key = false;
  bool login_was_skipped = false;
  bool takes_redirects = false;
  bool client_wants_more = false;
  bool request_is_read = false;

 private:
  void open_reply(const http::ResponseHead& head, std::optional<std::uint64_t> length,
                  const http::Fields* extra);

  std::string content_type_;
  unsigned checks_since_closed_ = 0;
};

upstream::Failure malformed(std::string_view problem);
upstream::Failure denied(std::string sentence);

}  // namespace dbdcm::proxy
