#pragma once

#include <cstddef>
#include <span>

// Touching a mapped file that was cut short, or whose disk fails, would end the process with
// SIGBUS. These put plain memory full of zeros in its place.
namespace dbdcm::io {

/// For all of one mapping, on any thread, until the next call.
void survive_bus_errors_in(std::span<std::byte> mapping);

/// For any page that this thread touches while it lives, since a library hides its mappings.
class BusErrorWatch {
 public:
  BusErrorWatch();
  BusErrorWatch(const BusErrorWatch&) = delete;
  BusErrorWatch& operator=(const BusErrorWatch&) = delete;
  ~BusErrorWatch();

  bool has_seen_one() const;

 private:
  unsigned seen_before_;
};

}  // namespace dbdcm::io
