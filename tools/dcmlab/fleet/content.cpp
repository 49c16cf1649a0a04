#include "tools/dcmlab/fleet/content.hpp"

#include <string>

#include "directory/hash.hpp"

namespace dbdcm::lab::fleet {
namespace {

constexpr std::size_t period = 65'521;

/// With the block twice over, a whole period lies together from any offset.
std::string two_periods() {
  std::string block(period, '\0');
  for (std::size_t i = 0; i < period; ++i) block[i] = static_cast<char>(scramble(i + 1));
  return block + block;
}

}  // namespace

std::string_view content_at(std::uint64_t offset, std::uint64_t most) {
  static const std::string bytes = two_periods();
  return std::string_view{bytes}.substr(offset % period, most);
}

bool is_content(std::uint64_t offset, std::string_view bytes) {
  while (!bytes.empty()) {
    const std::string_view expected = content_at(offset, bytes.size());
    if (!bytes.starts_with(expected)) return false;
    bytes.remove_prefix(expected.size());
    offset += expected.size();
  }
  return true;
}

}  // namespace dbdcm::lab::fleet
