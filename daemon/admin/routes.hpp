#pragma once

#include "daemon/admin/admin.hpp"
#include "daemon/admin/request.hpp"

namespace dbdcm::admin {

/// Finds the route, and takes it if the gate allows.
Reply answer(Context& context, const Request& request);

// node_routes.cpp
Reply health(Context& context, const Request& request);
Reply readiness(Context& context, const Request& request);
Reply metrics(Context& context, const Request& request);
Reply stats(Context& context, const Request& request);
Reply status(Context& context, const Request& request);
Reply history(Context& context, const Request& request);

// mesh_routes.cpp
Reply peers(Context& context, const Request& request);
Reply directory(Context& context, const Request& request);

// object_routes.cpp
Reply objects(Context& context, const Request& request);
Reply explain(Context& context, const Request& request);
Reply purge(Context& context, const Request& request);

/// The key under which the cache keeps what a client asks for by this URL.
Result<std::string> key_of(const Services& services, std::string_view url);

/// How long an operator's question waits for the peers.
Duration peer_timeout_of(const StartupConfig& config);

}  // namespace dbdcm::admin
