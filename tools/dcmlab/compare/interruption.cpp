#include "tools/dcmlab/compare/interruption.hpp"

#include <atomic>
#include <csignal>

namespace dbdcm::lab {
namespace {

std::atomic<int> caught = 0;

}  // namespace

void catch_interruptions() {
  struct sigaction noted{};
  noted.sa_handler = [](int number) { caught = number; };
  noted.sa_flags = static_cast<int>(SA_RESETHAND | SA_RESTART);
  ::sigaction(SIGINT, &noted, nullptr);
  ::sigaction(SIGTERM, &noted, nullptr);
  // Under nohup it stays ignored.
  if (std::signal(SIGHUP, SIG_IGN) != SIG_IGN) ::sigaction(SIGHUP, &noted, nullptr);
}

int interruption() {
  return caught;
}

}  // namespace dbdcm::lab
