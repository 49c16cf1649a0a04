#include "support/browser.hpp"

#include <unistd.h>

namespace dbdcm::scenario {
namespace {

const Endpoint driver_port = Endpoint::parse("127.0.0.1:9515").value();

}  // namespace

Browser::Browser() {
  Json arguments{"--headless",
                 "--disable-gpu",
                 "--disable-quic",
                 "--disable-dev-shm-usage",
                 "--no-first-run",
                 "--no-proxy-server",
                 "--disable-background-networking",
                 "--disable-component-update",
                 "--disable-sync",
                 "--window-size=1200,900",
                 "--user-data-dir=" + (scratch() / "profile").string()};
  if (::geteuid() == 0) arguments.push_back("--no-sandbox");
  Json wanted;
  wanted["capabilities"]["alwaysMatch"]["goog:chromeOptions"]["args"] = arguments;
  wanted["capabilities"]["alwaysMatch"]["acceptInsecureCerts"] = true;
  eventually([] { return Client{driver_port}.fd() >= 0; });
  session_ += "/" + command("", wanted)["sessionId"].get<std::string>();
}

Browser::~Browser() {
  EXPECT_NO_THROW(command("", Json::object(), "DELETE"));
}

void Browser::enter(const std::string& selector, const std::string& text) {
  const Json found = command("/element", {{"using", "css selector"}, {"value", selector}});
  const std::string element = "/element/" + found.front().get<std::string>();
  command(element + "/clear", Json::object());
  command(element + "/value", {{"text", text + "\n"}});
}

testing::AssertionResult Browser::shows(const std::string& selector, std::string_view text) {
  std::string shown;
  const bool came = eventually([&] {
    shown =
        run(fmt::format("const found = document.querySelector({});"
                        "return found.checkVisibility() ? found.innerText : '(hidden)'",
                        quote(selector)));
    return occurrences(shown, text) > 0;
  });
  return came ? testing::AssertionSuccess() : testing::AssertionFailure() << "it shows " << shown;
}

Json Browser::command(const std::string& path, const Json& body, std::string_view method) {
  Client client{driver_port};
  net::set_timeout(client.fd(), 6 * patience);
  client.send(fmt::format("{} {}{} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}\r\n\r\n{}",
                          method, session_, path, body.dump().size(), body.dump()));
  const Response response = client.receive();
  if (response.status != 200) throw std::runtime_error{"WebDriver " + path + ": " + response.body};
  return Json::parse(response.body)["value"];
}

}  // namespace dbdcm::scenario
