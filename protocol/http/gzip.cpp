#include "protocol/http/gzip.hpp"

#include <array>

#include <zlib.h>

#include "base/text.hpp"

namespace dbdcm::http {

bool is_gzipped(const Fields& response) {
  return equals_ignoring_case(response.first("Content-Encoding").value_or(""), "gzip");
}

bool accepts_gzip(const Fields& request) {
  return request.lists("Accept-Encoding", "gzip");
}

GzipDecoder::GzipDecoder() : stream_{std::make_unique<z_stream>()} {
  constexpr int gzip_only = 16;
  if (inflateInit2(stream_.get(), MAX_WBITS + gzip_only) != Z_OK) throw std::bad_alloc{};
}

GzipDecoder::~GzipDecoder() {
  inflateEnd(stream_.get());
}

bool GzipDecoder::decode(std::string_view bytes, std::string& out) {
  z_stream& stream = *stream_;
  stream.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(bytes.data()));
  stream.avail_in = static_cast<uInt>(bytes.size());
  std::array<char, 16384> buffer;
  for (bool goes_on = !bytes.empty(); goes_on;) {
    // A body may be several members in a row.
    if (is_whole_) inflateReset(&stream);
    stream.next_out = reinterpret_cast<Bytef*>(buffer.data());
    stream.avail_out = buffer.size();
    const int outcome = inflate(&stream, Z_NO_FLUSH);
    if (outcome != Z_OK && outcome != Z_STREAM_END && outcome != Z_BUF_ERROR) return false;
    out.append(buffer.data(), buffer.size() - stream.avail_out);
    is_whole_ = outcome == Z_STREAM_END;
    goes_on = stream.avail_in > 0 || (stream.avail_out == 0 && !is_whole_);
  }
  return true;
}

}  // namespace dbdcm::http
