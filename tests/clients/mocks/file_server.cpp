#include "clients/mocks/file_server.hpp"

#include <zlib.h>

#include "base/check.hpp"
#include "protocol/http/date.hpp"

namespace dbdcm::scenario {
namespace {

std::string gzip(std::string text) {
  z_stream stream{};
  // Sixteen more window bits select the gzip wrapper.
  deflateInit2(&stream, Z_BEST_SPEED, Z_DEFLATED, MAX_WBITS + 16, 8, Z_DEFAULT_STRATEGY);
  std::string packed(deflateBound(&stream, text.size()), '\0');
  stream.next_in = reinterpret_cast<Bytef*>(text.data());
  stream.avail_in = static_cast<uInt>(text.size());
  stream.next_out = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_out = static_cast<uInt>(packed.size());
  check(deflate(&stream, Z_FINISH) == Z_STREAM_END, "a whole gzip stream");
  packed.resize(stream.total_out);
  deflateEnd(&stream);
  return packed;
}

}  // namespace

std::string path_asked(const Visit& visit) {
  return percent_unescape(split_once(visit.request.target, '?').before);
}

std::vector<std::string> query_values(const Visit& visit, std::string_view name) {
  std::vector<std::string> values;
  for (const auto pair :
       split_list(split_once(visit.request.target, '?').after.value_or(""), '&')) {
    const auto [key, value] = split_once(pair, '=');
    if (key == name) values.push_back(percent_unescape(value.value_or("")));
  }
  return values;
}

void send_file(Visit& visit, const fs::path& file, const Traits& traits) {
  if (!fs::is_regular_file(file)) return visit.send(Page{"not found", {}}.with_status(404));
  const auto changed =
      std::chrono::floor<Millis>(std::chrono::file_clock::to_sys(fs::last_write_time(file)));
  const bool packs = traits.compresses && occurrences(visit.header("Accept-Encoding"), "gzip") > 0;

  Page page{packs ? gzip(read_file(file)) : read_file(file), traits.fields};
  page.with(fmt::format(R"(ETag: {}"{:x}-{:x}")", packs || traits.has_weak_tags ? "W/" : "",
                        changed.time_since_epoch().count(), fs::file_size(file)))
      .with("Last-Modified: " + http::format_date(changed))
      .with(packs ? "Content-Encoding: gzip" : "Accept-Ranges: bytes");
  if (traits.compresses) page.with("Vary: Accept-Encoding");
  if (packs) page.in_chunks();
  if (visit.header("If-None-Match").empty() &&
      visit.header("If-Modified-Since") == http::format_date(changed)) {
    page.with_status(304);
  }
  visit.send(page);
}

}  // namespace dbdcm::scenario
