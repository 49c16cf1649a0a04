#pragma once

#include <memory>
#include <optional>
#include <stdexcept>
#include <vector>

#include "daemon/store/disk/layout.hpp"
#include "daemon/store/disk/row.hpp"

namespace dbdcm::store {

struct CatalogError : std::runtime_error {
  enum class Kind : std::uint8_t { damaged, full, other };
  CatalogError(Kind its_kind, const std::string& message)
      : runtime_error{message}, kind{its_kind} {}
  Kind kind;
};

/// The SQLite database. One thread uses it. Changes gather in a transaction until commit().
class Catalog {
 public:
  /// Creates the database if it is missing, and migrates one of an earlier format. `log_size` is
  /// how far the write-ahead log may grow.
  Catalog(const Layout& layout, std::uint64_t log_size, bool is_mapped);
  ~Catalog();

  /// Runs `work`, and turns whatever SQLite throws in it into a value.
  static std::optional<CatalogError> attempt(const std::function<void()>& work);
  static void destroy(const Layout& layout);

  /// Oldest first.
  std::vector<Row> rows(KeyHash key);
  std::optional<Row> row_after(std::uint64_t id);
  std::uint64_t last_id() const;
  std::optional<Summary> summary(KeyHash key);
  /// The next rows in the order of their writing. `cursor` starts at zero.
  std::vector<Summary> scan(std::int64_t& cursor, std::size_t most);
  std::vector<std::string> urls_after(const std::string& url, std::size_t most);
  bool names_file(FileId file);

  /// These two delete the body files of the rows that go.
  void put(const Row& row);
  void erase(KeyHash key, const std::optional<std::string>& selector,
             std::optional<FileId> spared = {});
  /// Hides the rows so far whose URL starts with the prefix from rows(). It takes constant time.
  void purge_prefix(const std::string& prefix);
  bool has_purged_rows() const;
  /// One short step of erasing the hidden rows. Returns their keys.
  std::vector<KeyHash> erase_some_purged_rows();
  bool has_changes() const;
  void commit();

  /// What the rows and their files occupy.
  std::uint64_t bytes_in_use();
  /// Pages that the database could reuse, or give back with shrink().
  std::uint64_t bytes_free();
  void shrink();

 private:
  struct Connection;
  std::unique_ptr<Connection> connection_;
};

}  // namespace dbdcm::store
