#include "daemon/upstream/route.hpp"

#include "daemon/upstream/parents.hpp"

namespace dbdcm::upstream {

io::Task<Result<CallPtr, Failure>> Route::start(http::RequestHead& request, bool has_body) {
  const Config& config = worker_.config;
  for (; place_ < config.parents.size(); ++place_) {
    if (!is_parent_usable(worker_, place_)) continue;
    const Destination destination = parent_destination(config, place_);
    auto call = std::make_unique<Call>(
        worker_.connector,
        Hop{.kind = Hop::Kind::parent, .name = destination.server.host, .parent_place = place_});
    request.target = url_.text();
    const auto failure = co_await call->start(destination, request, has_body);
    if (!failure) co_return call;
    mark_parent_down(worker_, place_, *failure);
  }
  auto call = std::make_unique<Call>(worker_.connector, Hop{.kind = Hop::Kind::origin});
  const Destination destination{.server = url_.server(),
                                .connect_timeout = config.connect_timeout,
                                .may_be_local = may_reach_local_};
  if (request.target != "*") request.target = url_.path();
  const auto failure = co_await call->start(destination, request, has_body);
  if (failure) co_return *failure;
  co_return call;
}

bool Route::give_up_on_last() {
  return place_++ < worker_.config.parents.size();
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
