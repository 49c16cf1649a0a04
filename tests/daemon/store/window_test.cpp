// A body that is not stored, with a fast reader and one that does not move.
#include "daemon/on_loop.hpp"
#include "daemon/store/body.hpp"

namespace dbdcm::store {
namespace {

struct Windows : OnLoop {
  struct Download {
    Download(Budget& budget, bool can_refetch)
        : body{std::make_shared<Body>(budget, std::nullopt)} {
      body->become_window(can_refetch);
    }

    std::shared_ptr<Body> body;
    Body::Writer writer{body, {}};
    Body::Reader fast{body};
    Body::Reader slow{body};
  };

  /// Returns how far the fill got before it had to wait for the slow reader.
  std::uint64_t fill(Download& download, std::uint64_t size) const {
    const std::string block(64 * kibibyte, 'x');
    while (download.writer.remaining().begin < size && download.writer.has_room(event.waker())) {
      download.writer.append(block);
      download.fast.read(download.writer.remaining(), event.waker());
    }
    return download.writer.remaining().begin;
  }

  bool has_its_start(Download& download) const {
    return download.slow.read({}, event.waker()).state == Body::Portion::State::in_memory;
  }

  io::AsyncEvent event{loop};
  Budget budget{0};
};

TEST_F(Windows, ShareABoundedTrailAndThenDropOrAwaitTheSlowReader) {
  std::optional<Download> first{std::in_place, budget, true};
  EXPECT_EQ(fill(*first, 8 * mebibyte), 8 * mebibyte);
  EXPECT_TRUE(has_its_start(*first));

  Download can_refetch{budget, true};
  EXPECT_EQ(fill(can_refetch, 4 * mebibyte), 4 * mebibyte);
  EXPECT_FALSE(has_its_start(can_refetch));

  Download cannot{budget, false};
  EXPECT_LT(fill(cannot, 4 * mebibyte), 3 * mebibyte);
  EXPECT_TRUE(has_its_start(cannot));
  EXPECT_LT(budget.used(), 64 * kibibyte);

  first.reset();
  EXPECT_EQ(fill(cannot, 4 * mebibyte), 4 * mebibyte);
}

}  // namespace
}  // namespace dbdcm::store
