#pragma once

#include <random>

#include "support/scenario.hpp"

// What the clients and the faults of a soak share: an origin whose objects change, and a record of
// what has been done to excuse a cut.
namespace dbdcm::scenario {

inline Instant clock_now() {
  return Instant::clock::now();
}

/// An object's number decides what kind it is.
struct SoakObject {
  explicit SoakObject(unsigned its_number) : number{its_number} {}

  bool has_validator() const { return number % 7 != 0; }
  bool varies() const { return number % 11 == 0; }

  /// Versions differ in length too. The bytes are a stretch of one long text, so that any can be
  /// checked without being kept.
  std::string_view body(unsigned version, unsigned shop) const {
    static const std::string text = content(9 * mebibyte);
    constexpr std::array<std::size_t, 7> sizes{300,     10'000,    70'000,   260'000,
                                               900'000, 3'000'000, 4'300'000};
    const std::size_t start =
        ((number * 7919) + (version * 104'729) + (varies() ? shop * 13 : 0)) % (4 * mebibyte);
    return std::string_view{text}.substr(start, sizes[number % sizes.size()] + (version % 3));
  }

  Page page(unsigned version, unsigned shop) const {
    std::string_view control = number % 4 == 0 ? "max-age=2" : "max-age=600";
    if (number % 13 == 0) control = "no-store";
    Page page{std::string{body(version, shop)},
              {fmt::format("Cache-Control: {}", control), fmt::format("X-Version: {}", version)}};
    if (has_validator()) page.with_ranges(fmt::format("{}-{}", version, varies() ? shop : 0));
    if (varies()) page.with("Vary: X-Shop");
    page.chunked = number % 5 < 2;
    return page;
  }

  const unsigned number;
  std::atomic<unsigned> version = 0;
  /// No node may serve an older version, since every one has acknowledged a purge.
  std::atomic<unsigned> oldest_allowed = 0;
  /// The origin is to break its next response off.
  std::atomic<bool> is_to_be_cut = false;
  std::atomic<Instant> last_cut;
};

struct SoakWorld {
  static constexpr unsigned object_count = 120;
  static constexpr std::size_t node_count = 4;

  SoakWorld() {
    while (objects.size() < object_count) objects.emplace_back(objects.size());
    origin.handle("/*", [this](Visit& visit) { serve(visit); });
    for (std::size_t i = 0; i < node_count; ++i) {
      Node& node = mesh.nodes.emplace_back(std::string(1, static_cast<char>('a' + i)), new_host());
      if (i < 3) node.configure({R"(cache.disk_path = "store")", R"(cache.disk_size = "24MB")"});
      node.configure({i < 3 ? R"(cache.memory = "4MB")" : R"(cache.memory = "12MB")"});
    }
    mesh.start({R"(mesh.timeout = "200ms")", R"(log.access = "/dev/null")"});
  }
  ~SoakWorld() { origin.stop(); }

  /// Low numbers are the popular ones.
  SoakObject& pick(std::mt19937& random) {
    return objects[std::min(random() % object_count, random() % object_count)];
  }
  std::string url_of(const SoakObject& object) const {
    return origin.url(fmt::format("/{}", object.number));
  }

  std::deque<SoakObject> objects;
  /// When each node was last dead. While it is, that is `never`.
  std::array<std::atomic<Instant>, node_count> last_dead;
  Origin origin{new_host()};
  Mesh mesh;

 private:
  void serve(Visit& visit) {
    SoakObject& object = objects.at(parse_decimal(visit.request.target.substr(1)).value());
    if (visit.request.method == "POST") {
      ++object.version;
      return visit.send({"changed", {}});
    }
    Page page = object.page(object.version, visit.header("X-Shop") == "1" ? 1 : 0);
    if (object.is_to_be_cut.exchange(false)) {
      object.last_cut = clock_now();
      page.cut_at(page.body->size() / 2);
    }
    visit.send(page);
  }
};

}  // namespace dbdcm::scenario
