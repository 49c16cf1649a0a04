#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

// What the origin and the load generator agree on. A body repeats its path and a line end, so every
// byte can be checked without a copy of it.
namespace dbdcm::lab {

/// A request carries its number in this field, and the origin puts it in its answer. An answer with
/// the request's own number is therefore a miss, whatever the proxies say.
inline constexpr std::string_view request_number_field = "Lab-Request";

/// The path of an object that has its size in it. `run` keeps one run's URLs from another's.
std::string object_path(std::uint32_t object, std::uint64_t size, std::string_view run);
std::optional<std::uint64_t> size_in_path(std::string_view path);

/// Fills `out` with whole repetitions: at least `size` bytes of them.
void repeat_path(std::string_view path, std::size_t size, std::string& out);

/// Whether these are the bytes at `offset` in the body of `path`.
bool is_body_part(std::string_view path, std::uint64_t offset, std::string_view bytes);

}  // namespace dbdcm::lab
