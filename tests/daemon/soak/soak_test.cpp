// Four real nodes under random requests and random faults, with every byte checked.
// DBDCM_SOAK_SECONDS and DBDCM_SOAK_SEED change its length and its choices.
#include "daemon/soak/world.hpp"
#include "protocol/http/range.hpp"
#include "support/files.hpp"
#include "support/memory.hpp"

namespace dbdcm::scenario {
namespace {

unsigned from_environment(const char* name, unsigned otherwise) {
  const char* text = std::getenv(name);
  return text ? static_cast<unsigned>(parse_decimal(text).value()) : otherwise;
}

struct Soak : testing::Test, SoakWorld {
  /// A response may be made from a fill that began a little before its request.
  static constexpr Duration longest_fill = 5s;

  void count(const std::string& what, std::uint64_t amount = 1) {
    const std::scoped_lock lock{mutex};
    counts[what] += amount;
  }

  /// The bytes that a response should carry, going by its own head.
  static std::string_view promised(const Response& response, std::string_view body,
                                   std::size_t first) {
    if (response.status == 200) return body;
    const auto range = http::parse_range(
        "bytes=" + response["Content-Range"].substr(6, response["Content-Range"].find('/') - 6));
    EXPECT_EQ(range.at(0).bytes.begin, first) << response;
    return body.substr(first, range.at(0).bytes.size());
  }

  void get(std::size_t node, SoakObject& object, std::mt19937& random) {
    const unsigned shop = random() % 2;
    const std::size_t first = random() % (object.body(0, 0).size() / 2);
    Headers headers{fmt::format("X-Shop: {}", shop)};
    if (random() % 4 == 0)
      headers.push_back(fmt::format("Range: bytes={}-{}", first, first + (random() % 400'000)));
    if (random() % 30 == 0) headers.emplace_back("Cache-Control: no-cache");
    const bool leaves_early = random() % 15 == 0;

    const Instant start = clock_now();
    const unsigned oldest_allowed = object.oldest_allowed;
    Client client = mesh[node].ask(url_of(object), headers);
    Response response = client.receive_head();
    const bool has_body = response.status == 200 || response.status == 206;
    if (has_body) client.receive_body(response, leaves_early ? 1 : std::string::npos);
    const auto story = [&] {
      return fmt::format("{} at node {} with {}: ", url_of(object), node, fmt::join(headers, ", "));
    };

    bool has_changed = false;
    if (has_body) {
      const auto version = static_cast<unsigned>(parse_decimal(response["X-Version"]).value());
      const std::string_view body = promised(response, object.body(version, shop), first);
      EXPECT_TRUE(response.complete ? body == response.body : body.starts_with(response.body))
          << "wrong bytes of " << story() << response;
      EXPECT_GE(version, oldest_allowed) << "purged version of " << story() << response;
      has_changed = version != object.version;
      count("bytes checked", response.body.size());
    }
    if (has_body && (response.complete || leaves_early))
      return count("responses from " + response.source());
    const bool is_provoked = last_dead[node].load() >= start ||
                             object.last_cut.load() >= start - longest_fill || has_changed;
    EXPECT_TRUE(is_provoked) << "no cause for the failure of " << story() << response;
    count("provoked failures");
  }

  void purge(std::size_t node, SoakObject& object) {
    const unsigned version = ++object.version;
    // As a prefix, /1 takes /10 and the like along, which does them no harm.
    const Headers headers = version % 5 == 0 ? Headers{"Dbdcm-Purge: prefix"} : Headers{};
    if (mesh[node].send("PURGE", url_of(object), headers).status != 200) return;
    for (unsigned known = object.oldest_allowed; known < version;) {
      object.oldest_allowed.compare_exchange_weak(known, version);
    }
    count("purges");
  }

  void act_as_client(const std::stop_token& stop, std::mt19937 random) {
    while (!stop.stop_requested() && !HasFailure()) {
      const std::size_t node = random() % node_count;
      if (last_dead[node].load() == never) continue;
      SoakObject& object = pick(random);
      switch (random() % 200) {
        case 0: ++object.version; break;
        case 1: object.is_to_be_cut = true; break;
        case 2: mesh[node].send("POST", url_of(object), {}, "x"); break;
        case 3: purge(node, object); break;
        default: get(node, object, random);
      }
    }
  }

  void strike(unsigned kind, std::size_t place, std::mt19937& random) {
    Node& node = mesh[place];
    if (kind == 0) {
      node.process().signal(SIGHUP);
      count("reloads");
    } else if (kind == 1) {
      EXPECT_TRUE(node.upgrade()) << node.log();
      EXPECT_EQ(node.old_process().wait(), 0) << node.log();
      count("upgrades");
    } else if (kind == 2) {
      last_dead[place] = never;
      node.kill();
      EXPECT_THAT(node.log(), Not(HasSubstr("error:")));
      node.start();
      last_dead[place] = clock_now();
      count("kills");
    } else {
      // A peer finds it silent, and then it is back. That peer needs requests to be sure to notice,
      // and the clients may all be waiting for the frozen node.
      const std::size_t peer = (place + 1) % node_count;
      node.process().freeze();
      EXPECT_TRUE(eventually([&] {
        get(peer, pick(random), random);
        return mesh[peer].metric(R"(state="down")") > 0;
      }));
      node.process().thaw();
      count("freezes");
    }
  }

  void expect_nothing_left_in(Node& node) {
    SCOPED_TRACE(node.name);
    for (const char* gauge : {"dbdcm_client_connections", "dbdcm_waiting_requests", "dbdcm_fetches",
                              "dbdcm_memory_urls", "dbdcm_memory_bytes"}) {
      EXPECT_TRUE(node.metric_reaches(gauge, 0)) << gauge << " is " << node.metric(gauge);
    }
    EXPECT_TRUE(eventually([&] { return files_under(node.folder / "store/bodies").empty(); }));
    EXPECT_EQ(node.metric("dbdcm_damaged_blocks_total"), 0);
    const fs::path descriptors = fmt::format("/proc/{}/fd", node.process().pid());
    EXPECT_TRUE(
        eventually([&] { return std::distance(fs::directory_iterator{descriptors}, {}) < 40; }));
    count("most resident kB of node " + node.name, process_size(node, "VmHWM") / kibibyte);
  }

  std::mutex mutex;
  std::map<std::string, std::uint64_t> counts;
};

TEST_F(Soak, NoWrongByteNoUnprovokedCutAndNothingLeaked) {
  const unsigned seed = from_environment("DBDCM_SOAK_SEED", 1);
  const Instant end = clock_now() + Seconds{from_environment("DBDCM_SOAK_SECONDS", 10)};
  std::mt19937 random{seed};
  {
    std::vector<std::jthread> clients;
    while (clients.size() < 8) {
      clients.emplace_back([this, own = std::mt19937{random()}](const std::stop_token& stop) {
        act_as_client(stop, own);
      });
    }
    // Every kind of fault comes at least once, each after some more traffic.
    for (unsigned round = 0; (round < 4 || clock_now() < end) && !HasFailure(); ++round) {
      const std::size_t goal = origin.body_bytes_sent() + (random() % (60 * mebibyte));
      eventually([&] { return origin.body_bytes_sent() >= goal || HasFailure(); });
      strike(round < 4 ? round : random() % 4, random() % node_count, random);
    }
  }
  ASSERT_FALSE(HasFailure());
  ASSERT_TRUE(mesh.have_met());
  EXPECT_EQ(mesh[0].send("PURGE", origin.url("/"), {"Dbdcm-Purge: prefix"}).status, 200);
  // A reload closes the idle connections to servers.
  for (Node& node : mesh.nodes) node.process().signal(SIGHUP);
  for (Node& node : mesh.nodes) expect_nothing_left_in(node);
  for (const char* source : {"local", "sibling", "origin"})
    EXPECT_GT(counts[std::string{"responses from "} + source], 0);
  for (const auto& [what, amount] : counts) fmt::print("{}: {}\n", what, amount);
}

}  // namespace
}  // namespace dbdcm::scenario
