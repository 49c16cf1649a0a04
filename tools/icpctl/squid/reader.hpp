#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "base/result.hpp"

namespace dbdcm::icpctl::squid {

/// One line of a squid.conf.
struct Directive {
  std::filesystem::path file;
  unsigned line = 0;
  std::string name;
  std::vector<std::string> words;

  /// Returns an empty string if there is no such word.
  std::string_view word(std::size_t place) const {
    return place < words.size() ? std::string_view{words[place]} : "";
  }
  /// What follows "NAME=" in one of the words.
  std::optional<std::string_view> option(std::string_view option_name) const;
  bool has(std::string_view wanted) const {
    return std::ranges::find(words, wanted) != words.end();
  }
  /// Resolves a path in this directive, which may be relative to the directive's file.
  std::string path(std::string_view text) const;
  std::string place() const;
};

/// The directives in force, in order: with includes read, lines joined and conditions decided.
Result<std::vector<Directive>> read_directives(const std::filesystem::path& file);

/// The words of a file of ACL values.
Result<std::vector<std::string>> read_values(const std::filesystem::path& file);

}  // namespace dbdcm::icpctl::squid
