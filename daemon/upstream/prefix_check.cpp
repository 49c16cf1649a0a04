#include "daemon/upstream/prefix_check.hpp"

#define XXH_STATIC_LINKING_ONLY
#include <xxhash.h>

namespace dbdcm::upstream {

struct PrefixCheck::Hashes {
  XXH3_state_t taken{};
  XXH3_state_t repeated{};
  bool is_first_response = true;
};

PrefixCheck::PrefixCheck() : hashes_{std::make_unique<Hashes>()} {
  XXH3_128bits_reset(&hashes_->taken);
}
PrefixCheck::~PrefixCheck() = default;

void PrefixCheck::on_taken(std::string_view bytes) {
  XXH3_128bits_update(&hashes_->taken, bytes.data(), bytes.size());
  if (!hashes_->is_first_response) on_repeated(bytes);
}

void PrefixCheck::restart() {
  hashes_->is_first_response = false;
  XXH3_128bits_reset(&hashes_->repeated);
}

void PrefixCheck::on_repeated(std::string_view bytes) {
  XXH3_128bits_update(&hashes_->repeated, bytes.data(), bytes.size());
}

bool PrefixCheck::holds() const {
  return hashes_->is_first_response || XXH128_isEqual(XXH3_128bits_digest(&hashes_->taken),
                                                      XXH3_128bits_digest(&hashes_->repeated)) != 0;
}

}  // namespace dbdcm::upstream
