#pragma once

#include <functional>
#include <string_view>

namespace dbdcm::registry {

/// Gives `consume` the text of an index, a little at a time. Its first bytes tell whether it is
/// plain, or compressed with gzip, xz or zstd. Returns false if it is malformed, or longer than
/// `limit`.
bool decompress(std::string_view bytes, std::size_t limit,
                const std::function<void(std::string_view)>& consume);

}  // namespace dbdcm::registry
