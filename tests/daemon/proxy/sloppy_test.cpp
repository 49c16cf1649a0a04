// Sloppy replies and requests, through curl, Squid, nginx and dbdcmd alike.
#include <iostream>

#include <fmt/ranges.h>

#include "net/socket_address.hpp"
#include "sloppy_cases.hpp"
#include "support/scenario.hpp"
#include "support/squid.hpp"

namespace dbdcm::scenario {
namespace {

using sloppy::Case;

/// An origin with no parser, so that it shows exactly what it was sent. It answers once on each
/// connection, with the reply whose number follows "/reply/", or else with a clean one.
class RawOrigin {
 public:
  RawOrigin() = default;
  RawOrigin(const RawOrigin&) = delete;
  RawOrigin& operator=(const RawOrigin&) = delete;
  ~RawOrigin() { ::shutdown(listener_.get(), SHUT_RDWR); }

  std::string host() const { return net::local_endpoint(listener_.get()).text(); }
  std::string last_request() const {
    const std::scoped_lock lock{mutex_};
    return last_request_;
  }

 private:
  static bool is_whole(std::string_view request) {
    const std::size_t head_end = request.find("\r\n\r\n");
    if (head_end == std::string::npos) return false;
    const std::string head = lowercase(request.substr(0, head_end));
    const std::string_view body = request.substr(head_end + 4);
    if (head.find("chunked") != std::string::npos) return body.ends_with("0\r\n\r\n");
    return head.find("content-length") == std::string::npos || body.ends_with("hello");
  }

  void answer(net::Descriptor socket) {
    net::set_timeout(socket.get(), patience);
    std::string request;
    while (!is_whole(request)) {
      const auto received = net::receive_some(socket.get(), request);
      if (!received || *received == 0) return;
    }
    {
      const std::scoped_lock lock{mutex_};
      last_request_ = request;
    }
    if (request.starts_with("POST") && request.find("hello") == std::string::npos) return;
    constexpr std::string_view numbered = "GET /reply/";
    std::ignore = net::send_fully(
        socket.get(), request.starts_with(numbered)
                          ? replies_.at(std::stoul(request.substr(numbered.size()))).text
                          : "HTTP/1.1 200 OK\r\nConnection: close\r\n" + sloppy::sized);
  }

  const std::vector<Case> replies_ = sloppy::replies();
  const net::Descriptor listener_ = std::move(*net::bind_socket({new_host(), 0}, SOCK_STREAM));
  mutable std::mutex mutex_;
  std::string last_request_;
  std::jthread acceptor_{[this] {
    std::vector<std::jthread> answers;
    while (net::Descriptor socket = net::accept_client(listener_.get()))
      answers.emplace_back(&RawOrigin::answer, this, std::move(socket));
  }};
};

/// Sends the bytes, and returns all that comes back.
std::string raw_answer(const Endpoint& server, std::string_view bytes) {
  return Client{server}.send(bytes).receive_raw();
}

/// Checks the grammar of RFC 9112 without our own parser, and that the body is framed in one way.
void expect_strict(std::string_view message, const std::string& first_line, bool has_body) {
  const std::size_t head_size = message.find("\r\n\r\n") + 4;
  const std::string head = lowercase(message.substr(0, head_size));
  const std::string no_control = "[^\x01-\x08\n-\x1f\x7f]*";
  EXPECT_THAT(head,
              testing::MatchesRegex(first_line + no_control +
                                    "\r\n([-a-z0-9!#$%&'*+.^_`|~]+: " + no_control + "\r\n)*\r\n"));
  const std::size_t framings =
      occurrences(head, "\ncontent-length:") + occurrences(head, "\ntransfer-encoding:");
  EXPECT_EQ(framings, has_body ? 1 : 0) << head;
  const std::string body{message.substr(head_size)};
  if (head.find("\ntransfer-encoding: chunked\r\n") != std::string::npos) {
    EXPECT_EQ(body, sloppy::chunks);
  } else {
    EXPECT_EQ(body, has_body ? "hello" : "");
    EXPECT_EQ(occurrences(head, "\ncontent-length: 5\r\n"), framings);
  }
}

struct Sloppy : testing::Test {
  /// For each program, which of the cases it takes.
  using Verdicts = std::map<std::string, std::vector<bool>>;

  Sloppy() {
    squid.start({"cache deny all", "server_persistent_connections off"});
    const fs::path home = scratch() / nginx.address.text();
    write_file(home / "nginx.conf",
               fmt::format(R"(daemon off; master_process off; user root; pid pid;
error_log stderr; events {{}}
http {{
  client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t; scgi_temp_path t;
  access_log off; proxy_buffer_size 16k; proxy_buffers 8 16k;
  server {{ listen {}; location / {{ proxy_pass http://{}; proxy_http_version 1.1; }} }}
}})",
                           nginx.text(), origin.host()));
    nginx_process.emplace(
        std::vector<std::string>{"/usr/sbin/nginx", "-e", "stderr", "-p", home, "-c", "nginx.conf"},
        home / "stderr");
    if (!eventually([&] { return fs::exists(home / "pid"); }))
      throw std::runtime_error{read_file(home / "stderr")};
  }

  /// Which replies reach curl whole and right, through a proxy or without one.
  std::vector<bool> curl_takes(const std::vector<Case>& cases, const std::string& proxy) const {
    const fs::path folder = scratch() / new_host().text();
    std::vector<bool> taken;
    // Some replies make curl give up the rest of its list.
    while (taken.size() < cases.size()) {
      const Outcome outcome = run(
          {"curl", "-q", "--silent", "--noproxy", "", "--proxy", proxy, "--header",
           "Connection: close", "--create-dirs", "--output", folder / "#1", "--write-out",
           "%{exitcode} %{http_code}\n",
           fmt::format("http://{}/reply/[{}-{}]", origin.host(), taken.size(), cases.size() - 1)});
      if (outcome.output.empty()) throw std::runtime_error{"curl has reported nothing"};
      for (const std::string_view line : split_list(outcome.output, '\n')) {
        const int status = cases.at(taken.size()).status;
        const std::string body = read_file(folder / std::to_string(taken.size()));
        taken.push_back(line == fmt::format("0 {}", status) &&
                        body == (http::status_has_body(status) ? "hello" : ""));
      }
    }
    return taken;
  }

  bool takes_request(const Endpoint& proxy, const Case& request) const {
    std::string text;
    for (const char c : request.text) {
      switch (c) {
        case '@': text += fmt::format("http://{}/request", origin.host()); break;
        case '#': text += origin.host(); break;
        case '~': text += '@'; break;
        default: text += c;
      }
    }
    return testing::Value(Client{proxy}.send(text).receive(), Is("hello"));
  }

  static void compare(const std::vector<Case>& cases, const Verdicts& verdicts) {
    const std::string manual = read_file(fs::path{DBDCM_SOURCE_DIR} / "docs/http.md");
    for (std::size_t i = 0; i < cases.size(); ++i) {
      std::vector<std::string> takers;
      for (const auto& [program, taken] : verdicts) {
        if (taken[i]) takers.push_back(program);
      }
      const bool we_take = verdicts.at("dbdcmd")[i];
      if (cases[i].stricter.empty()) {
        EXPECT_TRUE(we_take || takers.empty())
            << fmt::format("only {} take: {}", takers, cases[i].name);
      } else {
        EXPECT_FALSE(we_take) << cases[i].name;
        EXPECT_THAT(manual, HasSubstr(fmt::format("\n| {} |", cases[i].stricter)));
      }
    }
    for (const auto& [program, taken] : verdicts) {
      EXPECT_TRUE(taken.front()) << program << " refuses the clean case";
      std::cout << fmt::format("{} takes {} of {}\n", program, std::ranges::count(taken, true),
                               cases.size());
    }
  }

  RawOrigin origin;
  Node node;
  Squid squid;
  const Endpoint nginx{new_host(), http_port};
  std::optional<Process> nginx_process;
};

TEST_F(Sloppy, RepliesThatOthersTakeArePassedOnClean) {
  const std::vector<Case> cases = sloppy::replies();
  const Verdicts verdicts{{"curl", curl_takes(cases, "")},
                          {"Squid", curl_takes(cases, squid.http.text())},
                          {"nginx", curl_takes(cases, nginx.text())},
                          {"dbdcmd", curl_takes(cases, node.http.text())}};
  compare(cases, verdicts);
  for (std::size_t i = 0; i < cases.size(); ++i) {
    if (!verdicts.at("dbdcmd")[i]) continue;
    SCOPED_TRACE(cases[i].name);
    const auto url = fmt::format("http://{}/reply/{}", origin.host(), i);
    std::string answer = raw_answer(node.http, request("GET", url, {"Connection: close"}));
    while (answer.starts_with("HTTP/1.1 1")) {
      const std::size_t size = answer.find("\r\n\r\n") + 4;
      expect_strict(answer.substr(0, size), "http/1.1 1[0-9][0-9] ", false);
      answer.erase(0, size);
    }
    expect_strict(answer, fmt::format("http/1.1 {} ", cases[i].status),
                  http::status_has_body(cases[i].status));
  }
}

TEST_F(Sloppy, RequestsThatOthersTakeArePassedOnClean) {
  const std::vector<Case> cases = sloppy::requests();
  Verdicts verdicts;
  for (const Case& each : cases) {
    SCOPED_TRACE(each.name);
    verdicts["Squid"].push_back(takes_request(squid.http, each));
    verdicts["nginx"].push_back(takes_request(nginx, each));
    verdicts["dbdcmd"].push_back(takes_request(node.http, each));
    if (!verdicts["dbdcmd"].back()) continue;
    expect_strict(origin.last_request(), "(get|post) /request[^ \t\r\n]* http/1.1",
                  each.text.starts_with("POST"));
  }
  compare(cases, verdicts);
}

using SloppyFraming = OneNode;

TEST_F(SloppyFraming, AnOriginsConnectionIsReusedUnlessTheEndOfItsReplyIsInDoubt) {
  using namespace sloppy;
  const std::string ok = "HTTP/1.1 200 OK\r\n";
  const std::vector<std::pair<std::string, bool>> cases{
      {"HTTP/1.1 200\nX-Build : 7\n" + sized, true},
      {ok + chunked + "5 ;a\r\nhello\r\n0\r\nA: b\r\n\r\n", true},
      {ok + "Content-Length: 3\r\n" + chunked + chunks, false},
      {ok + "Transfer-Encoding: identity\r\n" + sized, false},
      {ok + "words\r\n" + sized, false},
      {ok + chunked + "5\nhello\n0\n\n", false},
      {"HTTP/1.0 200 OK\r\nConnection: keep-alive\r\n" + chunked + chunks, false},
      {"HTTP/1.1 204 No Content\r\nContent-Length: 5\r\n\r\n", false},
  };
  const auto next = origin.handle("/next", [](Visit& visit) {
    visit.send(Page{visit.number_on_connection > 1 ? "reused" : "new", {"Connection: close"}});
  });
  Client client = node.connect();
  for (const auto& [reply, is_reused] : cases) {
    const auto url = origin.handle("/a", [text = reply](Visit& visit) { visit.send_raw(text); });
    const Response response = client.send(request("DELETE", url)).receive();
    EXPECT_TRUE(response.status / 100 == 2 && response.complete) << reply;
    EXPECT_THAT(client.send(request("DELETE", next)).receive(), Is(is_reused ? "reused" : "new"))
        << reply;
  }
}

TEST_F(SloppyFraming, NothingIsReadAfterARequestWhoseEndIsInDoubt) {
  const auto url =
      origin.handle("/a", [](Visit& visit) { visit.send(Page{"a" + visit.read_body(), {}}); });
  const std::string smuggled = request("GET", origin.url("/smuggled"));
  const std::string post = "POST " + url + " HTTP/1.1\r\nHost: x\r\n";
  for (const char* rest : {"A: b\n\n", "A: b\rContent-Length: 9\r\n\r\n", "words\r\n\r\n",
                           "Transfer-Encoding: chunked\r\n\r\n0\r\nGET / HTTP/1.1\r\n\r\n"}) {
    Client client = node.connect();
    EXPECT_THAT(client.send(post).send(rest + smuggled).receive(), Is("a")) << rest;
    EXPECT_TRUE(client.is_closed()) << rest;
  }
  EXPECT_EQ(origin.requests("/smuggled"), 0);

  Client client = node.connect();
  const std::string in_lf = "GET " + url + " HTTP/1.1\nHost: x\n\n";
  EXPECT_THAT(client.send(in_lf + in_lf).receive(), Is("a"));
  EXPECT_THAT(client.receive(), Is("a"));
}

TEST_F(SloppyFraming, ACleanedReplyIsStoredAndShared) {
  Mesh mesh{2};
  const auto url = origin.handle("/a", [](Visit& visit) {
    visit.send_raw("HTTP/1.1 200\nCache-Control : max-age=60\nContent-Length: 3\n" +
                   sloppy::chunked + sloppy::chunks);
  });
  EXPECT_THAT(mesh[0].get(url), Came("origin", "hello"));
  EXPECT_THAT(mesh[0].get(url), Came("local", "hello"));
  EXPECT_THAT(mesh[1].get(url), Came("sibling", "hello"));
}

}  // namespace
}  // namespace dbdcm::scenario
