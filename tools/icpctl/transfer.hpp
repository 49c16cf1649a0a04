#pragma once

#include "net/http_connection.hpp"
#include "protocol/http/url.hpp"
#include "tools/icpctl/commands.hpp"

namespace dbdcm::icpctl {

/// One HTTP request through a node, and how it went.
struct Transfer {
  std::string url;
  Endpoint node;
  http::ResponseHead head;
  std::uint64_t bytes = 0;
  Duration first_byte{};
  Duration total{};
};

using BodySink = std::function<void(const http::ResponseHead&, std::string_view)>;

/// One of the nodes in --proxy, at random.
Result<Endpoint> pick_proxy(const Options& options);

Result<Transfer> transfer(const Endpoint& node, std::string method, const http::Url& url,
                          const http::Fields& extra, Millis timeout, const BodySink& sink);

}  // namespace dbdcm::icpctl
