#include "daemon/store/body.hpp"

#include <algorithm>
#include <span>

#include "daemon/store/memory/memory_file.hpp"

namespace dbdcm::store {
namespace {

constexpr std::uint64_t largest_block = 64 * kibibyte;
constexpr std::uint64_t smallest_guess = 4 * kibibyte;
constexpr std::uint64_t largest_file_portion = mebibyte;
/// A smaller body gains nothing from sendfile, and merging a larger one holds a thread up too long.
constexpr std::uint64_t smallest_merged = 256 * kibibyte;
constexpr std::uint64_t largest_merged = 16 * mebibyte;
/// Merging costs about what it saves on this many hits.
constexpr std::uint8_t hits_before_merging = 8;
/// How far a fill may run ahead of a window's fastest reader.
constexpr std::uint64_t window_lead = 256 * kibibyte;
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
  ++body_->readers_;
}

Body::Reader::~Reader() {
  if (!body_) return;
  const std::scoped_lock lock{body_->mutex_};
  if (--body_->readers_ == 0 && body_->window_) body_->changed();
}

Body::Portion Body::Reader::read(http::ByteRange wanted, const io::Waker& waker) const {
  Body& body = *body_;
  const std::scoped_lock lock{body.mutex_};
  Portion portion;
  wanted = body.clip(wanted);
  if (wanted.empty()) return portion;
  if (body.window_) body.slide_window(wanted.begin);
  const std::uint64_t run_end = body.present_.run_end(wanted.begin);
  if (run_end > wanted.begin) {
    body.gather({.begin = wanted.begin, .end = std::min(wanted.end, run_end)}, portion);
  } else if (std::ranges::any_of(body.claims_,
                                 [&](auto claim) { return claim.contains(wanted.begin); })) {
    portion.state = Portion::State::pending;
    body.watchers_.push_back(waker);
  } else {
    portion.state = body.broken_ ? Portion::State::broken : Portion::State::missing;
  }
  return portion;
}

Body::Writer::Writer(std::shared_ptr<Body> body, http::ByteRange range) : body_{std::move(body)} {
  const std::scoped_lock lock{body_->mutex_};
  claim_ = body_->claims_.insert(body_->claims_.end(), range);
}

Body::Writer::~Writer() {
  const std::scoped_lock lock{body_->mutex_};
  body_->claims_.erase(claim_);
  body_->changed();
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
  if (body_->window_) body_->drop_blocks_below(body_->window_floor_);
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
  if (!body_->window_ || claim_->begin <= body_->furthest_read_ + window_lead) return true;
  body_->watchers_.push_back(waker);
  return false;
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
  return length_ && present_.covers(clip({}));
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
  return readers_ > 0;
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

std::optional<Body::Piece> Body::in_one_piece() {
  const std::scoped_lock lock{mutex_};
  if (blocks_.size() > 1 && ++times_wanted_whole_ == hits_before_merging) merge_blocks();
  if (blocks_.empty() || blocks_.front().size != length_) return std::nullopt;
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

http::ByteRange Body::first_gap(http::ByteRange wanted, std::uint64_t reach) const {
  const std::scoped_lock lock{mutex_};
  return gap_in(clip(wanted), reach);
}

void Body::watch(const io::Waker& waker) {
  const std::scoped_lock lock{mutex_};
  watchers_.push_back(waker);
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

void Body::become_window() {
  const std::scoped_lock lock{mutex_};
  window_ = true;
  update_charge();
  changed();
}

void Body::mark_broken() {
  const std::scoped_lock lock{mutex_};
  broken_ = true;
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
    portion.size = std::min(wanted.size(), largest_file_portion);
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
  present_.add({.begin = gap.begin, .end = gap.begin + bytes.size()});
  while (!bytes.empty()) {
    auto block = std::ranges::lower_bound(blocks_, gap.begin, {}, &Block::end);
    if (block == blocks_.end() || block->end() != gap.begin || block->size == block->capacity) {
      // With no length to go by, the first block fits exactly and later ones grow with the body.
      const std::uint64_t guess = gap.begin == 0 ? 0 : std::max(smallest_guess, gap.begin / 4);
      const std::uint64_t capacity =
          std::min(largest_block, length_ ? gap.size() : std::max(bytes.size(), guess));
      block = blocks_.insert(std::ranges::upper_bound(blocks_, gap.begin, {}, &Block::offset),
                             {.offset = gap.begin,
                              .capacity = static_cast<std::uint32_t>(capacity),
                              .bytes = std::make_shared_for_overwrite<char[]>(capacity)});
      block_bytes_ += capacity + block_overhead;
    }
    // Readers may be sending the front of this block, but they never look past its size.
    const std::string_view part = bytes.substr(0, block->capacity - block->size);
    part.copy(block->bytes.get() + block->size, part.size());
    block->size += static_cast<std::uint32_t>(part.size());
    gap.begin += part.size();
    bytes.remove_prefix(part.size());
  }
}

void Body::slide_window(std::uint64_t read_at) {
  if (read_at > furthest_read_) {
    furthest_read_ = read_at;
    changed();
  }
  // With one reader, all before its position can go. With more, the window keeps a trail behind the
  // fastest.
  window_floor_ =
      readers_ == 1 ? read_at : furthest_read_ - std::min(furthest_read_, cache::window_trail);
  drop_blocks_below(window_floor_);
}

void Body::drop_blocks_below(std::uint64_t offset) {
  const auto kept = std::ranges::upper_bound(blocks_, offset, {}, &Block::end);
  if (kept == blocks_.begin()) return;
  for (const Block& block : std::span{blocks_.begin(), kept}) {
    present_.remove({.begin = block.offset, .end = block.end()});
    block_bytes_ -= block.capacity + block_overhead;
  }
  blocks_.erase(blocks_.begin(), kept);
  memory_file_.reset();
  update_charge();
}

void Body::update_charge() {
  // A window's usual size is a cost of the connection, and must not drive objects from the cache.
  const std::uint64_t exempt =
      window_ ? std::min(block_bytes_, cache::window_trail + (4 * window_lead)) : 0;
  charge_.set(body_overhead + file_charge_ + block_bytes_ - exempt);
}

void Body::changed() {
  if (!watchers_.empty()) io::wake_all(std::exchange(watchers_, {}));
}

}  // namespace dbdcm::store
