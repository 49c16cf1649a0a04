#include "daemon/store/disk/row.hpp"

#include "net/http_parser.hpp"
#include "protocol/http/storing.hpp"
#include "protocol/icp/bytes.hpp"

namespace dbdcm::store {
namespace {

constexpr std::uint8_t from_sibling = 0x01;
constexpr std::uint8_t from_local_address = 0x02;

std::uint64_t checksum_of(const Row& row) {
  std::uint64_t sum = row.file.value_or(0);
  for (const std::string* part : {&row.url, &row.selector, &row.record, &row.body}) {
    sum = scramble(sum ^ hash_text(*part));
  }
  return sum;
}

std::string record_of(const Object& object, std::uint64_t length, const http::Extents& extents) {
  std::string out;
  icp::append_integer(out,
                      static_cast<std::uint64_t>(object.age.received.time_since_epoch().count()));
  icp::append_integer(out, static_cast<std::uint64_t>(object.age.initial.count()));
  icp::append_integer(out, length);
  icp::append_integer(
      out, static_cast<std::uint8_t>((object.source.from_sibling ? from_sibling : 0) |
                                     (object.source.from_local_address ? from_local_address : 0)));
  icp::append_integer(out, static_cast<std::uint32_t>(extents.runs().size()));
  for (const http::ByteRange run : extents.runs()) {
    icp::append_integer(out, run.begin);
    icp::append_integer(out, run.end);
  }
  return out.append(http::serialize(object.head));
}

/// The head is our own and has passed its checksum. It may exceed what we accept from outside.
http::ResponseHead read_head(std::string_view text) {
  const auto next_line = [&text] {
    const std::string_view line = text.substr(0, text.find("\r\n"));
    text.remove_prefix(std::min(text.size(), line.size() + 2));
    return line;
  };
  const auto [code, reason] = split_once(split_once(next_line(), ' ').after.value_or(""), ' ');
  http::ResponseHead head{.status = static_cast<int>(parse_decimal(code).value_or(0)),
                          .reason = std::string{reason.value_or("")}};
  for (std::string_view line = next_line(); !line.empty(); line = next_line()) {
    const auto [name, value] = split_once(line, ':');
    head.fields.add(name, trim(value.value_or("")));
  }
  return head;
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
          .record = record_of(object, *length, extents)};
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
  icp::ByteReader in{row.record};
  const http::Age age{.received = WallTime{Millis{in.integer<std::uint64_t>()}},
                      .initial = Millis{in.integer<std::uint64_t>()}};
  const auto length = in.integer<std::uint64_t>();
  const auto flags = in.integer<std::uint8_t>();
  http::Extents extents;
  for (auto left = in.integer<std::uint32_t>(); left > 0 && !in.failed(); --left) {
    extents.add({.begin = in.integer<std::uint64_t>(), .end = in.integer<std::uint64_t>()});
  }
  http::ResponseHead head = read_head(in.rest());
  // The setting may have changed since the row was written.
  http::take_personal_fields(head.fields, row_load.keep_set_cookie);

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
  http::Variant variant{.names = http::vary_names(head.fields), .selector = row.selector};
  const cache::ObjectSource source{.from_sibling = (flags & from_sibling) != 0,
                                   .from_local_address = (flags & from_local_address) != 0};
  return ObjectPtr{std::make_shared<Object>(
      row_load.budget, cache::StoredResponse{std::move(head), age, std::move(variant), source},
      std::move(body))};
}

}  // namespace dbdcm::store
