#include "daemon/io/bus_errors.hpp"

#include <atomic>
#include <csignal>
#include <cstdint>
#include <tuple>

#include <sys/mman.h>
#include <unistd.h>

namespace dbdcm::io {
namespace {

std::atomic<std::byte*> mapped_at = nullptr;
std::atomic<std::size_t> mapped_size = 0;
constinit thread_local std::atomic<unsigned> bus_error_watches = 0;
constinit thread_local std::atomic<unsigned> bus_errors_seen = 0;

void on_bus_error(int number, siginfo_t* info, void* /*context*/) {
  const auto address = reinterpret_cast<std::uintptr_t>(info->si_addr);
  std::span<std::byte> lost;
  if (address - reinterpret_cast<std::uintptr_t>(mapped_at.load()) < mapped_size) {
    lost = {mapped_at.load(), mapped_size.load()};
  } else if (bus_error_watches > 0 && info->si_code == BUS_ADRERR) {
    const auto page = static_cast<std::size_t>(::getpagesize());
    lost = {static_cast<std::byte*>(info->si_addr) - (address % page), page};
    ++bus_errors_seen;
  }
  if (lost.empty() || ::mmap(lost.data(), lost.size(), PROT_READ | PROT_WRITE,
                             MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) == MAP_FAILED) {
    std::ignore = std::signal(number, SIG_DFL);
  }
}

void handle_bus_errors() {
  [[maybe_unused]] static const int once = [] {
    struct sigaction action{};
    action.sa_sigaction = on_bus_error;
    action.sa_flags = SA_SIGINFO;
    return ::sigaction(SIGBUS, &action, nullptr);
  }();
}

}  // namespace

void survive_bus_errors_in(std::span<std::byte> mapping) {
  mapped_size = 0;
  mapped_at = mapping.data();
  mapped_size = mapping.size();
  handle_bus_errors();
}

BusErrorWatch::BusErrorWatch() : seen_before_{bus_errors_seen} {
  handle_bus_errors();
  ++bus_error_watches;
}

BusErrorWatch::~BusErrorWatch() {
  --bus_error_watches;
}

bool BusErrorWatch::has_seen_one() const {
  return bus_errors_seen != seen_before_;
}

}  // namespace dbdcm::io
