#include "daemon/upstream/route.hpp"

#include "daemon/io/clock.hpp"
#include "daemon/report/log.hpp"

namespace dbdcm::upstream {
namespace {

constexpr Duration parent_connect_timeout = 2s;
constexpr Duration parent_rest = 5s;

}  // namespace

io::Task<Result<CallPtr, Failure>> Route::start(http::RequestHead& request, bool has_body) {
  const Config& config = worker_.config;
  for (; place_ < config.parents.size(); ++place_) {
    if (io::now() < worker_.services.parent_rests_until[place_].load()) continue;
    const ParentConfig& parent = config.parents[place_];
    auto call = std::make_unique<Call>(worker_.connector,
                                       Hop{.kind = Hop::Kind::parent, .name = parent.host});
    const Destination destination{
        .server = {.host = parent.host, .port = parent.http_port},
        .connect_timeout = std::min<Duration>(config.connect_timeout, parent_connect_timeout)};
    request.target = url_.text();
    const auto failure = co_await call->start(destination, request, has_body);
    if (!failure) co_return call;
    const Instant rested_until =
        worker_.services.parent_rests_until[place_].exchange(io::now() + parent_rest);
    if (rested_until < io::now() - 1min)
      log::warning("passing over a parent: {}", failure->sentence);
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
    if (!http::is_one_of(field.name, {"Host", "Content-Length"}))
      next.fields.add(field.name, field.value);
  }
  next.fields.add("Via", signature.request_via(request.version));
  if (role == http::Role::gateway)
    next.fields.add("Surrogate-Capability", http::surrogate_capability);
  return next;
}

}  // namespace dbdcm::upstream
