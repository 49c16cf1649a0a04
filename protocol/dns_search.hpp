#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace dbdcm {

/// What resolv.conf(5) says about completing a name.
struct SearchList {
  /// Reads the `search`, `domain` and `options ndots:` lines, of which the last counts.
  static SearchList parse(std::string_view resolv_conf);

  std::vector<std::string> domains;
  /// A name with at least this many dots is first tried as it is.
  std::size_t ndots = 1;
};

/// The names to ask DNS for in one look-up, in glibc's order. A name with a final dot is absolute,
/// and no domain is added to it.
class DnsSearch {
 public:
  enum class Outcome : std::uint8_t {
    no_answer,  // The name is unknown, has no such record, or its server has failed.
    timeout,
  };

  DnsSearch(std::string_view name, const SearchList& list);

  /// The name to ask for now, with a final dot.
  const std::string& name() const { return left_.back(); }
  /// Moves on, and returns false if no name is left. After a timeout that can only be the name as
  /// it was given, since each further domain would likely cost the same wait.
  bool advance(Outcome outcome);

 private:
  std::string as_given_;
  /// The next is last.
  std::vector<std::string> left_;
};

}  // namespace dbdcm
