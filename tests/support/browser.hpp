#pragma once

#include "support/admin.hpp"

namespace dbdcm::scenario {

/// A headless Chromium, driven over WebDriver. Start it in a network of the test's own.
class Browser {
 public:
  Browser();
  Browser(const Browser&) = delete;
  Browser& operator=(const Browser&) = delete;
  ~Browser();

  void open(const std::string& url) { command("/url", {{"url", url}}); }
  /// Runs the body of a function, and returns its result once that has settled.
  Json run(const std::string& script) {
    return command("/execute/sync", {{"script", script}, {"args", Json::array()}});
  }
  /// Replaces what a field holds, and presses Enter.
  void enter(const std::string& selector, const std::string& text);
  /// Waits until the element shows this text.
  testing::AssertionResult shows(const std::string& selector, std::string_view text);
  /// The errors in its console since the last call.
  Json errors() { return command("/se/log", {{"type", "browser"}}); }

 private:
  Json command(const std::string& path, const Json& body, std::string_view method = "POST");

  Process driver_{{"chromedriver", "--port=9515"}, scratch() / "chromedriver.log"};
  std::string session_ = "/session";
};

}  // namespace dbdcm::scenario
