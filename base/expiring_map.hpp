#pragma once

#include <list>
#include <map>
#include <mutex>
#include <optional>
#include <string>

#include "base/time.hpp"

namespace dbdcm {

/// Remembers values for a while. When it is full, the one that was put longest ago makes room. Any
/// thread may use it.
template <class Value>
class ExpiringMap {
 public:
  explicit ExpiringMap(std::size_t capacity) : capacity_{capacity} {}

  void put(const std::string& key, Value value, Instant until) {
    change(key, until, [&value](Value& old) { old = std::move(value); });
  }

  /// `edit` gets the value, however old it is, or else an empty one.
  template <class Edit>
  void change(const std::string& key, Instant until, Edit edit) {
    const std::scoped_lock lock{mutex_};
    Value value{};
    if (const auto old = places_.find(key); old != places_.end()) {
      value = std::move(old->second->value);
      drop(old->second);
    }
    edit(value);
    if (entries_.size() >= capacity_) drop(entries_.begin());
    const auto entry =
        entries_.insert(entries_.end(), {.key = key, .value = std::move(value), .until = until});
    places_.emplace(entry->key, entry);
  }

  std::optional<Value> find(std::string_view key, Instant now) const {
    const std::scoped_lock lock{mutex_};
    const auto found = places_.find(key);
    if (found == places_.end() || now >= found->second->until) return std::nullopt;
    return found->second->value;
  }

 private:
  struct Entry {
    std::string key;
    Value value;
    Instant until;
  };
  using Place = std::list<Entry>::iterator;

  void drop(Place entry) {
    places_.erase(entry->key);
    entries_.erase(entry);
  }

  std::size_t capacity_;
  mutable std::mutex mutex_;
  std::list<Entry> entries_;
  std::map<std::string_view, Place> places_;
};

}  // namespace dbdcm
