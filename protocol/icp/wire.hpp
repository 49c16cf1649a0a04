#pragma once

#include <cstddef>
#include <cstdint>

// The numbers that the encoder and the decoder share.
namespace dbdcm::icp::wire {

inline constexpr std::uint8_t version = 2;
inline constexpr std::size_t header_size = 20;

enum class Opcode : std::uint8_t {
  query = 1,
  hit = 2,
  miss = 3,
  error = 4,
  dir_get = 15,
  dir_data = 16,
  dir_add = 17,
  dir_del = 18,
  gone = 19,
  purge = 20,
  miss_nofetch = 21,
  denied = 22,
  wide = 24,
  swarm = 25,
};

/// The first byte of a message with the purge opcode.
enum class PurgeKind : std::uint8_t { purge = 1, ack, sync, page, invalidate };

// Option flags. The others are read only if `capable` is set.
inline constexpr std::uint32_t capable = 0x0001'0000;
inline constexpr std::uint32_t quiet = 0x0002'0000;
inline constexpr std::uint32_t listed = 0x0004'0000;
inline constexpr std::uint32_t extended = 0x0008'0000;
inline constexpr std::uint32_t filling = 0x0010'0000;
inline constexpr std::uint32_t promised = 0x0020'0000;

inline constexpr std::uint32_t sealed = 0x0040'0000;
inline constexpr std::uint32_t survey = 0x0080'0000;
inline constexpr std::uint32_t pieces = 0x0100'0000;
inline constexpr std::uint32_t partial = 0x0200'0000;

// The flags byte of a GET.
inline constexpr std::uint32_t read_only = 0x01;
inline constexpr std::uint32_t list_asker = 0x02;
inline constexpr std::uint32_t owner_queries = 0x04;
inline constexpr std::uint32_t variant_only = 0x08;

// The flags byte of a holder in DATA, and of an update.
inline constexpr std::uint32_t settled = 0x01;
inline constexpr std::uint32_t renews = 0x01;

}  // namespace dbdcm::icp::wire
