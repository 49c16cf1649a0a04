#include "daemon/store/body_writer.hpp"

#include "daemon/store/disk/disk.hpp"

namespace dbdcm::store {

BodyWriter::BodyWriter(io::Loop& loop, Store& store, const Key& key, const Object& object,
                       http::ByteRange range, bool began_body)
    : loop_{loop},
      store_{store},
      disk_{store.usable_disk()},
      key_{key},
      body_{object.body},
      writer_{body_, range},
      event_{loop},
      range_{range},
      began_body_{began_body},
      can_refetch_{object.can_be_completed()} {}

BodyWriter::~BodyWriter() {
  if (finished_) return;
  if (began_body_) body_->mark_broken();
  if (stored_) began_body_ ? store_.discard(key_, *body_) : store_.commit(key_, *body_);
}

bool BodyWriter::prepare_to_store() {
  if (!disk_ && body_->file()) return false;
  if (!belongs_in_file(0))
    return range_.end == http::open_end || writer_.reserve_memory(range_.size());
  if (!body_->file()) {
    const std::uint64_t size = std::min(body_->length().value_or(0), disk_->largest_body());
    body_->move_to(disk_->new_file(), {}, disk_->file_charge() + BodyFile::memory_for(size));
  }
  return true;
}

void BodyWriter::set_stored(bool stored) {
  stored_ = stored;
  if (!stored) body_->become_window(can_refetch_);
}

io::Task<bool> BodyWriter::write(std::string_view bytes) {
  const std::uint64_t received = remaining().begin - range_.begin + bytes.size();
  if (stored_ && (body_->is_window() || received > store_.largest_body())) stop_storing();
  if (stored_ && belongs_in_file(bytes.size())) {
    const bool written = co_await write_to_file(bytes);
    if (written) co_return true;
    stop_storing();
  }
  if (stored_ && !writer_.reserve_memory(bytes.size())) stop_storing();
  writer_.append(bytes);
  if (!store_.make_room() && stored_ && !disk_) stop_storing();
  while (is_wanted() && !writer_.has_room(event_.waker())) co_await event_.wait();
  co_return is_wanted();
}

bool BodyWriter::belongs_in_file(std::size_t incoming) const {
  if (!disk_) return false;
  if (body_->file()) return true;
  if (!began_body_) return false;
  const auto length = body_->length();
  const bool partial = length && range_.size() < *length;
  return partial || length.value_or(remaining().begin + incoming) > disk_->largest_inline_body();
}

io::Task<bool> BodyWriter::write_to_file(std::string_view bytes) {
  Disk& disk = *disk_;
  if (disk.is_hung()) co_return false;
  std::shared_ptr<BodyFile> file = body_->file();
  if (!file) {
    file = disk.new_file();
    const std::string so_far = body_->copy();
    const bool moved = co_await write_at(*file, 0, so_far);
    if (!moved) co_return false;
    http::Extents present;
    present.add({.end = so_far.size()});
    body_->move_to(file, present, disk.file_charge());
    store_.make_room();
  }
  const bool written = co_await write_at(*file, remaining().begin, bytes);
  if (written) writer_.appended_to_file(bytes.size());
  co_return written;
}

io::Task<bool> BodyWriter::write_at(BodyFile& file, std::uint64_t offset, std::string_view bytes) {
  while (reserved_ < bytes.size()) {
    const std::uint64_t granted = co_await disk_->reserve(
        loop_, file, std::max<std::uint64_t>(bytes.size(), remaining().size()),
        range_.end == http::open_end);
    if (granted == 0) co_return false;
    reserved_ += granted;
  }
  reserved_ -= bytes.size();
  co_return co_await file.write(loop_, offset, bytes);
}

io::Task<> BodyWriter::finish() {
  writer_.finish();
  stored_ = is_stored();
  if (const auto file = stored_ ? body_->file() : nullptr) {
    const bool safe = co_await file->sync(loop_);
    if (!safe) stop_storing();
  }
  finished_ = true;
  if (stored_) store_.commit(key_, *body_);
}

bool BodyWriter::can_keep_part() const {
  const cache::BodyState body = body_->state();
  return stored_ && can_refetch_ && body.length && body.bytes_present > 0 && !body.is_abandoned &&
         (body.is_in_file || !disk_);
}

void BodyWriter::stop_storing() {
  set_stored(false);
  store_.discard(key_, *body_);
}

}  // namespace dbdcm::store
