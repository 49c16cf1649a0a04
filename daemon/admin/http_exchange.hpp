#pragma once

#include <functional>
#include <string_view>

#include "base/units.hpp"
#include "daemon/admin/request.hpp"

namespace dbdcm::admin {

inline constexpr std::size_t largest_request = 64 * kibibyte;
inline constexpr std::size_t largest_body = 32 * kibibyte;

using Handler = std::function<Reply(const Request&)>;

/// Has cpp-httplib answer the bytes that were received from `client`, and writes its reply to that
/// socket. A request that is malformed or incomplete is refused without a call of `handler`.
///
/// The library's public interface serves only sockets that it has accepted itself. Each call
/// therefore runs a server for one connection, on a Unix socket that no other process can use.
/// `handler` runs on that server's thread, which has ended when this returns.
void answer_request(int client, std::string_view request, const Handler& handler);

}  // namespace dbdcm::admin
