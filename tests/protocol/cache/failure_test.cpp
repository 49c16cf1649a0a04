#include "protocol/failure.hpp"

#include <gtest/gtest.h>

namespace dbdcm {
namespace {

TEST(Failure, EachKindHasItsPartyStatusAndProxyStatusType) {
  using enum Failure::Kind;
  using enum Failure::Party;
  struct Case {
    Failure::Kind kind;
    Failure::Party at_fault;
    int status;
    std::string_view type;
  };
  const std::vector<Case> cases{
      {bad_request, client, 400, "http_request_error"},
      {request_timeout, client, 408, "http_request_error"},
      {target_too_long, client, 414, "http_request_error"},
      {request_head_too_large, client, 431, "http_request_error"},
      {unsupported_version, client, 505, "http_request_error"},
      {forbidden, client, 403, "http_request_denied"},
      {login_required, client, 407, "http_request_denied"},
      {not_a_forward_proxy, client, 501, "http_request_denied"},
      {not_found, client, 404, "destination_not_found"},
      {address_prohibited, client, 403, "destination_ip_prohibited"},
      {not_cached, client, 504, "destination_unavailable"},
      {request_loop, proxy, 502, "proxy_loop_detected"},
      {bad_rule, proxy, 500, "proxy_configuration_error"},
      {parent_login_refused, proxy, 502, "proxy_configuration_error"},
      {overloaded, proxy, 503, "proxy_internal_error"},
      {no_descriptors, proxy, 503, "connection_limit_reached"},
      {dns_error, next_hop, 502, "dns_error"},
      {dns_timeout, next_hop, 504, "dns_timeout"},
      {connection_refused, next_hop, 502, "connection_refused"},
      {unroutable, next_hop, 502, "destination_ip_unroutable"},
      {connect_timeout, next_hop, 504, "connection_timeout"},
      {read_timeout, next_hop, 504, "connection_read_timeout"},
      {connection_closed, next_hop, 502, "connection_terminated"},
      {response_head_too_large, next_hop, 502, "http_response_header_section_size"},
      {bad_response, next_hop, 502, "http_protocol_error"},
      {tls_error, origin, 502, "tls_protocol_error"},
      {bad_certificate, origin, 502, "tls_certificate_error"},
      {redirect_loop, origin, 502, "proxy_loop_detected"},
      {unavailable, origin, 502, "destination_unavailable"},
  };
  for (const auto& [kind, at_fault, status, type] : cases) {
    SCOPED_TRACE(static_cast<int>(kind));
    const Failure failure{.kind = kind};
    EXPECT_EQ(failure.at_fault, at_fault);
    EXPECT_EQ(failure.status, status);
    EXPECT_EQ(failure.proxy_status_type(), type);
    EXPECT_FALSE(failure.may_retry);
  }
}

TEST(Failure, ARefusalNamesItsProblem) {
  EXPECT_EQ(refused("it has no Host").message, "The request is refused: it has no Host.");
  EXPECT_EQ(refused("it has no Host").status, 400);
  EXPECT_EQ(refused("it is long", Failure::Kind::target_too_long).status, 414);
  EXPECT_EQ(forbidden("No.").status, 403);
}

}  // namespace
}  // namespace dbdcm
