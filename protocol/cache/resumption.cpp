#include "protocol/cache/resumption.hpp"

#define XXH_STATIC_LINKING_ONLY
#include <xxhash.h>

#include "protocol/cache/part.hpp"
#include "protocol/http/validation.hpp"

namespace dbdcm::cache {
namespace {

/// Whether nothing in a response's head speaks against its being the stored response again.
bool may_be_the_same(const UpstreamResponse& response, const StoredResponse& stored,
                     std::optional<std::uint64_t> length) {
  const auto agrees = [&](std::string_view name) {
    return response.head.fields.first(name) == stored.head.fields.first(name);
  };
  // Its bytes will be shared on the terms of the first response, so its own must be no stricter.
  const auto refusal =
      http::freshness_of(response.head, http::Role::proxy, response.age.received).refusal;
  return response.head.status == stored.head.status &&
         (!length || !response.length || length == response.length) && agrees("ETag") &&
         agrees("Last-Modified") && agrees("Content-Encoding") && agrees("Vary") &&
         refusal == stored.freshness(http::Role::proxy).refusal;
}

}  // namespace

struct BodyAssembler::Prefix {
  /// Where the bytes that were taken begin.
  std::uint64_t begin = 0;
  XXH3_state_t taken{};
  XXH3_state_t repeated{};
  /// The current response has yet to send again all that was taken.
  bool is_repeating = false;
  /// The length of the body, if it was known when the current response began.
  std::uint64_t length = http::open_end;
  std::string held_back;
};

BodyAssembler::BodyAssembler(const StoredResponse& stored, http::ByteRange range)
    : stored_{stored},
      missing_{range},
      position_{range.begin},
      has_validator_{stored.has_strong_validator()} {
  // Only a sibling's body is ever resumed, so no other is worth hashing.
  if (has_validator_ || !stored.source.from_sibling) return;
  prefix_ = std::make_unique<Prefix>();
  prefix_->begin = range.begin;
  XXH3_128bits_reset(&prefix_->taken);
}

BodyAssembler::~BodyAssembler() = default;

http::RequestHead BodyAssembler::request_for_rest(const FetchRequest& fetch) const {
  if (prefix_) {
    http::RequestHead request = fetch.upstream;
    http::remove_conditions(request.fields);
    request.fields.remove("Range");
    return request;
  }
  // One byte of overlap makes the range valid even if only the last chunk's end was lost.
  const std::uint64_t overlap = std::min<std::uint64_t>(1, missing_.begin);
  return range_request(fetch, {.begin = missing_.begin - overlap, .end = missing_.end}, stored_);
}

bool BodyAssembler::resume_with(const UpstreamResponse& response,
                                std::optional<std::uint64_t> length) {
  if (prefix_) {
    position_ = 0;
    prefix_->is_repeating = true;
    prefix_->length = length.value_or(http::open_end);
    XXH3_128bits_reset(&prefix_->repeated);
    return may_be_the_same(response, stored_, length);
  }
  const auto part = part_of(response);
  if (!part || !is_part_of(response, *part, stored_, length)) return false;
  position_ = part->bytes.begin;
  return position_ <= missing_.begin &&
         (part->bytes.end >= missing_.end || part->bytes.end == part->total);
}

std::optional<std::string_view> BodyAssembler::take(std::string_view bytes) {
  std::string_view repeated = bytes.substr(0, missing_.begin - position_);
  const std::string_view fresh = bytes.substr(repeated.size(), missing_.size());
  if (prefix_ && position_ < prefix_->begin) {
    repeated.remove_prefix(std::min<std::uint64_t>(repeated.size(), prefix_->begin - position_));
  }
  position_ += bytes.size();
  // A longer body that begins the same is another version, and must not be cut down to fit.
  if (prefix_ && position_ > prefix_->length) return std::nullopt;
  if (prefix_ && prefix_->is_repeating) {
    XXH3_128bits_update(&prefix_->repeated, repeated.data(), repeated.size());
    prefix_->is_repeating = position_ < missing_.begin;
    if (!prefix_->is_repeating && XXH128_isEqual(XXH3_128bits_digest(&prefix_->taken),
                                                 XXH3_128bits_digest(&prefix_->repeated)) == 0) {
      return std::nullopt;
    }
  }
  if (prefix_) XXH3_128bits_update(&prefix_->taken, fresh.data(), fresh.size());
  missing_.begin += fresh.size();
  if (!prefix_ || fresh.empty() || missing_.begin != prefix_->length) return fresh;
  prefix_->held_back = fresh.back();
  return fresh.substr(0, fresh.size() - 1);
}

bool BodyAssembler::is_whole() const {
  return position_ >= missing_.begin && (missing_.end == http::open_end || missing_.empty());
}

std::string_view BodyAssembler::held_back() const {
  return prefix_ ? std::string_view{prefix_->held_back} : "";
}

}  // namespace dbdcm::cache
