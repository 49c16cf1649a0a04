#pragma once

#include <filesystem>
#include <memory>
#include <span>

#include "base/result.hpp"
#include "directory/hint_table.hpp"

namespace dbdcm::mesh {

/// The memory of a hint table, mapped from a file so that it outlasts the process. A process has
/// one at most. docs/store.md gives the format.
class HintFile {
 public:
  /// A file of another size, or a damaged one, starts empty. One of a later format is an error.
  static Result<std::unique_ptr<HintFile>> open(const std::filesystem::path& path,
                                                std::uint64_t size);

  explicit HintFile(std::span<std::byte> mapping);
  HintFile(const HintFile&) = delete;
  HintFile& operator=(const HintFile&) = delete;
  ~HintFile();

  std::span<HintTable::Set> sets() const;

 private:
  std::span<std::byte> mapping_;
};

}  // namespace dbdcm::mesh
