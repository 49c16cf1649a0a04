#include "tools/dcmlab/origin.hpp"

#include <thread>

#include <fmt/format.h>

#include "base/text.hpp"
#include "directory/hash.hpp"
#include "net/http_connection.hpp"
#include "net/socket_address.hpp"
#include "protocol/http/date.hpp"

namespace dbdcm::lab {
namespace {

bool answer(net::HttpConnection& client, const http::RequestHead& request,
            const OriginOptions& options) {
  const std::string tag = fmt::format(R"("{:x}-{:x}")", hash_text(request.target), options.size);
  const bool unchanged = request.fields.first("If-None-Match") == tag;
  http::ResponseHead head = http::make_response(unchanged ? 304 : 200);
  head.fields.add("Cache-Control",
                  fmt::format("max-age={}", std::chrono::floor<Seconds>(options.max_age).count()));
  // Without a date, Squid takes the response to have expired.
  head.fields.add("Date",
                  http::format_date(std::chrono::floor<Millis>(std::chrono::system_clock::now())));
  head.fields.add("ETag", tag);
  head.fields.add("Content-Type", "text/plain");
  head.fields.add("Content-Length", std::to_string(options.size));
  if (!options.quiet) {
    fmt::print("{} {} {}\n", request.method, percent_escape(request.target), head.status);
    std::ignore = std::fflush(stdout);
  }

  std::string lines;
  while (lines.size() < std::min(options.size, 64 * kibibyte)) lines += request.target + '\n';
  std::string out = http::serialize(head);
  for (std::uint64_t left = unchanged || request.method == "HEAD" ? 0 : options.size;;
       out.clear()) {
    const std::size_t part = std::min<std::uint64_t>(left, lines.size());
    if (client.send(out.append(lines, 0, part))) return false;
    left -= part;
    if (left == 0) return true;
  }
}

void converse(net::Descriptor socket, const OriginOptions& options) {
  net::HttpConnection client{std::move(socket)};
  for (;;) {
    const auto request = client.read_request();
    if (!request || client.read_body([](std::string_view) {})) return;
    std::this_thread::sleep_for(options.delay);
    if (!answer(client, *request, options) ||
        !http::keeps_alive(request->version, request->fields)) {
      return;
    }
  }
}

}  // namespace

Error run_origin(const OriginOptions& options) {
  const auto endpoint = Endpoint::parse(options.listen);
  if (!endpoint) return {"--listen: expected an address and port, such as 127.0.0.1:8000"};
  const auto listener = net::bind_socket(*endpoint, SOCK_STREAM);
  if (!listener) return listener.error();
  fmt::print(stderr, "dcmlab origin is ready on http://{}\n", endpoint->text());
  for (;;) {
    if (net::Descriptor client = net::accept_client(listener->get())) {
      std::thread{converse, std::move(client), std::cref(options)}.detach();
    } else {
      std::this_thread::sleep_for(10ms);
    }
  }
}

}  // namespace dbdcm::lab
