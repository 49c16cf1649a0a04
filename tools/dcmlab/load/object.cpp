#include "tools/dcmlab/load/object.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "base/text.hpp"

namespace dbdcm::lab {

std::string object_path(std::uint32_t object, std::uint64_t size, std::string_view run) {
  std::string path = fmt::format("/{}/{}/{}", object, run, size);
  // Make the body's period odd, so that data misplaced by a power of two fails the check.
  if (path.size() % 2 == 1) path.insert(path.rfind('/'), "-");
  return path;
}

std::optional<std::uint64_t> size_in_path(std::string_view path) {
  return parse_decimal(path.substr(path.rfind('/') + 1));
}

void repeat_path(std::string_view path, std::size_t size, std::string& out) {
  out.assign(path).push_back('\n');
  const std::size_t total = (size + out.size() - 1) / out.size() * out.size();
  out.reserve(total);
  while (out.size() < total) out.append(out, 0, total - out.size());
}

bool is_body_part(std::string_view path, std::uint64_t offset, std::string_view bytes) {
  const std::size_t period = path.size() + 1;
  std::size_t at = offset % period;
  for (const char byte : bytes.substr(0, period)) {
    if (byte != (at < path.size() ? path[at] : '\n')) return false;
    at = at < path.size() ? at + 1 : 0;
  }
  // One period is right, so the rest is right if it repeats.
  return bytes.size() <= period || bytes.starts_with(bytes.substr(period));
}

}  // namespace dbdcm::lab
