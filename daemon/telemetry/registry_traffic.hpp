#pragma once

#include <cstdint>
#include <map>
#include <mutex>
#include <string>

namespace dbdcm {

/// What clients have been sent for each [[registry]], by its name. Any thread may use it.
class RegistryTraffic {
 public:
  /// Reloads can bring ever new names. Those past this many are not counted.
  static constexpr std::size_t most_names = 1024;

  struct Figures {
    std::uint64_t requests = 0;
    std::uint64_t sent_bytes = 0;
    std::uint64_t saved_bytes = 0;
  };
  using Table = std::map<std::string, Figures, std::less<>>;

  void add(std::string_view name, std::uint64_t bytes, bool is_saved);
  Table table() const;

 private:
  mutable std::mutex mutex_;
  Table table_;
};

}  // namespace dbdcm
