#include <filesystem>
#include <fstream>
#include <latch>

#include "daemon/proxy/in_process.hpp"

// A request is cancelled by destroying its task. These do that at each kind of wait, and destroy
// its session too, so that AddressSanitizer sees any later use of either.
namespace dbdcm::proxy {
namespace {

struct Cancelling : InProcess {
  Cancelling() { std::filesystem::create_directories(folder); }
  ~Cancelling() override {
    loop.cancel_tasks();
    cache.reset();
    std::filesystem::remove_all(folder);
  }

  /// Begins a request, and cancels it once the condition holds.
  template <class Condition>
  io::Task<> cancel(std::unique_ptr<MemorySession> request, const Condition& is_waiting) {
    const std::unique_ptr<MemorySession> session = std::move(request);
    io::Task<> task = cache->serve(*session);
    task.start();
    const auto holds = [&] { return is_waiting(*session); };
    co_await until(holds);
    EXPECT_FALSE(task.done());
  }

  io::Task<> expect_served(std::string path, std::string cache_status) {
    MemorySession session{url(path)};
    session.request().fields.add("Proxy-Authorization", login.to_field());
    co_await cache->serve(session);
    EXPECT_EQ(session.body, "hello");
    EXPECT_THAT(session.field("Cache-Status"), testing::HasSubstr(cache_status));
  }

  io::Task<> until_idle() {
    const auto is_idle = [this] { return cache->count(Gauge::fetches) + origin_connections == 0; };
    co_await until(is_idle);
    EXPECT_EQ(cache->count(Gauge::waiting_requests), 0);
  }

  std::unique_ptr<MemorySession> request(std::string_view path, const char* method = "GET") const {
    return std::make_unique<MemorySession>(url(path), method);
  }

  const std::filesystem::path folder =
      std::filesystem::temp_directory_path() / ("dbdcm-cancel-" + std::to_string(::getpid()));
  const http::Login login{.user = "ann", .password = "secret"};
  const std::function<bool(const MemorySession&)> has_reached_origin = [this](const auto&) {
    return !origin_requests.empty();
  };
  const std::function<bool(const MemorySession&)> at_once = [](const auto&) { return true; };
};

TEST_F(Cancelling, WhileItWaitsForTheHeadLeavesTheFillToOthers) {
  cache.emplace(loop, "");
  bytes_allowed = 0;
  run([&]() -> io::Task<> {
    co_await cancel(request("/a"), has_reached_origin);
    EXPECT_EQ(cache->metrics.total(Counter::own_replies), 1) << "it is counted all the same";
    bytes_allowed = response.size();
    co_await until_idle();
    co_await expect_served("/a", "; hit");
  });
  EXPECT_EQ(origin_requests.size(), 1);
}

TEST_F(Cancelling, EndsAFetchThatIsForItAlone) {
  cache.emplace(loop, "");
  bytes_allowed = 0;
  run([&]() -> io::Task<> {
    auto personal = request("/a");
    personal->request().fields.add("Authorization", "Bearer x");
    co_await cancel(std::move(personal), has_reached_origin);
    co_await until_idle();
  });
}

TEST_F(Cancelling, InTheMiddleOfTheBodyStillStoresIt) {
  cache.emplace(loop, "");
  bytes_allowed = response.size() - 2;
  const auto has_some = [](const MemorySession& session) { return session.body == "hel"; };
  run([&]() -> io::Task<> {
    co_await cancel(request("/a"), has_some);
    bytes_allowed = response.size();
    co_await until_idle();
    co_await expect_served("/a", "; hit");
  });
}

TEST_F(Cancelling, ARequestThatIsPassedOnClosesItsConnection) {
  cache.emplace(loop, "");
  bytes_allowed = 0;
  run([&]() -> io::Task<> {
    co_await cancel(request("/a", "DELETE"), has_reached_origin);
    co_await until_idle();
  });
}

TEST_F(Cancelling, WhileTheDiskIsReadOrFlushed) {
  const std::string settings = "cache.disk_path = " + quote((folder / "store").string());
  std::latch disk_goes_on{1};
  std::atomic<bool> is_disk_held = false;
  store::Listener listener;
  // The disk tier's one thread calls this, and so does nothing else meanwhile.
  listener.on_loaded = [&] {
    is_disk_held = true;
    disk_goes_on.wait();
  };
  const auto is_held = [&] { return is_disk_held.load(); };
  cache.emplace(loop, settings);
  run([&]() -> io::Task<> {
    co_await expect_served("/a", "; stored");
    co_await until_idle();
    cache.emplace(loop, settings, standard_filters(), listener);
    co_await until(is_held);
    co_await cancel(request("/a"), at_once);
    co_await cancel(request("/b", "PURGE"), at_once);
    disk_goes_on.count_down();
    co_await expect_served("/a", "; hit");
    cache.reset();
  });
  EXPECT_EQ(origin_requests.size(), 1);
}

TEST_F(Cancelling, WhileItsPasswordIsChecked) {
  // The SHA-1 of "secret".
  std::ofstream{folder / "users"} << "ann:{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=\n";
  cache.emplace(loop, "access.password_file = " + quote((folder / "users").string()));
  run([&]() -> io::Task<> {
    for (int i = 0; i < 100; ++i) {
      MemorySession session{url("/a")};
      const http::Login wrong{.user = "ann", .password = std::string(64, 'x')};
      session.request().fields.add("Proxy-Authorization", wrong.to_field());
      cache->serve(session).start();
    }
    co_await expect_served("/a", "; stored");
  });
  EXPECT_EQ(origin_requests.size(), 1);
}

}  // namespace
}  // namespace dbdcm::proxy
