#pragma once

#include <array>

#include "protocol/mesh/node.hpp"

namespace dbdcm::lab {

/// A thousand nodes do not fit in the CPU's cache, so a run spends most of its time waiting for
/// memory. While a datagram is under way, this prefetches the receiver's record of the sender. That
/// takes a chain of pointers, so it follows one link every few datagrams and never has to wait
/// itself.
class Prefetcher {
 public:
  static void expect(const mesh::Node& node) {
    const auto* bytes = reinterpret_cast<const char*>(&node);
    for (std::size_t offset = 0; offset < sizeof node; offset += 64)
      __builtin_prefetch(bytes + offset, 0, 2);
  }

  void on_sent(std::uint32_t from, const mesh::Node& to) {
    expect(to);
    if (const Way& way = recent_[(sent_ + (recent_.size() / 2)) % recent_.size()]; way.peers) {
      __builtin_prefetch(&way.peers->in_listed_order()[way.from]);
    }
    Way& oldest = recent_[sent_++ % recent_.size()];
    if (oldest.peers) {
      const mesh::Peer& sender = (*oldest.peers)[oldest.peers->in_listed_order()[oldest.from]];
      __builtin_prefetch(&sender.member);
      __builtin_prefetch(&sender.silent_since);
    }
    oldest = {.peers = &to.peers(), .from = from};
  }

 private:
  struct Way {
    const mesh::Peers* peers = nullptr;
    std::uint32_t from = 0;
  };

  std::array<Way, 4> recent_{};
  std::size_t sent_ = 0;
};

}  // namespace dbdcm::lab
