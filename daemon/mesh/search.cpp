#include "daemon/mesh/search.hpp"

namespace dbdcm::link {

Search::Search(Link& link, io::Loop& loop, mesh::LookupRequest request)
    : link_{link}, event_{loop} {
  if (!request.from) link_.metrics_.add(Counter::lookups);
  link_.drive([&](Instant now) {
    id_ = link_.node_.begin(std::move(request), now);
    link_.mailboxes_.emplace(id_, Link::Mailbox<mesh::NextSource>{.waker = event_.waker()});
  });
}

Search::~Search() {
  link_.drive([&](Instant now) {
    link_.node_.finish(id_, outcome_, now, object_info_);
    link_.mailboxes_.erase(id_);
  });
}

io::Task<mesh::NextSource> Search::next() {
  for (;;) {
    if (auto next = take_next_sources()) co_return std::move(*next);
    co_await event_.wait();
  }
}

std::optional<mesh::NextSource> Search::take_next_sources() {
  const std::scoped_lock lock{link_.mutex_};
  return std::exchange(link_.mailboxes_.at(id_).letter, std::nullopt);
}

void Search::on_source_failure(const mesh::SourceFailure& failure) {
  link_.drive([&](Instant now) { link_.node_.on_source_failure(id_, failure, now); });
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
