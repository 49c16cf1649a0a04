#pragma once

#include <deque>
#include <map>

#include "base/text.hpp"
#include "tools/icpctl/squid/reader.hpp"

namespace dbdcm::icpctl::squid {

/// The configuration that is being written, and what it leaves out. Values are TOML already.
class Draft {
 public:
  struct Table {
    std::string name;
    /// The squid.conf line that this was translated from.
    std::string source;
    std::vector<std::pair<std::string, std::string>> values;

    Table& set(std::string key, std::string value) {
      values.emplace_back(std::move(key), std::move(value));
      return *this;
    }
  };

  /// `key` includes its table, as in "cache.memory". A later value replaces an earlier one.
  void set(const std::string& key, std::string value) { values_[key] = std::move(value); }
  bool has(const std::string& key) const { return values_.contains(key); }
  Table& add(std::string name, std::string source) {
    return tables_.emplace_back(Table{.name = std::move(name), .source = std::move(source)});
  }
  /// Records a remark on a directive. The directive's words are left out, since they may hold a
  /// password.
  void note(const Directive& directive, std::string_view remark);
  void note(std::string remark) { notes_.push_back(std::move(remark)); }

  const std::vector<std::string>& notes() const { return notes_; }
  std::string toml() const;

 private:
  std::map<std::string, std::string> values_;
  std::deque<Table> tables_;
  std::vector<std::string> notes_;
};

std::string toml_list(const std::vector<std::string>& texts);

}  // namespace dbdcm::icpctl::squid
