#include "daemon/store/disk/catalog.hpp"

#include <SQLiteCpp/Database.h>
#include <SQLiteCpp/Statement.h>
#include <fcntl.h>
#include <fmt/format.h>
#include <sqlite3.h>
#include <unistd.h>

#include "base/prefix_marks.hpp"
#include "base/units.hpp"
#include "daemon/io/bus_errors.hpp"
#include "daemon/telemetry/log.hpp"

namespace dbdcm::store {
namespace {

namespace fs = std::filesystem;

constexpr std::uint64_t page_size = 4096;

// The last two indexes hold all that is read at the start, so that starting reads no page with a
// body.
constexpr const char* format_1_schema = R"(
  CREATE TABLE responses (
    id INTEGER PRIMARY KEY,
    key INTEGER NOT NULL, size INTEGER NOT NULL, fresh_until INTEGER NOT NULL, cost REAL NOT NULL,
    file INTEGER, file_bytes INTEGER NOT NULL, checksum INTEGER NOT NULL,
    url BLOB NOT NULL, selector BLOB NOT NULL, record BLOB NOT NULL, body BLOB NOT NULL);
  CREATE INDEX by_key ON responses (key);
  CREATE INDEX by_url ON responses (url, key);
  CREATE INDEX by_file ON responses (file, file_bytes) WHERE file IS NOT NULL;
  CREATE INDEX summaries ON responses (id, key, size, fresh_until, cost);
)";

// It touches no row, so it is as quick for a large store as for a small one.
constexpr const char* from_format_1_to_2 = R"(
  BEGIN;
  ALTER TABLE responses ADD COLUMN block_checksums BLOB;
  CREATE TABLE purged_prefixes (prefix BLOB PRIMARY KEY, last_id INTEGER NOT NULL);
  PRAGMA user_version = 2;
  COMMIT;
)";

constexpr std::string_view select_rows =
    "SELECT key, size, fresh_until, cost, file, checksum, url, selector, record, body, "
    "block_checksums, id FROM responses ";

/// SQLite's integers are signed.
std::int64_t stored(std::uint64_t number) {
  return static_cast<std::int64_t>(number);
}
std::uint64_t number(const SQLite::Column& column) {
  return static_cast<std::uint64_t>(column.getInt64());
}

/// Builds the database under another name, so that the real one always has its header and schema.
void create(const Layout& layout) {
  if (const auto error = layout.prepare()) {
    throw fs::filesystem_error{"cannot create", layout.root(), error};
  }
  Catalog::destroy(layout);
  const std::string draft = layout.catalog().string() + ".new";
  fs::remove(draft);
  const net::Descriptor ours_alone{::open(draft.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600)};
  // auto_vacuum can only be set before the first table.
  SQLite::Database{draft, SQLite::OPEN_READWRITE}.exec(fmt::format(
      "PRAGMA page_size = {}; PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = OFF;"
      "PRAGMA application_id = {}; PRAGMA user_version = 1; BEGIN; {} COMMIT; {}",
      page_size, sqlite_application_id, format_1_schema, from_format_1_to_2));
  fs::rename(draft, layout.catalog());
}

SQLite::Database open_database(const Layout& layout, std::uint64_t log_size) {
  // Counting its memory costs SQLite a lock on every allocation.
  [[maybe_unused]] static const int once = sqlite3_config(SQLITE_CONFIG_MEMSTATUS, 0);
  if (!fs::exists(layout.catalog())) create(layout);
  SQLite::Database database{layout.catalog().string(),
                            SQLite::OPEN_READWRITE | SQLite::OPEN_NOMUTEX};
  // An exclusive lock needs no shared-memory file, which a full disk could not hold. Debian's
  // default of secure_delete would write every deleted body to the log once more.
  database.exec(fmt::format(
      "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;"
      "PRAGMA secure_delete = OFF; PRAGMA cell_size_check = ON; PRAGMA cache_size = -8192;"
      "PRAGMA wal_autocheckpoint = {}; PRAGMA journal_size_limit = {};",
      log_size / page_size, 2 * log_size));
  if (database.execAndGet("PRAGMA user_version").getInt() == 1) {
    database.exec(from_format_1_to_2);
    log::info("the store now has format 2; its old files get checksums at cache.scrub_rate");
  }
  return database;
}

/// A URL starts with "http", so some byte of a prefix can be raised to give the first text past it.
std::string first_text_past(const std::string& prefix) {
  std::string past = prefix.substr(0, prefix.find_last_not_of('\xff') + 1);
  if (past.empty()) past.push_back('\xfe');
  ++past.back();
  return past;
}

/// One run of a prepared statement.
class Run {
 public:
  template <class... Values>
  explicit Run(SQLite::Statement& statement, const Values&... values) : statement_{statement} {
    int place = 0;
    (bind(++place, values), ...);
  }
  Run(const Run&) = delete;
  Run& operator=(const Run&) = delete;
  ~Run() { statement_.tryReset(); }

  bool step() { return statement_.executeStep(); }
  SQLite::Column operator[](int column) { return statement_.getColumn(column); }
  std::uint64_t only_number() { return step() ? number((*this)[0]) : 0; }

  /// Reads key, size, fresh_until and cost from the first columns.
  Summary summary() {
    return {.key = number((*this)[0]),
            .size = number((*this)[1]),
            .fresh_until = (*this)[2].getUInt(),
            .cost = static_cast<float>((*this)[3].getDouble())};
  }

  /// Reads the columns of `select_rows`.
  Row row() {
    Run& run = *this;
    return {
        .id = number(run[11]),
        .summary = summary(),
        .url = run[6].getString(),
        .selector = run[7].getString(),
        .record = run[8].getString(),
        .file = run[4].isNull() ? std::nullopt : std::optional{number(run[4])},
        .body = run[9].getString(),
        .checksum = number(run[5]),
        .block_checksums = run[10].isNull() ? std::nullopt : std::optional{run[10].getString()}};
  }

 private:
  void bind(int place, std::uint64_t value) { statement_.bind(place, stored(value)); }
  void bind(int place, double value) { statement_.bind(place, value); }
  void bind(int place, const std::string& bytes) {
    statement_.bindNoCopy(place, static_cast<const void*>(bytes.data()),
                          static_cast<int>(bytes.size()));
  }
  template <class T>
  void bind(int place, const std::optional<T>& value) {
    value ? bind(place, *value) : statement_.bind(place);
  }

  SQLite::Statement& statement_;
};

}  // namespace

struct Catalog::Connection {
  Connection(const Layout& its_layout, std::uint64_t log_size)
      : layout{its_layout}, database{open_database(layout, log_size)} {
    SQLite::Statement prefixes{database, "SELECT prefix, last_id FROM purged_prefixes"};
    for (Run run{prefixes}; run.step();) {
      purged.mark(run[0].getString(), number(run[1]));
      last_id = std::max(last_id, number(run[1]));
    }
  }

  /// The file goes before its row: on a full disk, deleting the row needs its space.
  void delete_file(const SQLite::Column& file, const SQLite::Column& bytes,
                   std::optional<FileId> spared = {}) {
    file_bytes -= number(bytes);
    if (!file.isNull() && number(file) != spared) ::unlink(layout.body(number(file)).c_str());
  }

  void begin() {
    if (sqlite3_get_autocommit(database.getHandle()) != 0) database.exec("BEGIN");
  }

  const Layout& layout;
  SQLite::Database database;
  SQLite::Statement rows{database, fmt::format("{} WHERE key = ? ORDER BY id", select_rows)};
  SQLite::Statement row_after{database,
                              fmt::format("{} WHERE id > ? ORDER BY id LIMIT 1", select_rows)};
  SQLite::Statement summary{database,
                            "SELECT key, sum(size), max(fresh_until), sum(cost) FROM responses "
                            "WHERE key = ? GROUP BY key"};
  SQLite::Statement scan{
      database,
      "SELECT key, size, fresh_until, cost, id FROM responses INDEXED BY summaries "
      "WHERE id > ? ORDER BY id LIMIT ?"};
  SQLite::Statement rows_between{
      database,
      "SELECT id, key, file, file_bytes, url FROM responses INDEXED BY by_url "
      "WHERE url >= ? AND url < ? AND id <= ? ORDER BY url LIMIT ?"};
  SQLite::Statement add_prefix{database, "REPLACE INTO purged_prefixes VALUES (?, ?)"};
  SQLite::Statement oldest_prefix{
      database, "SELECT prefix, last_id FROM purged_prefixes ORDER BY rowid LIMIT 1"};
  SQLite::Statement remove_prefix{database, "DELETE FROM purged_prefixes WHERE prefix = ?"};
  SQLite::Statement urls_after{database,
                               "SELECT url FROM responses WHERE url > ? ORDER BY url LIMIT ?"};
  SQLite::Statement names_file{database, "SELECT 1 FROM responses WHERE file = ?"};
  SQLite::Statement variants{
      database,
      "SELECT id, selector, file, file_bytes FROM responses WHERE key = ? ORDER BY id DESC"};
  SQLite::Statement insert{database,
                           "INSERT INTO responses VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"};
  SQLite::Statement erase{database, "DELETE FROM responses WHERE id = ?"};
  SQLite::Statement page_count{database, "PRAGMA page_count"};
  SQLite::Statement free_pages{database, "PRAGMA freelist_count"};
  std::uint64_t file_bytes =
      number(database.execAndGet("SELECT total(file_bytes) FROM responses WHERE file IS NOT NULL"));
  /// SQLite would give the id of a deleted row to the next one.
  std::uint64_t last_id = number(database.execAndGet("SELECT max(id) FROM responses"));

  /// The table purged_prefixes: each prefix, with the last row that it covers.
  PrefixMarks purged;
  struct Erasing {
    std::string prefix;
    std::uint64_t last_id = 0;
    std::string next_url;
  };
  std::optional<Erasing> erasing;
};

Catalog::Catalog(const Layout& layout, std::uint64_t log_size, bool is_mapped)
    : connection_{std::make_unique<Connection>(layout, log_size)} {
  // SQLite lowers it to the most that it was built for.
  if (is_mapped) connection_->database.exec(fmt::format("PRAGMA mmap_size = {}", tebibyte));
}

Catalog::~Catalog() = default;

std::optional<CatalogError> Catalog::attempt(const std::function<void()>& work) {
  using Kind = CatalogError::Kind;
  const io::BusErrorWatch watch;
  const auto unreadable = [] { return CatalogError{Kind::other, "a part of it cannot be read"}; };
  try {
    work();
    return watch.has_seen_one() ? std::optional{unreadable()} : std::nullopt;
  } catch (const SQLite::Exception& error) {
    if (watch.has_seen_one()) return unreadable();
    // Our statements are fixed, so a plain error means that the schema is not what we made.
    const int code = error.getErrorCode();
    const bool damaged = code == SQLITE_CORRUPT || code == SQLITE_NOTADB || code == SQLITE_ERROR;
    const Kind sound = code == SQLITE_FULL ? Kind::full : Kind::other;
    return CatalogError{damaged ? Kind::damaged : sound, error.what()};
  } catch (const fs::filesystem_error& error) {
    return CatalogError{Kind::other, error.code().message()};
  }
}

void Catalog::destroy(const Layout& layout) {
  for (const char* suffix : {"-wal", "-shm", "-journal", ""}) {
    ::unlink((layout.catalog().string() + suffix).c_str());
  }
}

std::vector<Row> Catalog::rows(KeyHash key) {
  std::vector<Row> rows;
  for (Run run{connection_->rows, key}; run.step();) {
    Row row = run.row();
    if (row.id > connection_->purged.highest_for(row.url)) rows.push_back(std::move(row));
  }
  return rows;
}

std::optional<Row> Catalog::row_after(std::uint64_t id) {
  Run run{connection_->row_after, id};
  return run.step() ? std::optional{run.row()} : std::nullopt;
}

std::uint64_t Catalog::last_id() const {
  return connection_->last_id;
}

std::optional<Summary> Catalog::summary(KeyHash key) {
  Run run{connection_->summary, key};
  return run.step() ? std::optional{run.summary()} : std::nullopt;
}

std::vector<Summary> Catalog::scan(std::int64_t& cursor, std::size_t most) {
  std::vector<Summary> summaries;
  for (Run run{connection_->scan, static_cast<std::uint64_t>(cursor), most}; run.step();) {
    summaries.push_back(run.summary());
    cursor = run[4].getInt64();
  }
  return summaries;
}

void Catalog::purge_prefix(const std::string& prefix) {
  Connection& connection = *connection_;
  if (connection.last_id == 0) return;
  connection.begin();
  Run{connection.add_prefix, prefix, connection.last_id}.step();
  connection.purged.mark(prefix, connection.last_id);
  if (connection.erasing && connection.erasing->prefix == prefix) connection.erasing.reset();
}

bool Catalog::has_purged_rows() const {
  return !connection_->purged.empty();
}

std::vector<KeyHash> Catalog::erase_some_purged_rows() {
  constexpr std::size_t rows_per_step = 32;
  Connection& connection = *connection_;
  connection.begin();
  if (!connection.erasing) {
    Run oldest{connection.oldest_prefix};
    if (!oldest.step()) {
      connection.purged = {};
      return {};
    }
    connection.erasing = {.prefix = oldest[0].getString(),
                          .last_id = number(oldest[1]),
                          .next_url = oldest[0].getString()};
  }
  Connection::Erasing& erasing = *connection.erasing;
  const std::string from = erasing.next_url;
  const std::string past = first_text_past(erasing.prefix);
  std::vector<KeyHash> keys;
  std::vector<std::uint64_t> ids;
  for (Run run{connection.rows_between, from, past, erasing.last_id, rows_per_step}; run.step();) {
    ids.push_back(number(run[0]));
    keys.push_back(number(run[1]));
    connection.delete_file(run[2], run[3]);
    erasing.next_url = run[4].getString();
  }
  for (const std::uint64_t id : ids) Run{connection.erase, id}.step();
  if (ids.size() < rows_per_step) {
    Run{connection.remove_prefix, erasing.prefix}.step();
    connection.purged.unmark(erasing.prefix, erasing.last_id);
    connection.erasing.reset();
  }
  return keys;
}

std::vector<std::string> Catalog::urls_after(const std::string& url, std::size_t most) {
  std::vector<std::string> urls;
  for (Run run{connection_->urls_after, url, most}; run.step();) urls.push_back(run[0].getString());
  return urls;
}

bool Catalog::names_file(FileId file) {
  return Run{connection_->names_file, file}.step();
}

void Catalog::put(const Row& row) {
  erase(row.summary.key, row.selector, row.file);
  const Summary& summary = row.summary;
  Run{connection_->insert,
      ++connection_->last_id,
      summary.key,
      summary.size,
      std::uint64_t{summary.fresh_until},
      double{summary.cost},
      row.file,
      row.file_bytes,
      row.checksum,
      row.url,
      row.selector,
      row.record,
      row.body,
      row.block_checksums}
      .step();
  connection_->file_bytes += row.file_bytes;
}

void Catalog::erase(KeyHash key, const std::optional<std::string>& selector,
                    std::optional<FileId> spared) {
  Connection& connection = *connection_;
  connection.begin();
  std::vector<std::uint64_t> ids;
  std::size_t staying = 0;
  for (Run run{connection.variants, key}; run.step();) {
    // This leaves room for one more variant.
    if (selector && run[1].getString() != *selector && ++staying < most_variants) continue;
    ids.push_back(number(run[0]));
    connection.delete_file(run[2], run[3], spared);
  }
  for (const std::uint64_t id : ids) Run{connection.erase, id}.step();
}

bool Catalog::has_changes() const {
  return sqlite3_get_autocommit(connection_->database.getHandle()) == 0;
}

void Catalog::commit() {
  SQLite::Database& database = connection_->database;
  if (!has_changes()) return;
  // Writes to a database that someone has deleted would succeed, and be lost.
  int moved = 0;
  sqlite3_file_control(database.getHandle(), "main", SQLITE_FCNTL_HAS_MOVED, &moved);
  if (moved != 0) throw SQLite::Exception{"the file has been deleted or replaced", SQLITE_CORRUPT};
  database.exec("COMMIT");
}

std::uint64_t Catalog::bytes_in_use() {
  return (Run{connection_->page_count}.only_number() * page_size) - bytes_free() +
         connection_->file_bytes;
}

std::uint64_t Catalog::bytes_free() {
  return Run{connection_->free_pages}.only_number() * page_size;
}

void Catalog::shrink() {
  connection_->begin();
  connection_->database.exec("PRAGMA incremental_vacuum");
}

}  // namespace dbdcm::store
