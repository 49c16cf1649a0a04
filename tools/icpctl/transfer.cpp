#include "tools/icpctl/transfer.hpp"

#include <random>

#include "tools/icpctl/icp_client.hpp"

namespace dbdcm::icpctl {

Result<Endpoint> pick_proxy(const Options& options) {
  return find_server(options.proxies.at(std::random_device{}() % options.proxies.size()), 3128);
}

Result<Transfer> transfer(const Endpoint& node, std::string method, const http::Url& url,
                          const http::Fields& extra, Millis timeout, const tools::BodySink& sink) {
  tools::HttpRequest request{
      .server = node, .method = std::move(method), .target = url.text(), .timeout = timeout};
  request.fields.add("Host", url.authority());
  request.fields.append(extra);
  auto response = tools::send_request(request, sink);
  if (!response) return Error{response.error().message};
  return Transfer{std::move(*response), url.text(), node};
}

}  // namespace dbdcm::icpctl
