#include "daemon/proxy/registry/subrequest.hpp"

namespace dbdcm::proxy {
namespace {

constexpr std::size_t longest_kept_text = 1024;

io::Task<bool> sent_at_once() {
  co_return true;
}

io::Task<> keep_object(SubResponse& response, store::ObjectPtr object) {
  response.object = std::move(object);
  co_return;
}

/// Keeps the response in the place of sending it.
class SubSession final : public Session {
 public:
  SubSession(Session& parent, std::string_view method, SubResponse& response)
      : parent_{parent},
        request_{.method = std::string{method}, .version = parent.request().version},
        response_{response} {
    for (const http::Field field : parent.request().fields.all()) {
      if (http::is_one_of(field.name, {"Via", "User-Agent", "Accept"}))
        request_.fields.add(field.name, field.value);
    }
  }

  const ClientInfo& client() const override { return parent_.client(); }
  Endpoint local_endpoint() const override { return parent_.local_endpoint(); }
  io::PeerState client_state() override { return parent_.client_state(); }
  upstream::PinnedConnections& pinned_connections() override {
    return parent_.pinned_connections();
  }

  http::RequestHead& request() override { return request_; }
  std::string_view upgrade() const override { return {}; }
  std::optional<std::uint64_t> content_length() const override { return std::nullopt; }
  bool has_body() const override { return false; }
  io::Task<Result<std::string_view, Failure>> read_body() override { co_return std::string_view{}; }

  io::Task<bool> send_interim(http::ResponseHead /*head*/) override { return sent_at_once(); }
  void begin_response(const http::ResponseHead& head,
                      std::optional<std::uint64_t> /*length*/) override {
    response_.head = head;
  }
  void begin_tunnel(const http::ResponseHead& head) override { response_.head = head; }
  void add_field(std::string_view /*name*/, std::string_view /*value*/) override {}
  io::Task<bool> send(std::span<const std::string_view> parts) override {
    for (const std::string_view part : parts)
      response_.text += part.substr(0, longest_kept_text - response_.text.size());
    return sent_at_once();
  }
  io::Task<bool> send_file(io::FileSpan /*file*/) override { return sent_at_once(); }
  io::Task<bool> finish() override { return sent_at_once(); }
  io::Task<bool> finish_with(std::string_view body) override { return send({&body, 1}); }
  io::ByteStream& tunnel() override { return parent_.tunnel(); }
  void intercept(Interception interception) override { parent_.intercept(std::move(interception)); }

  std::uint64_t bytes_sent() const override { return 0; }
  bool is_finished() const override { return false; }

 private:
  Session& parent_;
  http::RequestHead request_;
  SubResponse& response_;
};

}  // namespace

void follow_plan(RequestContext& context, registry::Plan plan, bool may_use_mesh) {
  const bool passes = plan.treatment.type == registry::Treatment::Type::pass;
  const bool uses_mesh = may_use_mesh && context.may_use_mesh();
  context.action = passes ? Action::pass : Action::lookup;
  context.key = plan.key;
  context.rules = std::make_shared<policy::MatchedRules>(
      policy::MatchedRules{.asked = context.match ? context.match->url : plan.source,
                           .source = std::move(plan.source),
                           .key = std::move(plan.key),
                           .follows_redirects = !passes,
                           .uses_mesh = uses_mesh});
  if (plan.treatment.type == registry::Treatment::Type::index)
    context.request.fields.remove("Range");
  context.treatment = std::make_shared<const registry::Treatment>(std::move(plan.treatment));
  if (!passes)
    context.cache_policy = {
        .directives = {.only_if_cached = context.cache_policy.directives.only_if_cached}};
}

io::Task<SubResponse> subrequest(CacheLookup& lookup, RequestContext& parent,
                                 std::string_view method, registry::Plan plan, bool may_use_mesh) {
  SubResponse response;
  SubSession session{parent.session, method, response};
  RequestContext context{parent.loop, session, parent.config, parent.signature, parent.filters};
  static_cast<cache::RoutedRequest&>(context) = static_cast<const cache::RoutedRequest&>(parent);
  follow_plan(context, std::move(plan), may_use_mesh);
  // A HEAD shows its caller nothing of the body, so that gets the object.
  if (method == "HEAD") context.before_sending = std::bind_front(keep_object, std::ref(response));
  co_await lookup.serve(context);
  response.cache_status = context.cache_status;
  co_return response;
}

}  // namespace dbdcm::proxy
