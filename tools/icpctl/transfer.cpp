#include "tools/icpctl/transfer.hpp"

#include <random>

#include <fmt/format.h>

#include "tools/icpctl/icp_client.hpp"

namespace dbdcm::icpctl {

Result<Endpoint> pick_proxy(const Options& options) {
  return find_server(options.proxies.at(std::random_device{}() % options.proxies.size()), 3128);
}

Result<Transfer> transfer(const Endpoint& node, std::string method, const http::Url& url,
                          const http::Fields& extra, Millis timeout, const BodySink& sink) {
  const Instant start = Instant::clock::now();
  auto socket = net::connect_to(node, timeout);
  if (!socket) return socket.error();
  net::HttpConnection connection{std::move(*socket)};
  http::RequestHead request{.method = std::move(method), .target = url.text()};
  request.fields.add("Host", url.authority());
  request.fields.append(extra);
  if (const auto error = connection.send(http::serialize(request))) {
    return Error{fmt::format("cannot send to {}: {}", node.text(), error.message())};
  }
  auto head = connection.read_response();
  while (head && head->status < 200) head = connection.read_response();
  if (!head) return Error{fmt::format("no answer from {}: {}", node.text(), head.error().message)};

  Transfer done{.url = url.text(),
                .node = node,
                .head = std::move(*head),
                .first_byte = Instant::clock::now() - start};
  const auto error = connection.read_body([&](std::string_view bytes) {
    done.bytes += bytes.size();
    sink(done.head, bytes);
  });
  if (error) {
    return Error{
        fmt::format("after {} bytes from {}: {}", done.bytes, node.text(), error->message)};
  }
  done.total = Instant::clock::now() - start;
  return done;
}

}  // namespace dbdcm::icpctl
