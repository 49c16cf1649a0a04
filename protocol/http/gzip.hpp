#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "protocol/http/fields.hpp"

struct z_stream_s;  // NOLINT(readability-identifier-naming): it is zlib's

// The gzip content coding.
namespace dbdcm::http {

bool is_gzipped(const Fields& response);
bool accepts_gzip(const Fields& request);

/// Undoes it as a body streams.
class GzipDecoder {
 public:
  GzipDecoder();
  GzipDecoder(const GzipDecoder&) = delete;
  GzipDecoder& operator=(const GzipDecoder&) = delete;
  ~GzipDecoder();

  /// Appends to `out`, which may grow by a thousand times the input. Returns false if the input is
  /// malformed.
  bool decode(std::string_view bytes, std::string& out);
  /// Whether the input so far is a whole body.
  bool is_whole() const { return is_whole_; }

 private:
  std::unique_ptr<z_stream_s> stream_;
  bool is_whole_ = false;
};

}  // namespace dbdcm::http
