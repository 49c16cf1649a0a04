#include "daemon/store/body.hpp"

#include <algorithm>
#include <span>

#include "daemon/store/disk/body_file.hpp"
#include "daemon/store/memory/memory_file.hpp"

namespace dbdcm::store {
namespace {

constexpr std::uint64_t largest_block = 64 * kibibyte;
constexpr std::uint64_t smallest_guess = 4 * kibibyte;
/// A smaller body gains nothing from sendfile, and merging a larger one holds a thread up too long.
constexpr std::uint64_t smallest_merged = 256 * kibibyte;
constexpr std::uint64_t largest_merged = 16 * mebibyte;
/// Merging costs about what it saves on this many hits.
constexpr std::uint8_t hits_before_merging = 8;
/// How far a fill may run ahead of a window's fastest reader.
constexpr std::uint64_t window_lead = 16 * kibibyte;
/// This much of a window is part of each reader's transfer, and does not count against the budget.
constexpr std::uint64_t window_per_reader = 128 * kibibyte;
/// The allocator's and our own bookkeeping, for a body and for each of its blocks.
constexpr std::uint64_t body_overhead = sizeof(Body) + 64;
constexpr std::uint64_t block_overhead = 96;

}  // namespace

Body::Body(Budget& budget, std::optional<std::uint64_t> length) : length_{length}, charge_{budget} {
  update_charge();
}

Body::Body(Budget& budget, std::string bytes) : length_{bytes.size()}, charge_{budget} {
  if (const auto size = static_cast<std::uint32_t>(bytes.size()); size > 0) {
    const auto owner = std::make_shared<std::string>(std::move(bytes));
    present_.add({.end = size});
    blocks_.push_back({.size = size, .capacity = size, .bytes = {owner, owner->data()}});
    block_bytes_ = size + block_overhead;
  }
  update_charge();
}

Body::Reader::Reader(std::shared_ptr<Body> body) : body_{std::move(body)} {
  const std::scoped_lock lock{body_->mutex_};
  position_ = body_->readers_.insert(0);
  if (body_->large_charge_) body_->update_charge();
}

Body::Reader::~Reader() {
  if (!body_) return;
  const std::scoped_lock lock{body_->mutex_};
  body_->readers_.erase(position_);
  if (body_->window_) {
    body_->slide_window();
    body_->changed();
  }
  if (body_->large_charge_) body_->update_charge();
}

Body::Portion Body::Reader::read(http::ByteRange wanted, const io::Waker& waker) {
  Body& body = *body_;
  const std::scoped_lock lock{body.mutex_};
  wanted = body.clip(wanted);
  if (wanted.empty()) return {};
  if (*position_ != wanted.begin) {
    auto node = body.readers_.extract(position_);
    node.value() = wanted.begin;
    position_ = body.readers_.insert(std::move(node));
    const bool leads = wanted.begin == *body.readers_.rbegin();
    if (body.window_ && (body.slide_window() || leads)) body.changed();
  }
  return body.portion_at(wanted, waker);
}

Body::Portion Body::peek(http::ByteRange wanted, const io::Waker& waker) {
  const std::scoped_lock lock{mutex_};
  wanted = clip(wanted);
  return wanted.empty() ? Portion{} : portion_at(wanted, waker);
}

Body::Portion Body::portion_at(http::ByteRange wanted, const io::Waker& waker) {
  Portion portion;
  const std::uint64_t run_end = present_.run_end(wanted.begin);
  if (run_end > wanted.begin) {
    gather({.begin = wanted.begin, .end = std::min(wanted.end, run_end)}, portion);
  } else if (std::ranges::any_of(claims_,
                                 [&](auto claim) { return claim.contains(wanted.begin); })) {
    portion.state = Portion::State::pending;
    watchers_.push_back(waker);
  } else {
    portion.state = broken_ ? Portion::State::broken : Portion::State::missing;
  }
  return portion;
}

void Body::set_verdict(Verdict verdict) {
  const std::scoped_lock lock{mutex_};
  verdict_ = verdict;
  changed();
}

Body::Writer::Writer(std::shared_ptr<Body> body, http::ByteRange range) : body_{std::move(body)} {
  const std::scoped_lock lock{body_->mutex_};
  claim_ = body_->claims_.insert(body_->claims_.end(), range);
}

Body::Writer::~Writer() {
  const std::scoped_lock lock{body_->mutex_};
  body_->claims_.erase(claim_);
  if (body_->claims_.empty()) body_->reserved_ = 0;
  body_->update_charge();
  body_->changed();
}

bool Body::Writer::reserve_memory(std::uint64_t bytes) {
  Body& body = *body_;
  const std::scoped_lock lock{body.mutex_};
  const std::uint64_t size = std::min(body.present_.bytes() + bytes, body.clip({}).end);
  if (size <= std::max(body.reserved_, cache::largest_small_body)) return true;
  Budget& budget = body.charge_.budget();
  const std::scoped_lock pinning{budget.pinning_mutex()};
  if (size > body.pinned() + budget.room_to_pin()) return false;
  body.reserved_ = size;
  body.update_charge();
  return true;
}

void Body::Writer::append(std::string_view bytes) {
  const std::scoped_lock lock{body_->mutex_};
  const std::uint64_t start = claim_->begin;
  claim_->begin += bytes.size();
  // Another fill may have brought some of these bytes already.
  for (auto gap = body_->present_.first_gap({.begin = start, .end = claim_->begin}); !gap.empty();
       gap = body_->present_.first_gap({.begin = gap.end, .end = claim_->begin})) {
    const auto room = body_->present_.first_gap({.begin = gap.begin, .end = claim_->end});
    body_->store(room, bytes.substr(gap.begin - start, gap.size()));
  }
  if (body_->window_) body_->slide_window();
  body_->update_charge();
  body_->changed();
}

void Body::Writer::appended_to_file(std::size_t size) {
  const std::scoped_lock lock{body_->mutex_};
  body_->present_.add({.begin = claim_->begin, .end = claim_->begin + size});
  claim_->begin += size;
  body_->changed();
}

bool Body::Writer::has_room(const io::Waker& waker) const {
  const std::scoped_lock lock{body_->mutex_};
  const Body& body = *body_;
  if (!body.window_) return true;
  const bool is_awaited =
      !body.readers_.empty() && claim_->begin <= *body.readers_.rbegin() + window_lead;
  if (is_awaited && (body.can_refetch_ || body.block_bytes_ <= body.window_allowance() ||
                     body.may_keep_trail())) {
    return true;
  }
  body_->watchers_.push_back(waker);
  return false;
}

void Body::Writer::skip_to(std::uint64_t offset) {
  const std::scoped_lock lock{body_->mutex_};
  if (offset <= claim_->begin || claim_->empty()) return;
  claim_->begin = std::min(offset, claim_->end);
  body_->changed();
}

void Body::Writer::finish() {
  const std::scoped_lock lock{body_->mutex_};
  claim_->end = claim_->begin;
  if (!body_->length_) body_->length_ = claim_->end;
  body_->changed();
}

cache::BodyState Body::state() const {
  const std::scoped_lock lock{mutex_};
  return {.length = length_,
          .bytes_present = present_.bytes(),
          .runs = present_.runs().size(),
          .is_in_file = file_ != nullptr,
          .is_abandoned = window_ || broken_};
}

std::optional<std::uint64_t> Body::length() const {
  const std::scoped_lock lock{mutex_};
  return length_;
}

bool Body::is_complete() const {
  const std::scoped_lock lock{mutex_};
  return length_ && present_.covers(clip({})) && verdict_ == Verdict::passed;
}

bool Body::will_be_complete() const {
  return first_gap({}, http::open_end).empty();
}

bool Body::is_window() const {
  const std::scoped_lock lock{mutex_};
  return window_;
}

bool Body::is_broken() const {
  const std::scoped_lock lock{mutex_};
  return broken_;
}

bool Body::has_readers() const {
  const std::scoped_lock lock{mutex_};
  return !readers_.empty();
}

http::Extents Body::extents() const {
  const std::scoped_lock lock{mutex_};
  return present_;
}

std::shared_ptr<BodyFile> Body::file() const {
  const std::scoped_lock lock{mutex_};
  return file_;
}

std::uint64_t Body::memory_used() const {
  const std::scoped_lock lock{mutex_};
  return charge_.bytes();
}

std::string Body::copy() const {
  const std::scoped_lock lock{mutex_};
  std::string bytes;
  bytes.reserve(block_bytes_);
  for (const Block& block : blocks_) bytes.append(block.bytes.get(), block.size);
  return bytes;
}

std::vector<std::pair<std::uint64_t, Body::Piece>> Body::pieces() const {
  const std::scoped_lock lock{mutex_};
  std::vector<std::pair<std::uint64_t, Piece>> all;
  all.reserve(blocks_.size());
  for (const Block& block : blocks_) {
    all.emplace_back(block.offset,
                     Piece{.bytes = {block.bytes.get(), block.size}, .block = block.bytes});
  }
  return all;
}

std::optional<Body::Piece> Body::in_one_piece() {
  const std::scoped_lock lock{mutex_};
  if (blocks_.size() > 1 && ++times_wanted_whole_ == hits_before_merging) merge_blocks();
  if (blocks_.empty() || blocks_.front().size != length_ || verdict_ != Verdict::passed)
    return std::nullopt;
  const Block& block = blocks_.front();
  return Piece{
      .bytes = {block.bytes.get(), block.size}, .block = block.bytes, .file = memory_file_};
}

void Body::merge_blocks() {
  const std::uint64_t length = length_.value_or(0);
  if (length < smallest_merged || length > largest_merged || file_ || window_ || !claims_.empty() ||
      !present_.covers({.end = length})) {
    times_wanted_whole_ = 0;
    return;
  }
  std::vector<std::string_view> parts;
  parts.reserve(blocks_.size());
  for (const Block& block : blocks_) parts.emplace_back(block.bytes.get(), block.size);
  const auto file = MemoryFile::of(parts);
  if (!file) return;
  const auto size = static_cast<std::uint32_t>(length);
  blocks_ = {Block{.size = size, .capacity = size, .bytes = {file, file->data()}}};
  memory_file_ = file->fd();
  block_bytes_ = size + block_overhead;
  update_charge();
}

std::uint64_t Body::run_end(std::uint64_t offset) const {
  const std::scoped_lock lock{mutex_};
  return present_.run_end(offset);
}

std::uint64_t Body::frontier() const {
  const std::scoped_lock lock{mutex_};
  return present_.runs().empty() ? 0 : present_.runs().back().end;
}

http::ByteRange Body::first_gap(http::ByteRange wanted, std::uint64_t reach) const {
  const std::scoped_lock lock{mutex_};
  return gap_in(clip(wanted), reach);
}

void Body::watch(const io::Waker& waker) {
  const std::scoped_lock lock{mutex_};
  watchers_.push_back(waker);
}

void Body::wake_watchers() {
  const std::scoped_lock lock{mutex_};
  changed();
}

void Body::move_to(std::shared_ptr<BodyFile> file, const http::Extents& present,
                   std::uint64_t charge) {
  const std::scoped_lock lock{mutex_};
  file_ = std::move(file);
  file_charge_ = charge;
  present_ = present;
  blocks_ = {};
  memory_file_.reset();
  block_bytes_ = 0;
  update_charge();
}

void Body::become_window(bool can_refetch) {
  const std::scoped_lock lock{mutex_};
  window_ = true;
  can_refetch_ = can_refetch;
  reserved_ = 0;
  update_charge();
  changed();
}

void Body::mark_broken() {
  const std::scoped_lock lock{mutex_};
  broken_ = true;
}

void Body::lose(http::ByteRange range) {
  const std::scoped_lock lock{mutex_};
  present_.remove(range);
  // After a fill has stopped storing, its further bytes are in memory.
  for (const Block& block : blocks_) present_.add({.begin = block.offset, .end = block.end()});
  changed();
}

http::ByteRange Body::clip(http::ByteRange range) const {
  return {.begin = range.begin, .end = std::min(range.end, length_.value_or(http::open_end))};
}

http::ByteRange Body::gap_in(http::ByteRange wanted, std::uint64_t reach) const {
  if (claims_.empty()) return present_.first_gap(wanted);
  http::Extents expected = present_;
  for (const http::ByteRange claim : claims_) {
    const bool far_behind = wanted.begin > claim.begin && wanted.begin - claim.begin > reach;
    if (!far_behind) expected.add(claim);
  }
  return expected.first_gap(wanted);
}

void Body::gather(http::ByteRange wanted, Portion& portion) const {
  auto block = std::ranges::upper_bound(blocks_, wanted.begin, {}, &Block::end);
  if (block == blocks_.end() || block->offset > wanted.begin) {
    if (block != blocks_.end()) wanted.end = std::min(wanted.end, block->offset);
    portion.state = Portion::State::in_file;
    portion.size =
        std::min(wanted.size(), BodyFile::largest_read - (wanted.begin % cache::checksum_block));
    portion.file = file_;
    return;
  }
  portion.state = Portion::State::in_memory;
  for (; block != blocks_.end() && block->offset <= wanted.begin && !wanted.empty() &&
         portion.parts.size() < Portion::most_parts;
       ++block) {
    const std::uint64_t size = std::min(wanted.end, block->end()) - wanted.begin;
    portion.parts.emplace_back(block->bytes.get() + (wanted.begin - block->offset), size);
    portion.blocks.push_back(block->bytes);
    portion.size += size;
    wanted.begin += size;
  }
}

/// `bytes` go at the start of `gap`, whose size says how much more is likely to follow.
void Body::store(http::ByteRange gap, std::string_view bytes) {
  while (!bytes.empty()) {
    auto block = std::ranges::lower_bound(blocks_, gap.begin, {}, &Block::end);
    if (block == blocks_.end() || block->end() != gap.begin || block->size == block->capacity) {
      // With no length to go by, the first block fits exactly and later ones grow with the body.
      const std::uint64_t guess = gap.begin == 0 ? 0 : std::max(smallest_guess, gap.begin / 4);
      const std::uint64_t expected = length_ ? gap.size() : std::max(bytes.size(), guess);
      const std::uint64_t capacity = std::min(largest_block, window_ ? bytes.size() : expected);
      block = blocks_.insert(std::ranges::upper_bound(blocks_, gap.begin, {}, &Block::offset),
                             {.offset = gap.begin,
                              .capacity = static_cast<std::uint32_t>(capacity),
                              .bytes = std::make_shared_for_overwrite<char[]>(capacity)});
      block_bytes_ += capacity + block_overhead;
    }
    // Readers may be sending the front of this block, but they never look past its size.
    const std::string_view part = bytes.substr(0, block->capacity - block->size);
    part.copy(block->bytes.get() + block->size, part.size());
    // An allocation may fail at any step, so the bytes count as present only once they are.
    present_.add({.begin = gap.begin, .end = gap.begin + part.size()});
    block->size += static_cast<std::uint32_t>(part.size());
    gap.begin += part.size();
    bytes.remove_prefix(part.size());
  }
}

std::uint64_t Body::window_allowance() const {
  return window_per_reader * std::max<std::size_t>(1, readers_.size());
}

bool Body::may_keep_trail() const {
  const Budget& budget = charge_.budget();
  return std::max(budget.spare_for_trails(), budget.room_to_pin()) >= window_per_reader;
}

/// Drops what every reader has passed, apart from those that trail the fastest by too much. Returns
/// whether there was anything to drop.
bool Body::slide_window() {
  if (readers_.empty()) return false;
  const std::uint64_t trail = can_refetch_ && !may_keep_trail()
                                  ? std::min(cache::window_trail, window_allowance())
                                  : cache::window_trail;
  const std::uint64_t furthest = *readers_.rbegin();
  return drop_blocks_below(*readers_.lower_bound(furthest - std::min(furthest, trail)));
}

bool Body::drop_blocks_below(std::uint64_t offset) {
  const auto kept = std::ranges::upper_bound(blocks_, offset, {}, &Block::end);
  if (kept == blocks_.begin()) return false;
  for (const Block& block : std::span{blocks_.begin(), kept}) {
    present_.remove({.begin = block.offset, .end = block.end()});
    block_bytes_ -= block.capacity + block_overhead;
  }
  blocks_.erase(blocks_.begin(), kept);
  memory_file_.reset();
  update_charge();
  return true;
}

void Body::update_charge() {
  std::uint64_t bytes = block_bytes_ - (window_ ? std::min(block_bytes_, window_allowance()) : 0);
  // The blocks of a small body can take more than its size, while its length is not known.
  if (!large_charge_ && (reserved_ > 0 || bytes > (window_ ? 0 : 2 * cache::largest_small_body))) {
    large_charge_ = std::make_unique<LargeCharge>(charge_.budget());
  }
  if (large_charge_) {
    if (window_) bytes -= large_charge_->take_spare(bytes);
    const bool is_in_use = !readers_.empty() || !claims_.empty();
    large_charge_->set(bytes, is_in_use ? std::max(bytes, reserved_) : 0);
  }
  charge_.set(body_overhead + file_charge_ + bytes);
}

void Body::changed() {
  if (!watchers_.empty()) io::wake_all(std::exchange(watchers_, {}));
}

}  // namespace dbdcm::store
