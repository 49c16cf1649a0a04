#pragma once

#include <algorithm>
#include <cstdint>
#include <map>
#include <string>
#include <string_view>

namespace dbdcm {

/// Gives prefixes a number above zero, and finds the highest among the prefixes of a text. That
/// takes one search for each distinct length, however many prefixes there are.
class PrefixMarks {
 public:
  /// A prefix keeps the highest number that it was given.
  void mark(std::string_view prefix, std::uint64_t number) {
    std::uint64_t& highest = by_length_[prefix.size()][std::string{prefix}];
    highest = std::max(highest, number);
  }

  /// Removes the prefix, unless it has a higher number than this.
  void unmark(std::string_view prefix, std::uint64_t number) {
    const auto same_length = by_length_.find(prefix.size());
    if (same_length == by_length_.end()) return;
    Marks& marks = same_length->second;
    const auto found = marks.find(prefix);
    if (found != marks.end() && found->second <= number) marks.erase(found);
    if (marks.empty()) by_length_.erase(same_length);
  }

  /// Removes every prefix whose number is no higher than this.
  void unmark_up_to(std::uint64_t number) {
    for (auto& [length, marks] : by_length_) {
      std::erase_if(marks, [number](const auto& entry) { return entry.second <= number; });
    }
    std::erase_if(by_length_, [](const auto& entry) { return entry.second.empty(); });
  }

  /// Zero if no prefix of the text is marked.
  std::uint64_t highest_for(std::string_view text) const {
    std::uint64_t highest = 0;
    for (const auto& [length, marks] : by_length_) {
      if (length > text.size()) break;
      const auto found = marks.find(text.substr(0, length));
      if (found != marks.end()) highest = std::max(highest, found->second);
    }
    return highest;
  }

  bool empty() const { return by_length_.empty(); }

 private:
  using Marks = std::map<std::string, std::uint64_t, std::less<>>;

  std::map<std::size_t, Marks> by_length_;
};

}  // namespace dbdcm
