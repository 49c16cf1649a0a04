#include "protocol/failure.hpp"

#include <fmt/format.h>

namespace dbdcm {
namespace {

struct Description {
  int status;
  std::string_view type;
};

Description describe(Failure::Kind kind) {
  using enum Failure::Kind;
  // NOLINTBEGIN(modernize-use-designated-initializers): a table reads better without them
  switch (kind) {
    case bad_request: return {400, "http_request_error"};
    case request_timeout: return {408, "http_request_error"};
    case target_too_long: return {414, "http_request_error"};
    case request_head_too_large: return {431, "http_request_error"};
    case unsupported_version: return {505, "http_request_error"};
    case forbidden: return {403, "http_request_denied"};
    case login_required: return {407, "http_request_denied"};
    case not_a_forward_proxy: return {501, "http_request_denied"};
    case not_found: return {404, "destination_not_found"};
    case address_prohibited: return {403, "destination_ip_prohibited"};
    case not_cached: return {504, "destination_unavailable"};
    case request_loop:
    case redirect_loop: return {502, "proxy_loop_detected"};
    case bad_rule: return {500, "proxy_configuration_error"};
    case parent_login_refused: return {502, "proxy_configuration_error"};
    case overloaded: return {503, "proxy_internal_error"};
    case no_descriptors:
    case origin_queue_full: return {503, "connection_limit_reached"};
    case dns_error: return {502, "dns_error"};
    case dns_timeout: return {504, "dns_timeout"};
    case connection_refused: return {502, "connection_refused"};
    case unroutable: return {502, "destination_ip_unroutable"};
    case connect_timeout: return {504, "connection_timeout"};
    case read_timeout: return {504, "connection_read_timeout"};
    case connection_closed: return {502, "connection_terminated"};
    case response_head_too_large: return {502, "http_response_header_section_size"};
    case bad_response: return {502, "http_protocol_error"};
    case tls_error: return {502, "tls_protocol_error"};
    case bad_certificate: return {502, "tls_certificate_error"};
    case unavailable: break;
  }
  return {502, "destination_unavailable"};
  // NOLINTEND(modernize-use-designated-initializers)
}

}  // namespace

Failure::Party Failure::party_for(Kind kind) {
  if (kind < Kind::request_loop) return Party::client;
  if (kind < Kind::dns_error) return Party::proxy;
  return kind < Kind::tls_error ? Party::next_hop : Party::origin;
}

int Failure::status_for(Kind kind) {
  return describe(kind).status;
}

std::string_view Failure::proxy_status_type() const {
  return describe(kind).type;
}

Failure refused(std::string_view problem, Failure::Kind kind) {
  return {.kind = kind, .message = fmt::format("The request is refused: {}.", problem)};
}

Failure forbidden(std::string message) {
  return {.kind = Failure::Kind::forbidden, .message = std::move(message)};
}

}  // namespace dbdcm
