#include "tools/dcmlab/workload/workload.hpp"

#include <unordered_map>

#include <fmt/format.h>

#include "tools/dcmlab/workload/access_log.hpp"
#include "tools/dcmlab/workload/random.hpp"

namespace dbdcm::lab {
namespace {

/// Numbers things from 0, in the order in which they first come.
class Numbering {
 public:
  std::uint32_t operator()(std::uint64_t key) {
    return numbers_.try_emplace(key, static_cast<std::uint32_t>(numbers_.size())).first->second;
  }
  std::size_t size() const { return numbers_.size(); }

 private:
  std::unordered_map<std::uint64_t, std::uint32_t> numbers_;
};

std::uint32_t random_client(Random& random) {
  return static_cast<std::uint32_t>(random.next() >> 32U);
}

Workload from_zipf(const WorkloadOptions& options) {
  const std::uint32_t requests = options.requests.value_or(usual_requests);
  const std::uint32_t urls = options.urls.value_or(requests);
  const Zipf zipf{urls, options.zipf};
  Random random{options.seed};
  Numbering objects;
  Workload workload{.description = fmt::format("Zipf {} over {} URLs", options.zipf, urls)};
  workload.requests.reserve(requests);
  while (workload.requests.size() < requests) {
    workload.requests.push_back(
        {.object = objects(zipf.draw(random)), .client = random_client(random)});
  }
  workload.sizes.resize(objects.size());
  return workload;
}

bool is_replayed(const LogEntry& entry) {
  return is_served_get(entry) && entry.bytes <= largest_object;
}

Result<Workload> from_log(const WorkloadOptions& options) {
  const std::string name = log_name(options.trace);
  Workload workload{.description = name};
  Random random{options.seed};
  Numbering objects;
  Numbering clients;
  const auto summary = read_access_log(options.trace, [&](const LogEntry& entry) {
    if (!is_replayed(entry)) return true;
    const std::uint32_t object = objects(hash_text(entry.url));
    workload.sizes.resize(objects.size());
    // A 304, a range or an aborted transfer logs less than the whole.
    workload.sizes[object] = std::max(workload.sizes[object], entry.bytes);
    workload.requests.push_back(
        {.object = object,
         .client = options.scatter ? random_client(random) : clients(hash_text(entry.client))});
    return workload.requests.size() < options.requests.value_or(most_requests + 1);
  });
  if (!summary) return summary.error();
  if (workload.requests.size() > most_requests) {
    return Error{fmt::format("{} has more than {} requests; take its start with --requests", name,
                             most_requests)};
  }
  const std::string wanted = fmt::format("a GET of up to {} with status 200, 203, 206 or 304",
                                         format_size(largest_object));
  if (workload.requests.empty()) {
    return Error{fmt::format("{} has nothing to replay: no line is {}", name, wanted)};
  }
  if (summary->unreadable > 0) workload.notes.push_back(unreadable_note(options.trace, *summary));
  if (const std::uint64_t others = summary->entries - workload.requests.size(); others > 0) {
    workload.notes.push_back(
        fmt::format("{}: lines left out for not being {}: {}", name, wanted, others));
  }
  if (clients.size() == 1) {
    workload.notes.push_back(name +
                             " has one client, so one node gets every request; "
                             "--scatter spreads them");
  }
  return workload;
}

}  // namespace

Result<Workload> make_workload(const WorkloadOptions& options) {
  return options.trace.empty() ? from_zipf(options) : from_log(options);
}

}  // namespace dbdcm::lab
