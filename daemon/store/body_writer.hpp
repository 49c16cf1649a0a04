#pragma once

#include "daemon/store/store.hpp"

namespace dbdcm::store {

/// Writes one fill's bytes into a Body: in memory while it is small, in a file once it is large,
/// and as a window if it cannot be stored. If it is destroyed unfinished, a body that it began
/// leaves the store, and its readers are cut off.
class BodyWriter {
 public:
  /// `began_body` says that the body had no bytes before.
  BodyWriter(io::Loop& loop, Store& store, const Key& key, std::shared_ptr<Body> body,
             http::ByteRange range, bool began_body);
  BodyWriter(const BodyWriter&) = delete;
  BodyWriter& operator=(const BodyWriter&) = delete;
  ~BodyWriter();

  /// Gives a body that is known to need a file its file, before other fills can see the body.
  void prepare_to_store();
  /// Says whether the store has accepted the body. Call it before the first write.
  void set_stored(bool stored);

  /// Waits for the disk or for readers as needed. Returns false if nobody wants any more.
  io::Task<bool> write(std::string_view bytes);
  io::Task<> finish();

  http::ByteRange remaining() const { return writer_.remaining(); }
  bool is_stored() const { return stored_; }
  bool is_wanted() const { return stored_ || body_->has_readers(); }

 private:
  bool belongs_in_file(std::size_t incoming) const;
  io::Task<bool> write_to_file(std::string_view bytes);
  io::Task<bool> write_at(BodyFile& file, std::uint64_t offset, std::string_view bytes);
  void stop_storing();

  io::Loop& loop_;
  Store& store_;
  const Key& key_;
  std::shared_ptr<Body> body_;
  Body::Writer writer_;
  io::AsyncEvent event_;
  http::ByteRange range_;
  std::uint64_t reserved_ = 0;
  bool began_body_;
  bool stored_ = false;
  bool finished_ = false;
};

}  // namespace dbdcm::store
