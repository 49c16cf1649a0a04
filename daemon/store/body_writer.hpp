#pragma once

#include "daemon/store/store.hpp"

namespace dbdcm::store {

/// Writes one fill's bytes into a Body: in memory while it is small, in a file once it is large,
/// and as a window if it cannot be stored. If it is destroyed unfinished, a body that it began
/// leaves the store, and its readers are cut off.
class BodyWriter {
 public:
  /// `began_body` says that the object's body had no bytes before.
  BodyWriter(io::Loop& loop, Store& store, const Key& key, const Object& object,
             http::ByteRange range, bool began_body);
  BodyWriter(const BodyWriter&) = delete;
  BodyWriter& operator=(const BodyWriter&) = delete;
  ~BodyWriter();

  /// Gives the body its file or its memory, if its size is known, before other fills can see it.
  /// Returns false if there is no room.
  bool prepare_to_store();
  /// Says whether the store has accepted the body. Call it before the first write.
  void set_stored(bool stored);

  /// Waits for the disk or for readers as needed. Returns false if nobody wants any more.
  io::Task<bool> write(std::string_view bytes);
  /// Makes what was written safe, and tells the store. If the stretch is not whole, the
  /// body's length must be known, and readers fetch the rest for themselves.
  io::Task<> finish();
  /// Whether a later fill could add what is missing.
  bool can_keep_part() const;

  /// Makes it one of several that write for another writer, which alone tells the store.
  void write_for_another() { finished_ = true; }
  /// For that other writer.
  void skip_to(std::uint64_t offset) { writer_.skip_to(offset); }
  void stop_storing();

  http::ByteRange remaining() const { return writer_.remaining(); }
  bool has_readers() const { return body_->has_readers(); }
  /// Another writer of the same body may have given up storing it.
  bool is_stored() const { return stored_ && !body_->is_window(); }
  bool is_wanted() const { return stored_ || body_->has_readers(); }

 private:
  bool belongs_in_file(std::size_t incoming) const;
  io::Task<bool> write_to_file(std::string_view bytes);
  io::Task<bool> write_at(BodyFile& file, std::uint64_t offset, std::string_view bytes);

  io::Loop& loop_;
  Store& store_;
  /// Null if the body cannot go to a file.
  Disk* disk_;
  const Key& key_;
  std::shared_ptr<Body> body_;
  Body::Writer writer_;
  io::AsyncEvent event_;
  http::ByteRange range_;
  std::uint64_t reserved_ = 0;
  bool began_body_;
  bool can_refetch_;
  bool stored_ = false;
  bool finished_ = false;
};

}  // namespace dbdcm::store
