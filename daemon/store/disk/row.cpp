#include "daemon/store/disk/row.hpp"

#include "daemon/store/record.hpp"

namespace dbdcm::store {
namespace {

std::uint64_t checksum_of(const Row& row) {
  std::uint64_t sum = row.file.value_or(0);
  for (const std::string* part : {&row.url, &row.selector, &row.record, &row.body}) {
    sum = scramble(sum ^ hash_text(*part));
  }
  return sum;
}

}  // namespace

std::optional<Row> to_row(std::string url, const Object& object) {
  const auto file = object.body->file();
  const auto length = object.body->length();
  const FileContents contents =
      file ? file->durable() : FileContents{.extents = object.body->extents()};
  const http::Extents& extents = contents.extents;
  const bool complete = length && extents.covers({.end = *length});
  if (!length || object.body->is_window() || (file ? extents.runs().empty() : !complete)) {
    return std::nullopt;
  }

  Row row{.url = std::move(url),
          .selector = object.variant.selector,
          .record = write_record(object, *length, extents)};
  if (file) {
    constexpr std::uint64_t block = 4096;
    row.file = file->id();
    row.file_bytes = extents.bytes() + (block * extents.runs().size());
    if (contents.checksums) row.block_checksums = contents.checksums->save();
  } else {
    row.body = object.body->copy();
  }
  const auto until = std::chrono::floor<Seconds>(object.fresh_until()).time_since_epoch().count();
  row.summary = {
      .key = hash_text(row.url),
      .size = row.url.size() + row.record.size() + row.body.size() + row.file_bytes,
      .fresh_until =
          complete ? static_cast<std::uint32_t>(std::clamp<long>(until, 1, UINT32_MAX)) : 0,
      .cost = object.source.cost()};
  row.checksum = checksum_of(row);
  return row;
}

Result<ObjectPtr, std::error_code> from_row(Row& row, const RowLoad& row_load) {
  const std::error_code damaged = std::make_error_code(std::errc::bad_message);
  if (row.checksum != checksum_of(row)) return damaged;
  auto [response, length, extents] =
      read_record(row.record, row.selector, row_load.keep_set_cookie);
  auto body = row.file ? std::make_shared<Body>(row_load.budget, length)
                       : std::make_shared<Body>(row_load.budget, std::move(row.body));
  if (row.file) {
    FileContents contents{.extents = extents, .checksums = std::nullopt};
    if (row.block_checksums) {
      contents.checksums = cache::BlockChecksums::load(*row.block_checksums, extents);
      if (!contents.checksums) return damaged;
    }
    auto file = BodyFile::open(row_load.pool, *row.file, std::move(contents));
    if (!file) return file.error();
    if (!(*file)->is_intact()) return damaged;
    body->move_to(std::move(*file), extents,
                  row_load.file_charge + BodyFile::memory_for(extents.bytes()));
  }
  return ObjectPtr{std::make_shared<Object>(row_load.budget, std::move(response), std::move(body))};
}

}  // namespace dbdcm::store
