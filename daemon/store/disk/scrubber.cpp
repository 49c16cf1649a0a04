#include "daemon/store/disk/scrubber.hpp"

#include "net/clock.hpp"

namespace dbdcm::store {
namespace {

/// A row costs at least a page to read.
constexpr std::uint64_t least_row_cost = 4 * kibibyte;

}  // namespace

void Scrubber::on_tick(Instant now) {
  if (rate_ == 0 || is_busy_ || now < pass_starts_) return;
  const Duration passed = std::min<Duration>(now - std::exchange(last_tick_, now), 250ms);
  allowance_ = std::min<std::int64_t>(allowance_, 0) +
               (static_cast<std::int64_t>(rate_) * (passed / 1ms) / 1000);
  is_busy_ = true;
  go_on();
}

void Scrubber::go_on() {
  if (allowance_ <= 0 || is_stopped_) {
    is_busy_ = false;
  } else if (row_) {
    readers_.post([this] { check_some_of_file(); });
  } else {
    catalog_thread_.post([this] { load_next_row(); });
  }
}

void Scrubber::spend(std::uint64_t bytes) {
  metrics_.add(Counter::scrubbed_bytes, bytes);
  allowance_ -= static_cast<std::int64_t>(std::max(bytes, least_row_cost));
}

void Scrubber::load_next_row() {
  if (!last_row_) {
    last_row_ = worker_.last_row();
    pass_starts_ = net::now();
  }
  std::optional<DiskWorker::LoadedRow> next = worker_.load_after(cursor_);
  if (!next || next->id > last_row_) {
    // The disk rests three times as long as the pass took.
    pass_starts_ = net::now() + std::clamp<Duration>(3 * (net::now() - pass_starts_), 1min, 24h);
    last_row_.reset();
    cursor_ = 0;
    allowance_ = 0;
    return go_on();
  }
  cursor_ = next->id;
  spend(next->size);
  if (!next->object) {
    worker_.commit();
  } else if (next->object->body->file()) {
    unchecked_ = next->object->body->extents();
    found_ = {};
    row_ = std::move(next);
  }
  go_on();
}

void Scrubber::check_some_of_file() {
  const Object& object = *row_->object;
  BodyFile& file = *object.body->file();
  http::ByteRange step = unchecked_.runs().front();
  step.end = std::min(step.end, cache::block_around(step.begin).begin + BodyFile::largest_read);
  unchecked_.remove(step);
  const FileCheck check = file.scrub(step, found_);
  spend(step.size());

  bool is_kept = true;
  if (check.state != FileCheck::State::sound) {
    // The rest of the file can wait: whoever opens it next checks all that they read.
    is_kept = check.state == FileCheck::State::damaged && object.can_be_completed() &&
              !file.durable().extents.runs().empty();
  } else if (!unchecked_.runs().empty()) {
    return go_on();
  } else if (file.durable().checksums) {
    row_.reset();
    return go_on();
  } else {
    file.adopt(std::move(found_));
  }
  if (is_stopped_) return go_on();
  catalog_thread_.post([this, is_kept] { amend_row(is_kept); });
}

void Scrubber::amend_row(bool is_kept) {
  worker_.amend(*row_, is_kept);
  worker_.commit();
  row_.reset();
  go_on();
}

}  // namespace dbdcm::store
