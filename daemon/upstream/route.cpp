#include "daemon/upstream/route.hpp"

#include "daemon/upstream/parents.hpp"

namespace dbdcm::upstream {

Route::Route(Worker& worker, ReloadableConfigPtr policy, http::Url url, bool may_reach_local)
    : worker_{worker},
      policy_{std::move(policy)},
      url_{std::move(url)},
      may_reach_local_{may_reach_local} {}

/// A parent can cache nothing of a tunnel, so it is asked for one only if there is no other way.
void Route::list_ways(bool needs_tunnel) {
  if (!ways_.empty()) return;
  const bool is_direct = any_contains(policy_->direct_domains, url_.server().host);
  const bool must_use_parent = policy_->never_direct && !is_direct;
  if (must_use_parent || (!is_direct && !needs_tunnel)) {
    for (const ParentConfig& parent : policy_->parents) {
      if (is_parent_usable(worker_, ParentPtr{policy_, &parent})) ways_.push_back(&parent);
    }
  }
  if (!must_use_parent) return ways_.push_back(nullptr);
  if (!ways_.empty()) return;
  // One of them may be back before its probe says so.
  for (const ParentConfig& parent : policy_->parents) ways_.push_back(&parent);
}

Hop Route::hop() const {
  const ParentConfig* parent = ways_[place_];
  if (!parent) return {.kind = Hop::Kind::origin};
  return {.kind = Hop::Kind::parent, .name = parent->host, .parent = ParentPtr{policy_, parent}};
}

Destination Route::destination(bool needs_tunnel) const {
  const StartupConfig& config = worker_.config;
  const ParentConfig* parent = ways_[place_];
  Destination destination = parent ? parent_destination(config, *parent)
                                   : Destination{.connect_timeout = config.connect_timeout,
                                                 .may_be_local = may_reach_local_};
  if (parent && !needs_tunnel) return destination;
  destination.server = url_.server();
  destination.layers_timeout = config.connect_timeout;
  if (url_.is_https()) destination.tls = policy_->to_origins;
  if (parent) {
    destination.via = parent->server();
    destination.tunnel_fields.add("Via",
                                  worker_.services.signature.request_via(http::Version::http_1_1));
    if (!parent->authorization.empty())
      destination.tunnel_fields.add("Proxy-Authorization", parent->authorization);
  }
  return destination;
}

bool Route::goes_on_after(Failure& failure) {
  if (const ParentConfig* parent = ways_[place_]; parent && !failure.was_reached) {
    mark_parent_down(*parent, failure);
    // The client knows of no parent, and would take its address for the origin's.
    failure.sentence.insert(0, "The parent proxy failed. ");
  }
  return give_up_on_last();
}

io::Task<Result<CallPtr, Failure>> Route::start(const http::RequestHead& request, bool has_body) {
  list_ways(url_.is_https());
  for (;;) {
    const ParentConfig* proxy = url_.is_https() ? nullptr : ways_[place_];
    http::RequestHead sent = request;
    if (proxy || sent.target != "*")
      sent.target = proxy ? std::string_view{url_.text()} : url_.path();
    if (proxy && !proxy->authorization.empty())
      sent.fields.add("Proxy-Authorization", proxy->authorization);
    auto call = std::make_unique<Call>(worker_.connector, hop());
    const Destination next = destination(url_.is_https());
    auto failure = co_await call->start(next, sent, has_body);
    if (!failure) co_return call;
    if (!goes_on_after(*failure)) co_return *failure;
  }
}

io::Task<Result<Route::Tunnel, Failure>> Route::open_tunnel() {
  list_ways(true);
  for (;;) {
    const Destination next = destination(true);
    auto connection = co_await worker_.connector.connect(next, 0s);
    if (connection) {
      Tunnel tunnel{.connection = std::move(*connection), .hop = hop()};
      tunnel.hop.address = tunnel.connection->address;
      co_return tunnel;
    }
    Failure failure = connection.error();
    if (!goes_on_after(failure)) co_return failure;
  }
}

http::RequestHead forwarded(const http::RequestHead& request, const http::Url& url, http::Role role,
                            const http::Signature& signature) {
  http::RequestHead next{.method = request.method, .target = request.target};
  next.fields.add("Host", url.authority());
  for (const http::Field field : request.fields.all()) {
    if (!http::is_one_of(field.name, {"Host", "Content-Length"})) {
      next.fields.add(field.name, field.value);
    }
  }
  next.fields.add("Via", signature.request_via(request.version));
  if (role == http::Role::gateway) {
    next.fields.add("Surrogate-Capability", http::surrogate_capability);
  }
  return next;
}

}  // namespace dbdcm::upstream
