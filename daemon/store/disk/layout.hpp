#pragma once

#include <cstdint>
#include <filesystem>

#include "base/result.hpp"
#include "net/descriptor.hpp"

namespace dbdcm::store {

inline constexpr std::uint32_t format_version = 2;
inline constexpr std::uint32_t sqlite_application_id = 0x64'64'63'6d;  // "ddcm"

using FileId = std::uint64_t;

/// The store's directory, locked against other daemons. docs/store.md describes what is in it.
class Layout {
 public:
  /// Makes a missing or empty directory a store. Refuses, without touching it, one that holds
  /// anything else or a store of a later format. One of an earlier format is marked as this one's,
  /// and the Catalog migrates it.
  /// `lock` is the directory as the process before an upgrade has locked it, if there was one.
  static Result<Layout> claim(const std::filesystem::path& root, net::Descriptor lock);
  int lock() const { return lock_.get(); }
  void give_up_lock() { lock_ = {}; }

  /// Makes the directories and the format mark again, should they have been deleted.
  std::error_code prepare() const;

  const std::filesystem::path& root() const { return root_; }
  std::filesystem::path catalog() const { return root_ / "catalog.sqlite"; }
  std::filesystem::path ballast() const { return root_ / "ballast"; }
  std::filesystem::path purges() const { return root_ / "purges"; }
  std::filesystem::path bodies() const { return root_ / "bodies"; }
  /// One of 256.
  std::filesystem::path body_folder(unsigned number) const;
  std::filesystem::path body(FileId id) const;

 private:
  std::filesystem::path root_;
  net::Descriptor lock_;
};

}  // namespace dbdcm::store
