#include "daemon/link/search.hpp"

namespace dbdcm::link {

Search::Search(Link& link, io::Loop& loop, mesh::Wish wish) : link_{link}, signal_{loop} {
  if (!wish.from) link_.metrics_.add(Counter::lookups);
  link_.drive([&](Instant now) {
    id_ = link_.node_.begin(std::move(wish), now);
    link_.mailboxes_.emplace(id_, Link::Mailbox<mesh::Advice>{.waker = signal_.waker()});
  });
}

Search::~Search() {
  link_.drive([&](Instant now) {
    link_.node_.finish(id_, ending_, now, cargo_);
    link_.mailboxes_.erase(id_);
  });
}

io::Task<mesh::Advice> Search::advice() {
  for (;;) {
    if (auto advice = take_advice()) co_return std::move(*advice);
    co_await signal_.wait();
  }
}

std::optional<mesh::Advice> Search::take_advice() {
  const std::scoped_lock lock{link_.mutex_};
  return std::exchange(link_.mailboxes_.at(id_).letter, std::nullopt);
}

void Search::on_setback(const mesh::Setback& setback) {
  link_.drive([&](Instant now) { link_.node_.on_setback(id_, setback, now); });
}

void Search::on_head(VariantHash variant) {
  link_.drive([&](Instant) { link_.node_.on_head(id_, variant); });
}

bool Search::confirm_source() {
  bool confirmed = false;
  link_.drive([&](Instant now) { confirmed = link_.node_.confirm_source(id_, now); });
  return confirmed;
}

}  // namespace dbdcm::link
