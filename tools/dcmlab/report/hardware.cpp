#include "tools/dcmlab/report/hardware.hpp"

#include <cstdlib>

#include <fmt/format.h>
#include <sched.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "base/text.hpp"
#include "base/text_file.hpp"
#include "base/units.hpp"
#include "protocol/http/date.hpp"

namespace dbdcm::lab {
namespace {

/// From a file with lines of the form "name: value".
std::optional<std::string> read_property(const char* file, std::string_view name) {
  const auto text = read_small_file(file);
  if (!text) return std::nullopt;
  for (const std::string_view line : split_list(*text, '\n')) {
    const auto [key, value] = split_once(line, ':');
    if (value && trim(key) == name) return std::string{trim(*value)};
  }
  return std::nullopt;
}

std::optional<std::uint64_t> memory_figure(std::string_view name) {
  const std::string text = read_property("/proc/meminfo", name).value_or("");
  const auto kibibytes = parse_decimal(split_once(text, ' ').before);
  return kibibytes ? std::optional{*kibibytes * kibibyte} : std::nullopt;
}

}  // namespace

std::vector<Fact> describe_hardware() {
  utsname system{};
  ::uname(&system);
  cpu_set_t cores{};
  const bool has_cores = ::sched_getaffinity(0, sizeof cores, &cores) == 0;
  double load = 0;
  const bool has_load = ::getloadavg(&load, 1) == 1;
  const auto now = std::chrono::floor<Millis>(std::chrono::system_clock::now());
  return {
      {.column = {.key = "processor", .label = "processor"},
       .value = read_property("/proc/cpuinfo", "model name").value_or(system.machine)},
      {.column = {.key = "cores", .label = "cores", .unit = Unit::count},
       .value = has_cores ? number(CPU_COUNT(&cores)) : Cell{}},
      {.column = {.key = "memory_bytes", .label = "memory", .unit = Unit::bytes},
       .value = number(memory_figure("MemTotal"))},
      {.column = {.key = "kernel", .label = "kernel"},
       .value = fmt::format("{} {}", system.sysname, system.release)},
      {.column = {.key = "load_before", .label = "load before", .unit = Unit::number},
       .value = has_load ? number(load) : Cell{}},
      {.column = {.key = "date", .label = "date"}, .value = http::format_date(now)},
  };
}

std::optional<std::uint64_t> available_memory() {
  return memory_figure("MemAvailable");
}

MachineTime machine_time() {
  const auto text = read_small_file("/proc/stat");
  if (!text) return {};
  // cpu user nice system idle iowait irq softirq steal
  const auto words = split_list(split_once(*text, '\n').before, ' ');
  const Duration tick = Duration{1s} / ::sysconf(_SC_CLK_TCK);
  MachineTime time;
  for (std::size_t i = 1; i < std::min<std::size_t>(words.size(), 9); ++i) {
    const Duration spent = tick * static_cast<std::int64_t>(parse_decimal(words[i]).value_or(0));
    time.all += spent;
    if (i <= 3 || i == 8) time.busy += spent;
  }
  return time;
}

}  // namespace dbdcm::lab
