#include "protocol/registry/decompress.hpp"

#include <lzma.h>
#include <zstd.h>

#include "base/scope_exit.hpp"
#include "base/units.hpp"
#include "protocol/http/gzip.hpp"

namespace dbdcm::registry {
namespace {

/// Returns false if it wants no more.
using Sink = std::function<bool(std::string_view)>;

constexpr std::size_t decoding_step = 64 * kibibyte;
/// The most that a decoder may take for its window: 128 MB, which the tools' highest levels need.
constexpr int window_bits = 27;

bool decode_plain(std::string_view bytes, const Sink& sink) {
  for (std::size_t at = 0; at < bytes.size(); at += decoding_step) {
    if (!sink(bytes.substr(at, decoding_step))) return false;
  }
  return true;
}

bool decode_gzip(std::string_view bytes, const Sink& sink) {
  http::GzipDecoder decoder;
  std::string text;
  for (std::size_t at = 0; at < bytes.size(); at += kibibyte) {
    text.clear();
    if (!decoder.decode(bytes.substr(at, kibibyte), text) || !sink(text)) return false;
  }
  return decoder.is_whole();
}

bool decode_xz(std::string_view bytes, const Sink& sink) {
  lzma_stream stream{};
  const ScopeExit end{[&stream] { lzma_end(&stream); }};
  std::string text(decoding_step, '\0');
  lzma_ret outcome =
      lzma_stream_decoder(&stream, std::uint64_t{1} << window_bits, LZMA_CONCATENATED);
  stream.next_in = reinterpret_cast<const std::uint8_t*>(bytes.data());
  stream.avail_in = bytes.size();
  while (outcome == LZMA_OK) {
    stream.next_out = reinterpret_cast<std::uint8_t*>(text.data());
    stream.avail_out = text.size();
    outcome = lzma_code(&stream, LZMA_FINISH);
    if (!sink({text.data(), text.size() - stream.avail_out})) return false;
  }
  return outcome == LZMA_STREAM_END;
}

bool decode_zstd(std::string_view bytes, const Sink& sink) {
  const std::unique_ptr<ZSTD_DCtx, std::size_t (*)(ZSTD_DCtx*)> context{ZSTD_createDCtx(),
                                                                        ZSTD_freeDCtx};
  if (!context) return false;
  ZSTD_DCtx_setParameter(context.get(), ZSTD_d_windowLogMax, window_bits);
  std::string text(decoding_step, '\0');
  ZSTD_inBuffer in{.src = bytes.data(), .size = bytes.size(), .pos = 0};
  for (;;) {
    ZSTD_outBuffer out{.dst = text.data(), .size = text.size(), .pos = 0};
    const std::size_t wanted = ZSTD_decompressStream(context.get(), &out, &in);
    if (ZSTD_isError(wanted) != 0 || !sink({text.data(), out.pos})) return false;
    if (in.pos == in.size && (wanted == 0 || out.pos < out.size)) return wanted == 0;
  }
}

}  // namespace

bool decompress(std::string_view bytes, std::size_t limit,
                const std::function<void(std::string_view)>& consume) {
  std::size_t size = 0;
  const Sink sink = [&](std::string_view text) {
    size += text.size();
    if (size <= limit) consume(text);
    return size <= limit;
  };
  if (bytes.starts_with("\x1f\x8b")) return decode_gzip(bytes, sink);
  if (bytes.starts_with("\xfd\x37zXZ")) return decode_xz(bytes, sink);
  return bytes.starts_with("\x28\xb5\x2f\xfd") ? decode_zstd(bytes, sink)
                                               : decode_plain(bytes, sink);
}

}  // namespace dbdcm::registry
