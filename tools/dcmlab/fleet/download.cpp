#include "tools/dcmlab/fleet/download.hpp"

#include "tools/dcmlab/fleet/namespaces.hpp"
#include "tools/dcmlab/fleet/options.hpp"

namespace dbdcm::lab::fleet {

Download::Download(const Host& host, DownloadPlan plan)
    : plan_{std::move(plan)},
      working_{plan_.range_size == 0 ? 1 : ranges_at_once},
      threads_(working_) {
  const Visit visit{host.space};
  for (std::jthread& thread : threads_) thread = std::jthread{[this] { work(); }};
}

DownloadState Download::state() const {
  const std::scoped_lock lock{mutex_};
  return state_;
}

void Download::work() {
  FileReader reader{plan_.source, stop_.get_token(), [this](std::uint64_t bytes) { count(bytes); }};
  const auto error = plan_.range_size == 0 ? reader.read(std::nullopt) : read_ranges(reader);
  const std::scoped_lock lock{mutex_};
  if (error && stop_.request_stop()) state_.fault = error->message;
  state_.has_ended = --working_ == 0;
  if (state_.has_ended && !stop_.stop_requested()) state_.finish = Instant::clock::now() - start_;
}

std::optional<Error> Download::read_ranges(FileReader& reader) {
  const std::uint64_t size = plan_.source.file_size;
  const std::uint64_t ranges = (size + plan_.range_size - 1) / plan_.range_size;
  for (std::uint64_t turn = ranges_taken_++; turn < ranges; turn = ranges_taken_++) {
    const std::uint64_t number = ((plan_.start / plan_.range_size) + turn) % ranges;
    const std::uint64_t begin = number * plan_.range_size;
    const http::ByteRange range{.begin = begin, .end = std::min(size, begin + plan_.range_size)};
    if (auto error = reader.read(range)) return error;
  }
  return std::nullopt;
}

void Download::count(std::uint64_t bytes) {
  const std::scoped_lock lock{mutex_};
  if (!state_.first_byte) state_.first_byte = Instant::clock::now() - start_;
  state_.bytes += bytes;
  if (plan_.at_a_third && state_.bytes >= plan_.source.file_size / 3 && stop_.request_stop()) {
    plan_.at_a_third();
  }
}

}  // namespace dbdcm::lab::fleet
