#include "protocol/registry/catalog.hpp"

#include <charconv>
#include <cstring>

#include "base/units.hpp"
#include "directory/hash.hpp"
#include "protocol/registry/decompress.hpp"

namespace dbdcm::registry {
namespace {

constexpr std::size_t longest_catalog = gibibyte;
/// The rest of a longer line or string is of no interest.
constexpr std::size_t longest_item = 4 * kibibyte;

/// The table is these, sorted.
struct DigestRow {
  KeyHash name;
  std::array<std::uint8_t, 32> sha256;
};

/// Takes a catalog as it streams: Packages line by line, and repodata from one quote to the next.
class CatalogReader {
 public:
  CatalogReader(Kind kind, std::size_t most_rows)
      : is_apt_{kind == Kind::apt}, most_rows_{most_rows} {}

  void pass(std::string_view text) {
    for (Halves rest{.after = text}; rest.after;) {
      rest = split_once(*rest.after, is_apt_ ? '\n' : '"');
      std::string_view item = rest.before;
      if (!rest.after || !held_.empty())
        item = held_.append(item.substr(0, longest_item - held_.size()));
      if (!rest.after) return;
      is_apt_ ? take_line(item) : take_json(item);
      held_.clear();
    }
  }

  std::string finish() {
    pass("\n\n");
    if (rows_.size() > most_rows_) return {};
    std::ranges::sort(rows_, {}, &DigestRow::name);
    return {reinterpret_cast<const char*>(rows_.data()), rows_.size() * sizeof(DigestRow)};
  }

 private:
  void take_line(std::string_view line) {
    if (line.ends_with('\r')) line.remove_suffix(1);
    const auto [field, value] = split_once(line, ':');
    if (field == "Filename") file_ = trim(value.value_or(""));
    if (field == "SHA256") last_ = trim(value.value_or(""));
    if (!line.empty()) return;
    add(file_.starts_with("./") ? file_.substr(2) : file_, last_);
    file_.clear();
    last_.clear();
  }

  /// A package is "FILE": { ... "sha256": "HEX" ... }.
  void take_json(std::string_view item) {
    if (items_to_digest_ == 1) add(std::exchange(file_, {}), item);
    if (items_to_digest_ > 0) --items_to_digest_;
    if (item == "sha256") items_to_digest_ = 2;
    if (!last_.empty() && item.find('{') != std::string_view::npos) file_ = last_;
    last_ = item.ends_with(".conda") || item.ends_with(".tar.bz2") ? item : "";
  }

  void add(std::string_view file, std::string_view hex) {
    DigestRow row{.name = hash_text(file), .sha256 = {}};
    if (file.empty() || hex.size() != 2 * row.sha256.size() || rows_.size() > most_rows_) return;
    for (std::uint8_t& byte : row.sha256) {
      const std::string_view pair = hex.substr(0, 2);
      if (std::from_chars(pair.begin(), pair.end(), byte, 16).ptr != pair.end()) return;
      hex.remove_prefix(2);
    }
    rows_.push_back(row);
  }

  bool is_apt_;
  std::size_t most_rows_;
  std::vector<DigestRow> rows_;
  std::string held_;
  std::string file_;
  std::string last_;
  unsigned items_to_digest_ = 0;
};

}  // namespace

std::optional<Catalog> Catalog::at(const Match& match) {
  static const policy::Pattern in_suite = *policy::Pattern::parse(
      R"(^((.*/)dists/.+/binary-[^/]+/)(?:Packages(?:\.(?:gz|xz|zst))?|by-hash/SHA\d+/\w+)$)");
  static const policy::Pattern flat =
      *policy::Pattern::parse(R"(^((.*/))Packages(?:\.(?:gz|xz|zst))?$)");
  static const policy::Pattern channel =
      *policy::Pattern::parse(R"(^((.*/)(?:current_)?repodata)\.json(?:\.zst)?$)");
  const std::string& url = match.url.text();
  const Kind kind = match.registry->kind;
  if ((kind != Kind::apt && kind != Kind::conda) || url.ends_with(".deb") ||
      url.ends_with(".conda"))
    return std::nullopt;
  auto parts = (kind == Kind::apt ? in_suite : channel).groups_in(url);
  if (!parts && kind == Kind::apt) parts = flat.groups_in(url);
  if (!parts) return std::nullopt;
  return Catalog{.place = std::move(parts->front()), .root = std::move(parts->back())};
}

std::string make_digest_table(Kind kind, std::string_view bytes, std::size_t limit) {
  CatalogReader reader{kind, limit / sizeof(DigestRow)};
  const bool is_read =
      decompress(bytes, longest_catalog, [&reader](std::string_view text) { reader.pass(text); });
  return is_read ? reader.finish() : "";
}

std::optional<cache::ContentDigest> find_in_digest_table(std::string_view table,
                                                         std::string_view name) {
  const auto row_at = [table](std::size_t number) {
    DigestRow row{};
    std::memcpy(&row, &table[number * sizeof row], sizeof row);
    return row;
  };
  const KeyHash wanted = hash_text(percent_unescape(name));
  std::size_t first = 0;
  for (std::size_t end = table.size() / sizeof(DigestRow); first < end;) {
    const std::size_t middle = first + ((end - first) / 2);
    const DigestRow row = row_at(middle);
    if (row.name == wanted)
      return cache::ContentDigest::of(
          "sha256", to_hex({reinterpret_cast<const char*>(row.sha256.data()), row.sha256.size()}));
    if (row.name < wanted) {
      first = middle + 1;
    } else {
      end = middle;
    }
  }
  return std::nullopt;
}

}  // namespace dbdcm::registry
