#include "directory/digest.hpp"

#include <algorithm>
#include <bit>

#include <openssl/evp.h>

#include "base/check.hpp"

namespace dbdcm {
namespace {

constexpr unsigned our_version = 5;
constexpr unsigned oldest_reader = 3;
/// With this many bits, a full filter wrongly matches 0.24% of absent URLs. With Squid's 5 bits it
/// would match 9%, and each sibling's filter would add as many false hits.
constexpr std::size_t bits_per_entry = 16;
constexpr std::size_t largest_capacity =
    (Digest::largest - Digest::header_size) * 8 / bits_per_entry;
/// This is Squid's limit. A filter with more of its bits set matches too much to be of use.
constexpr std::size_t fullest_percent = 65;

std::uint32_t number_at(std::string_view bytes, std::size_t at, std::size_t size) {
  std::uint32_t number = 0;
  for (const char byte : bytes.substr(at, size))
    number = (number << 8U) | static_cast<unsigned char>(byte);
  return number;
}

void append_number(std::string& out, std::size_t number, std::size_t size) {
  while (size-- > 0) out += static_cast<char>(number >> (8 * size));
}

}  // namespace

DigestKey digest_key(std::string_view url) {
  constexpr char get_method = 1;
  const std::string input = get_method + std::string{url};
  std::array<char, 16> sum{};
  // MD5 is not used for security here, so we ask for it even on a FIPS system.
  static const EVP_MD* const md5 = EVP_MD_fetch(nullptr, "MD5", "-fips");
  check(md5 && EVP_Digest(input.data(), input.size(), reinterpret_cast<unsigned char*>(sum.data()),
                          nullptr, md5, nullptr) == 1,
        "OpenSSL has MD5");
  DigestKey key{};
  for (std::size_t i = 0; i < key.size(); ++i)
    key.at(i) = number_at({sum.data(), sum.size()}, 4 * i, 4);
  return key;
}

Result<Digest> Digest::parse(std::string bytes) {
  if (bytes.size() <= header_size) return Error{"it is cut short"};
  if (number_at(bytes, 2, 2) > our_version || number_at(bytes, 0, 2) < oldest_reader)
    return Error{"its version is unknown"};
  const std::string_view mask = std::string_view{bytes}.substr(header_size);
  const std::uint64_t bits = std::uint64_t{number_at(bytes, 4, 4)} * number_at(bytes, 20, 1);
  if (number_at(bytes, 16, 4) != mask.size() || (bits + 7) / 8 != mask.size() ||
      number_at(bytes, 21, 1) != DigestKey{}.size()) {
    return Error{"its header does not fit its filter"};
  }
  std::size_t set = 0;
  for (const char byte : mask)
    set += static_cast<std::size_t>(std::popcount(static_cast<unsigned char>(byte)));
  if (100 * set > fullest_percent * 8 * mask.size()) return Error{"over 65% of its bits are set"};
  Digest digest;
  digest.bytes_ = std::move(bytes);
  return digest;
}

bool Digest::may_have(const DigestKey& key) const {
  return std::ranges::all_of(key, [this](std::uint32_t word) {
    const std::size_t bit = word % (8 * (bytes_.size() - header_size));
    return ((static_cast<unsigned char>(bytes_[header_size + (bit / 8)]) >> (bit % 8)) & 1U) != 0;
  });
}

void CountingDigest::add(std::string_view url) {
  const auto [member, is_new] = members_.try_emplace(hash_text(url));
  if (!is_new) return;
  member->second = digest_key(url);
  count(member->second, true);
  const std::size_t capacity = counters_.size() / bits_per_entry;
  if (members_.size() > capacity && 2 * capacity <= largest_capacity) resize(2 * capacity);
}

void CountingDigest::remove(KeyHash key) {
  if (const auto member = members_.extract(key)) count(member.mapped(), false);
}

void CountingDigest::resize(std::size_t capacity) {
  counters_.assign(capacity * bits_per_entry, 0);
  mask_.assign(counters_.size() / 8, '\0');
  for (const auto& [hash, key] : members_) count(key, true);
}

void CountingDigest::count(const DigestKey& key, bool is_added) {
  for (const std::uint32_t word : key) {
    const std::size_t bit = word % counters_.size();
    std::uint8_t& counter = counters_[bit];
    // A counter that has overflowed stays set. That can cause a false hit, but never hides a real
    // one.
    if (counter != UINT8_MAX) is_added ? ++counter : --counter;
    const unsigned others = static_cast<unsigned char>(mask_[bit / 8]) & ~(1U << (bit % 8));
    mask_[bit / 8] = static_cast<char>(others | (counter > 0 ? 1U << (bit % 8) : 0));
  }
  ++version_;
  published_.reset();
}

std::shared_ptr<const std::string> CountingDigest::bytes() const {
  if (published_) return published_;
  std::string out;
  append_number(out, our_version, 2);
  append_number(out, oldest_reader, 2);
  append_number(out, counters_.size() / bits_per_entry, 4);
  append_number(out, members_.size(), 4);
  append_number(out, 0, 4);  // deletions that left their bits behind
  append_number(out, mask_.size(), 4);
  append_number(out, bits_per_entry, 1);
  append_number(out, DigestKey{}.size(), 1);
  out.resize(Digest::header_size);
  return published_ = std::make_shared<const std::string>(out + mask_);
}

}  // namespace dbdcm
