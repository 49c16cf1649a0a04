#include "tools/dcmlab/workload/random.hpp"

#include <algorithm>
#include <cmath>

namespace dbdcm::lab {

Zipf::Zipf(std::uint32_t ranks, double exponent) {
  running_total_.reserve(ranks);
  double total = 0;
  for (std::uint32_t rank = 0; rank < ranks; ++rank) {
    running_total_.push_back(total += std::pow(rank + 1.0, -exponent));
  }
}

std::uint32_t Zipf::draw(Random& random) const {
  const double point = random.fraction() * running_total_.back();
  return static_cast<std::uint32_t>(std::ranges::lower_bound(running_total_, point) -
                                    running_total_.begin());
}

}  // namespace dbdcm::lab
