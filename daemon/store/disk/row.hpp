#pragma once

#include <optional>
#include <string>

#include "daemon/store/disk/body_file.hpp"
#include "daemon/store/object.hpp"

namespace dbdcm::store {

/// What the index knows of one row, or summed over its rows, of one URL.
struct Summary {
  KeyHash key = 0;
  std::uint64_t size = 0;
  /// In seconds since 1970. Zero if the body is partial.
  std::uint32_t fresh_until = 0;
  float cost = 0;
};

/// One response as the catalog holds it.
struct Row {
  /// Set by the catalog. It rises with each write.
  std::uint64_t id = 0;
  Summary summary;
  std::string url;
  std::string selector;
  /// The times, the extents and the head. docs/store.md gives the bytes.
  std::string record;
  /// The body is in this file, or else in `body`.
  std::optional<FileId> file;
  std::uint64_t file_bytes = 0;
  std::string body;
  /// It covers all but the block checksums, whose damage shows as that of a block.
  std::uint64_t checksum = 0;
  /// For a file, unless that is of store format 1.
  std::optional<std::string> block_checksums;
};

/// Absent if the body is neither whole in memory nor safely in a file.
std::optional<Row> to_row(std::string url, const Object& object);

/// What a row needs to become an object again.
struct RowLoad {
  Budget& budget;
  BodyFilePool& pool;
  std::uint64_t file_charge;
  bool keep_set_cookie;
};

/// Fails with errc::bad_message if the row or its file is damaged. Blocks.
/// It takes the body out of the row.
Result<ObjectPtr, std::error_code> from_row(Row& row, const RowLoad& row_load);

}  // namespace dbdcm::store
