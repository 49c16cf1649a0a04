#include "protocol/icp/seal.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include <openssl/crypto.h>
#include <openssl/hmac.h>

#include "base/check.hpp"
#include "protocol/icp/bytes.hpp"
#include "protocol/icp/wire.hpp"

namespace dbdcm::icp {
namespace {

constexpr std::size_t stamp_size = 8;
constexpr std::size_t mac_size = 32;
constexpr std::size_t length_at = 2;
constexpr std::size_t flags_at = 8;

template <class T>
T integer_at(std::string_view bytes, std::size_t at) {
  return ByteReader{bytes.substr(at)}.integer<T>();
}

template <class T>
void overwrite(std::string& bytes, std::size_t at, T value) {
  std::string encoded;
  append_integer(encoded, value);
  bytes.replace(at, sizeof value, encoded);
}

std::uint64_t microseconds(WallTime time) {
  return static_cast<std::uint64_t>(time.time_since_epoch().count()) * 1000;
}

constexpr auto skew_microseconds =
    static_cast<std::uint64_t>(std::chrono::microseconds{Sealer::largest_skew}.count());

std::string mac_of(const std::string& key, std::string_view stamped, Parties parties) {
  std::vector<unsigned char> input;
  for (const std::string_view name : {parties.sender, parties.receiver}) {
    input.push_back(static_cast<unsigned char>(name.size()));
    input.insert(input.end(), name.begin(), name.end());
  }
  input.insert(input.end(), stamped.begin(), stamped.end());
  std::array<unsigned char, mac_size> mac{};
  check(HMAC(EVP_sha256(), key.data(), static_cast<int>(key.size()), input.data(), input.size(),
             mac.data(), nullptr) != nullptr,
        "OpenSSL to have HMAC-SHA-256");
  return {mac.begin(), mac.end()};
}

}  // namespace

bool ReplayWindow::admit(std::uint64_t stamp) {
  constexpr std::size_t most_overtaken = 64;
  if (stamp <= floor_ || !seen_.insert(stamp).second) return false;
  if (seen_.size() > most_overtaken) floor_ = seen_.extract(seen_.begin()).value();
  return true;
}

void ReplayWindow::follow_clock(std::uint64_t now) {
  const bool has_gone_forward = now > std::exchange(last_now_, now) + skew_microseconds;
  if (!seen_.empty() && *seen_.rbegin() > now + skew_microseconds) {
    forgotten_ = std::max(forgotten_, *seen_.rbegin());
    seen_.clear();
    // What was sent at this time of day the first time round stays barred.
    floor_ = now;
  } else if (has_gone_forward) {
    floor_ = std::max(floor_, std::min(forgotten_, now));
  }
}

void Sealer::seal(std::string& datagram, Parties parties, WallTime now) {
  // After a smaller step back the stamps go on rising, since peers have admitted the last ones.
  if (last_stamp_ > microseconds(now + largest_skew)) last_stamp_ = 0;
  last_stamp_ = std::max(last_stamp_ + 1, microseconds(now));
  overwrite(datagram, flags_at, integer_at<std::uint32_t>(datagram, flags_at) | wire::sealed);
  overwrite(datagram, length_at,
            static_cast<std::uint16_t>(datagram.size() + stamp_size + mac_size));
  append_integer(datagram, last_stamp_);
  datagram += mac_of(keys_.front(), datagram, parties);
}

SealCheck Sealer::check(std::string_view datagram, Parties parties, ReplayWindow& window,
                        WallTime now) const {
  if (datagram.size() < wire::header_size + stamp_size + mac_size) return SealCheck::wrong_key;
  const std::string_view stamped = datagram.substr(0, datagram.size() - mac_size);
  const auto opens = [&](const std::string& key) {
    return CRYPTO_memcmp(mac_of(key, stamped, parties).data(), &datagram[stamped.size()],
                         mac_size) == 0;
  };
  if (std::ranges::none_of(keys_, opens)) return SealCheck::wrong_key;
  const auto stamp = integer_at<std::uint64_t>(stamped, stamped.size() - stamp_size);
  if (stamp < microseconds(now - largest_skew) || stamp > microseconds(now + largest_skew)) {
    return SealCheck::clock_skew;
  }
  window.follow_clock(microseconds(now));
  return window.admit(stamp) ? SealCheck::valid : SealCheck::replayed;
}

bool is_sealed(std::string_view datagram) {
  constexpr std::uint32_t both = wire::capable | wire::sealed;
  return datagram.size() >= wire::header_size &&
         (integer_at<std::uint32_t>(datagram, flags_at) & both) == both;
}

}  // namespace dbdcm::icp
