#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "simulator/cache.hpp"

namespace dbdcm::simulator {

using mesh::Mode;
using mesh::Querier;
using mesh::UpdatePolicy;
using testing::ElementsAre;
using testing::IsEmpty;

inline constexpr int origin = Request::origin;

inline std::string numbered_url(std::size_t number) {
  return "http://origin.test/" + std::to_string(number);
}

/// Runs a test for each variant of dbDCM under each update policy.
class EveryVariant : public testing::TestWithParam<std::tuple<Querier, UpdatePolicy>> {
 public:
  static auto all() {
    return testing::Combine(testing::Values(Querier::requester, Querier::owner, Querier::direct),
                            testing::Values(UpdatePolicy::optimistic, UpdatePolicy::pessimistic));
  }

  static std::string name(const testing::TestParamInfo<ParamType>& info) {
    const auto [querier, update] = info.param;
    const std::array queriers{"requester", "owner", "direct"};
    return std::string{queriers.at(static_cast<std::size_t>(querier))} +
           (update == UpdatePolicy::optimistic ? "_optimistic" : "_pessimistic");
  }

 protected:
  static mesh::Settings settings() {
    return {.querier = std::get<Querier>(GetParam()), .update = std::get<UpdatePolicy>(GetParam())};
  }
};

}  // namespace dbdcm::simulator
