#include "support.hpp"

namespace dbdcm::simulator {
namespace {

constexpr int nodes = 8;

/// Eight nodes on a network that reorders. Each test runs under many seeds.
class OneFetch : public EveryVariant {
 protected:
  template <class Story>
  static void under_many_seeds(Story story) {
    for (std::uint32_t seed = 1; seed <= 40 && !HasFailure(); ++seed) {
      SCOPED_TRACE(seed);
      Mesh mesh{{.nodes = nodes, .settings = settings(), .weather = {.jitter = 2ms}, .seed = seed}};
      mesh.resource = {.delay = 300ms, .transfer = 1s, .lifetime = 30s};
      story(mesh, numbered_url(seed));
      EXPECT_EQ(mesh.counts.cycles + mesh.counts.stalls, 0);
    }
  }

  static void all_ask(Mesh& mesh, const std::string& url, Duration apart = 0ms) {
    for (int node = 0; node < nodes; ++node) {
      mesh.ask(node, url);
      mesh.run_for(apart);
    }
  }

  /// Makes node 0 the filler, with all others behind it.
  static void all_follow_the_first(Mesh& mesh, const std::string& url) {
    mesh.ask(0, url);
    mesh.run_for(20ms);
    all_ask(mesh, url);
  }

  static void all_ask_in_two_languages(Mesh& mesh, const std::string& url, Duration apart) {
    std::vector<const Request*> requests;
    for (int node = 0; node < nodes; ++node) {
      requests.push_back(&mesh.ask(node, url, node % 2 == 0 ? "en" : "fr"));
      mesh.run_for(apart);
    }
    ASSERT_TRUE(mesh.finish());
    for (const Request* request : requests) EXPECT_EQ(request->language_served, request->language);
  }
};
INSTANTIATE_TEST_SUITE_P(Mesh, OneFetch, EveryVariant::all(), EveryVariant::name);

TEST_P(OneFetch, ForAColdObject) {
  for (const Duration apart : {0ms, 1ms, 190ms}) {
    under_many_seeds([&](Mesh& mesh, const std::string& url) {
      all_ask(mesh, url, apart);
      ASSERT_TRUE(mesh.finish());
      EXPECT_EQ(mesh.counts.origin_fetches, 1);
    });
  }
}

TEST_P(OneFetch, ForAnExpiredObject) {
  for (const Duration lifetime : {2s, 30s}) {
    under_many_seeds([&](Mesh& mesh, const std::string& url) {
      mesh.resource = {.delay = 300ms, .lifetime = lifetime};
      for (int node = 0; node < nodes; ++node) mesh.get(node, url);
      mesh.run_for(lifetime);
      all_ask(mesh, url);
      ASSERT_TRUE(mesh.finish());
      EXPECT_EQ(mesh.counts.origin_fetches, 2);
    });
  }
}

TEST_P(OneFetch, WhenTheOriginTakesTenSeconds) {
  under_many_seeds([](Mesh& mesh, const std::string& url) {
    mesh.resource.delay = 10s;
    all_ask(mesh, url, 1300ms);
    ASSERT_TRUE(mesh.finish());
    EXPECT_EQ(mesh.counts.origin_fetches, 1);
  });
}

TEST_P(OneFetch, ForEachOfTwoVariantsColdAndExpired) {
  for (const Duration apart : {0ms, 130ms, 400ms}) {
    under_many_seeds([&](Mesh& mesh, const std::string& url) {
      mesh.resource.varies = true;
      all_ask_in_two_languages(mesh, url, apart);
      EXPECT_EQ(mesh.counts.origin_fetches, 2);
      mesh.run_for(31s);
      all_ask_in_two_languages(mesh, url, apart);
      EXPECT_EQ(mesh.counts.origin_fetches, 4);
    });
  }
}

TEST_P(OneFetch, ForEachVariantWhenEveryNodeWantsBoth) {
  under_many_seeds([](Mesh& mesh, const std::string& url) {
    mesh.resource.varies = true;
    for (int node = 0; node < nodes; ++node) {
      mesh.ask(node, url, node % 2 == 0 ? "en" : "fr");
      mesh.ask(node, url, node % 2 == 0 ? "fr" : "en");
    }
    ASSERT_TRUE(mesh.finish());
    EXPECT_EQ(mesh.counts.origin_fetches, 2);
  });
}

// Among the seeds are those whose filler is the owner too.
TEST_P(OneFetch, MoreWhenTheFillerDiesBeforeOrAfterItsHead) {
  for (const Duration lives : {100ms, 600ms}) {
    under_many_seeds([&](Mesh& mesh, const std::string& url) {
      all_follow_the_first(mesh, url);
      mesh.run_for(lives);
      mesh.kill(0);
      ASSERT_TRUE(mesh.finish());
      EXPECT_EQ(mesh.counts.origin_fetches, 2);
    });
  }
}

TEST_P(OneFetch, MoreWhenTheFillerFreezes) {
  for (const Duration lives : {100ms, 600ms}) {
    under_many_seeds([&](Mesh& mesh, const std::string& url) {
      all_follow_the_first(mesh, url);
      mesh.run_for(lives);
      mesh[0].freeze();
      ASSERT_TRUE(mesh.finish());
      EXPECT_EQ(mesh.counts.origin_fetches, 2);
    });
  }
}

TEST_P(OneFetch, MoreWhenTheFillerOfAChainDies) {
  under_many_seeds([](Mesh& mesh, const std::string& url) {
    mesh.resource.transfer = 5s;
    all_ask(mesh, url, 400ms);
    mesh.kill(0);
    ASSERT_TRUE(mesh.finish());
    EXPECT_EQ(mesh.counts.origin_fetches, 2);
  });
}

TEST_P(OneFetch, ButAnUnshareableAnswerReleasesAllAtOnce) {
  under_many_seeds([](Mesh& mesh, const std::string& url) {
    mesh.resource.shareable = false;
    all_ask(mesh, url);
    mesh.run_for(320ms);
    EXPECT_EQ(mesh.counts.origin_fetches, nodes);
  });
}

TEST_P(OneFetch, StampedeWhileTheMarkOfAFillFromASiblingStands) {
  under_many_seeds([](Mesh& mesh, const std::string& url) {
    mesh.resource = {.delay = 300ms, .transfer = 5ms, .lifetime = 2s};
    mesh.get(0, url);
    mesh.get(1, url);
    mesh.run_for(2s);
    all_ask(mesh, url, 300us);
    ASSERT_TRUE(mesh.finish());
    EXPECT_EQ(mesh.counts.origin_fetches, 2);
  });
}

}  // namespace
}  // namespace dbdcm::simulator
