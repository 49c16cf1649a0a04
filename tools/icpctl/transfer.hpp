#pragma once

#include "protocol/http/url.hpp"
#include "tools/http_client.hpp"
#include "tools/icpctl/commands.hpp"

namespace dbdcm::icpctl {

/// One HTTP request through a node, and its response.
struct Transfer : tools::HttpResponse {
  std::string url;
  Endpoint node;
};

/// One of the nodes in --proxy, at random.
Result<Endpoint> pick_proxy(const Options& options);

/// Sends a request for `url` to `node` as a proxy, with `extra` after the Host field.
Result<Transfer> transfer(const Endpoint& node, std::string method, const http::Url& url,
                          const http::Fields& extra, Millis timeout, const tools::BodySink& sink);

}  // namespace dbdcm::icpctl
