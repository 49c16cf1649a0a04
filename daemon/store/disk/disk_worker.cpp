#include "daemon/store/disk/disk_worker.hpp"

#include <charconv>

#include <fcntl.h>
#include <unistd.h>

#include "net/clock.hpp"

namespace dbdcm::store {
namespace {

namespace fs = std::filesystem;

/// On a full disk even DELETE fails, since the log must grow. Deleting this file makes room for it.
constexpr std::uint64_t ballast_size = 128 * kibibyte;

bool is_lack_of_descriptors(std::error_code error) {
  return error == std::errc::too_many_files_open ||
         error == std::errc::too_many_files_open_in_system;
}

std::uint64_t minus(std::uint64_t a, std::uint64_t b) {
  return a - std::min(a, b);
}

}  // namespace

DiskWorker::DiskWorker(const RowLoad& row_load, Index& index, const StartupConfig& config,
                       Metrics& metrics, const Listener& listener)
    : row_load_{row_load},
      layout_{row_load.pool.layout},
      health_{row_load.pool.health},
      index_{index},
      capacity_{config.disk_size},
      is_mapped_{config.disk_mmap},
      metrics_{metrics},
      listener_{listener} {
  std::error_code ignored;
  log_size_ = std::clamp(
      std::min<std::uint64_t>(capacity_, fs::space(layout_.root(), ignored).capacity) / 64,
      32 * kibibyte, 8 * mebibyte);
}

std::vector<ObjectPtr> DiskWorker::load(const Key& key) {
  std::vector<Row> rows;
  const auto covers_it = [&](const std::string& prefix) { return key.url.starts_with(prefix); };
  if (std::ranges::any_of(pending_prefixes_, covers_it) || pending_erasures_.contains(key.hash) ||
      !with_catalog([&](Catalog& catalog) { rows = catalog.rows(key.hash); })) {
    return {};
  }
  std::vector<ObjectPtr> objects;
  for (Row& row : rows) {
    if (ObjectPtr object = revive(row); object && row.url == key.url)
      objects.push_back(std::move(object));
  }
  index_.touch(std::span{&key.hash, 1});
  return objects;
}

/// Null if the row cannot be used. A damaged one is erased.
ObjectPtr DiskWorker::revive(Row& row) {
  auto object = from_row(row, row_load_);
  if (object) return std::move(*object);
  if (is_lack_of_descriptors(object.error())) return nullptr;
  if (object.error() == std::errc::bad_message) {
    health_.damaged_block("dropped an object whose stored bytes are damaged");
  } else {
    health_.fault("dropped an object whose file cannot be opened: " + object.error().message());
  }
  erase(row.summary.key, row.selector);
  return nullptr;
}

std::uint64_t DiskWorker::last_row() {
  std::uint64_t id = 0;
  with_catalog([&](Catalog& catalog) { id = catalog.last_id(); });
  return id;
}

std::optional<DiskWorker::LoadedRow> DiskWorker::load_after(std::uint64_t id) {
  std::optional<Row> row;
  with_catalog([&](Catalog& catalog) { row = catalog.row_after(id); });
  if (!row) return std::nullopt;
  LoadedRow loaded{.id = row->id, .url = row->url, .size = row->record.size() + row->body.size()};
  loaded.object = revive(*row);
  return loaded;
}

void DiskWorker::amend(const LoadedRow& loaded, bool is_kept) {
  const KeyHash key = hash_text(loaded.url);
  std::vector<Row> rows;
  if (!erase_pending()) return;
  with_catalog([&](Catalog& catalog) { rows = catalog.rows(key); });
  if (std::ranges::count(rows, loaded.id, &Row::id) == 0) return;
  is_kept ? put(loaded.url, *loaded.object) : erase(key, loaded.object->variant.selector);
  listener_.on_gone(key);
}

void DiskWorker::put(const std::string& url, const Object& object) {
  const auto row = to_row(url, object);
  if (!row) return;
  const auto file = object.body->file();
  if (file) {
    file->release_reservation();
    uncommitted_files_.push_back(file);
  }
  change(row->summary.key, [&](Catalog& catalog) { catalog.put(*row); });
  uncommitted_bytes_ += row->body.size() + row->record.size();
  if (uncommitted_bytes_ >= log_size_) commit();
}

void DiskWorker::erase(KeyHash key, const std::optional<std::string>& selector) {
  if (index_.has_rows(key)) change(key, [&](Catalog& catalog) { catalog.erase(key, selector); });
}

void DiskWorker::erase_prefix(const std::string& prefix) {
  commit();
  // While the catalog cannot be written they pile up, until one for everything replaces them.
  constexpr std::size_t most_pending_prefixes = 1024;
  pending_prefixes_.insert(prefix);
  if (pending_prefixes_.size() > most_pending_prefixes) pending_prefixes_ = {""};
  erase_pending();
}

bool DiskWorker::record_pending_prefixes() {
  while (!pending_prefixes_.empty()) {
    const bool is_recorded = with_catalog([&](Catalog& catalog) {
      catalog.purge_prefix(*pending_prefixes_.begin());
      catalog.commit();
    });
    if (!is_recorded) return false;
    pending_prefixes_.erase(pending_prefixes_.begin());
  }
  return true;
}

void DiskWorker::erase_some_purged_rows() {
  constexpr std::size_t rows_per_commit = 512;
  std::vector<KeyHash> keys;
  if (!has_purged_rows() || !erase_pending()) return;
  with_catalog([&](Catalog& catalog) {
    keys = catalog.erase_some_purged_rows();
    uncommitted_.insert(uncommitted_.end(), keys.begin(), keys.end());
    for (const KeyHash key : keys) index_.set(key, catalog.summary(key));
  });
  for (const KeyHash key : keys) listener_.on_gone(key);
  if (!has_purged_rows() || uncommitted_.size() >= rows_per_commit) commit();
}

void DiskWorker::change(KeyHash key, const std::function<void(Catalog&)>& work) {
  if (!erase_pending()) {
    uncommitted_files_.clear();
    if (index_.has_rows(key)) pending_erasures_.insert(key);
    index_.set(key, std::nullopt);
    return;
  }
  uncommitted_.push_back(key);
  with_catalog([&](Catalog& catalog) {
    work(catalog);
    index_.set(key, catalog.summary(key));
  });
}

void DiskWorker::commit() {
  if (uncommitted_.empty() && !(catalog_ && catalog_->has_changes())) return;
  const bool committed = with_catalog([&](Catalog& catalog) {
    trim(catalog, 0);
    catalog.commit();
  });
  if (!committed) return;
  for (const auto& file : std::exchange(uncommitted_files_, {})) file->keep();
  uncommitted_.clear();
  uncommitted_bytes_ = 0;
  health_.success();
  keep_ballast();
}

void DiskWorker::close() {
  commit();
  catalog_.reset();
}

bool DiskWorker::make_room_for(std::uint64_t bytes, bool may_evict) {
  bool fits = false;
  erase_pending();
  with_catalog([&](Catalog& catalog) { fits = trim(catalog, bytes, may_evict); });
  commit();
  return fits;
}

/// The space that is kept free of objects. Between two checkpoints the write-ahead log holds old
/// commits, new rows and moved pages, and the database file still has its free pages.
std::uint64_t DiskWorker::overheads() const {
  return (5 * log_size_) + (4 * largest_inline_body()) + ballast_size;
}

bool DiskWorker::trim(Catalog& catalog, std::uint64_t incoming, bool may_evict) {
  const std::uint64_t reserved = row_load_.pool.reserved;

  // The file system may run out before our own limit does.
  std::error_code unknown;
  const fs::space_info space = fs::space(layout_.root(), unknown);
  const std::uint64_t ours = catalog.bytes_in_use() + catalog.bytes_free() + reserved;
  const std::uint64_t room =
      minus(unknown ? capacity_ : std::min(capacity_, ours + space.available), overheads());
  if (incoming > 0 && reserved + incoming > room) {
    if (reserved + incoming <= capacity_ - overheads()) health_.fault("the disk is full");
    return false;
  }
  while ((bytes_in_use_ = catalog.bytes_in_use()) + reserved + incoming > room) {
    if (!may_evict) return false;
    const auto victim = index_.evict();
    if (!victim) break;
    uncommitted_.push_back(*victim);
    catalog.erase(*victim, std::nullopt);
    metrics_.add(Counter::disk_evictions);
    listener_.on_gone(*victim);
    announce_departures(catalog);
    if (catalog.bytes_free() > log_size_) {
      catalog.shrink();
      catalog.commit();
    }
  }
  if (room == 0) health_.fault("the disk is full");
  return true;
}

void DiskWorker::announce_departures(Catalog& catalog) {
  for (const Departure& departure : index_.take_departures()) {
    for (Row& row : catalog.rows(departure.key)) {
      const auto object = from_row(row, row_load_);
      if (const auto object_info =
              object ? (*object)->info(row.url, net::wall_now()) : std::nullopt) {
        listener_.on_departure(*object_info, departure.idle);
      }
    }
  }
}

bool DiskWorker::list_some_urls() {
  constexpr std::size_t urls_per_step = 1024;
  std::vector<std::string> urls;
  with_catalog([&](Catalog& catalog) { urls = catalog.urls_after(url_cursor_, urls_per_step); });
  for (const std::string& url : urls) {
    if (index_.holding(hash_text(url), net::wall_now()) == mesh::Holding::fresh)
      listener_.on_found(url);
  }
  if (!urls.empty()) url_cursor_ = urls.back();
  return urls.empty();
}

bool DiskWorker::with_catalog(const std::function<void(Catalog&)>& work) {
  if (is_retired_) return false;
  const auto error = Catalog::attempt([&] {
    if (!catalog_) catalog_ = std::make_unique<Catalog>(layout_, log_size_, is_mapped_);
    work(*catalog_);
  });
  if (error) recover_from(*error);
  return !error;
}

/// Closing the database rolls the transaction back, and the next job opens it again.
void DiskWorker::recover_from(const CatalogError& error) {
  const bool damaged = error.kind == CatalogError::Kind::damaged;
  health_.fault(fmt::format("{}: {}{}", layout_.catalog().string(), error.what(),
                            damaged ? ", so it starts empty" : ""));
  catalog_.reset();
  uncommitted_files_.clear();
  uncommitted_bytes_ = 0;
  std::vector<KeyHash> lost = std::exchange(uncommitted_, {});
  std::error_code ignored;
  if (damaged) {
    Catalog::destroy(layout_);
    fs::remove_all(layout_.bodies(), ignored);
    pending_erasures_.clear();
    lost = index_.clear();
  } else {
    fs::remove(layout_.ballast(), ignored);
    has_ballast_ = false;
    pending_erasures_.insert(lost.begin(), lost.end());
    for (const KeyHash key : lost) index_.set(key, std::nullopt);
  }
  for (const KeyHash key : lost) listener_.on_gone(key);
}

bool DiskWorker::erase_pending() {
  if (!record_pending_prefixes()) return false;
  // The first batch has one key, since a nearly full disk may have no room for a larger
  // transaction.
  for (std::size_t batch = 1; !pending_erasures_.empty();
       batch = std::min<std::size_t>(2 * batch, 256)) {
    const auto end =
        std::next(pending_erasures_.begin(),
                  static_cast<std::ptrdiff_t>(std::min(batch, pending_erasures_.size())));
    const bool erased = with_catalog([&](Catalog& catalog) {
      std::for_each(pending_erasures_.begin(), end,
                    [&](KeyHash key) { catalog.erase(key, std::nullopt); });
      catalog.commit();
    });
    if (!erased) return false;
    pending_erasures_.erase(pending_erasures_.begin(), end);
  }
  return true;
}

void DiskWorker::keep_ballast() {
  if (has_ballast_) return;
  const net::Descriptor file{
      ::open(layout_.ballast().c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, 0600)};
  has_ballast_ = file && ::posix_fallocate(file.get(), 0, ballast_size) == 0;
}

bool DiskWorker::load_some_of_index() {
  constexpr std::size_t rows_per_step = 4096;
  std::vector<Summary> rows;
  const bool read = with_catalog([&](Catalog& catalog) {
    rows = catalog.scan(index_cursor_, rows_per_step);
    if (rows.size() == rows_per_step) return;
    index_.load(std::exchange(rows, {}));
    trim(catalog, 0);  // The size may have been lowered since the last run.
  });
  index_.load(rows);
  commit();
  return read && rows.empty();
}

void DiskWorker::sweep(unsigned folder, const std::function<bool(FileId)>& is_ours) {
  std::error_code error;
  for (fs::directory_iterator entry{layout_.body_folder(folder), error}, end;
       !error && entry != end; entry.increment(error)) {
    const std::string name = entry->path().filename().string();
    FileId id = 0;
    std::from_chars(name.data(), name.data() + name.size(), id, 16);
    bool named = true;
    if (!is_ours(id)) with_catalog([&](Catalog& catalog) { named = catalog.names_file(id); });
    if (!named) ::unlink(entry->path().c_str());
  }
}

}  // namespace dbdcm::store
