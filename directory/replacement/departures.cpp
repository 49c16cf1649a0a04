#include "directory/replacement/departures.hpp"

namespace dbdcm {

void Departures::on_insert(Slot slot, KeyHash key) {
  const auto loan = expected_.extract(key);
  grow_to(marks_, slot) = {.last_use = loan ? loan.mapped() : clock_(),
                           .is_unused_loan = !loan.empty()};
}

void Departures::on_use(Slot slot) {
  marks_[slot].last_use = clock_();
  marks_[slot].is_unused_loan = false;
}

void Departures::expect_loan(KeyHash key, Millis idle) {
  // This bounds the list of expected loans, some of which never arrive.
  constexpr std::size_t most_expected = 4096;
  if (expected_.size() == most_expected) expected_.clear();
  expected_[key] = clock_() - idle;
}

void Departures::enqueue(Slot slot, KeyHash key, std::uint64_t size) {
  Mark& mark = marks_[slot];
  mark.queued_size = size;
  mark.ticket = ++tickets_;
  queue_.emplace_back(slot, mark.ticket);
  queued_bytes_ += size;
  ++queued_;
  if (!mark.is_unused_loan) news_.push_back({.key = key, .idle = idle(slot)});
}

void Departures::unqueue(Slot slot) {
  queued_bytes_ -= std::exchange(marks_[slot].queued_size, std::nullopt).value();
  --queued_;
}

std::optional<Slot> Departures::front() {
  for (; !queue_.empty(); queue_.pop_front()) {
    const auto [slot, ticket] = queue_.front();
    if (is_queued(slot) && marks_[slot].ticket == ticket) return slot;
  }
  return std::nullopt;
}

}  // namespace dbdcm
