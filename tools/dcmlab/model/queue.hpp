#pragma once

#include <optional>
#include <string_view>

#include "base/names.hpp"

// An M/G/1 model of three protocols. The parameters and the three steps are those of the dbDCM
// paper, which prints no equations. These are ours, and docs/planning.md derives them.
namespace dbdcm::lab {

enum class Protocol : std::uint8_t { squid, berkeley, dbdcm };
inline constexpr auto protocol_names = names<Protocol>("squid", "berkeley", "dbdcm");

/// Whether a miss waits for the whole timeout, as in the paper, or ends with the last MISS.
enum class MissEnd : std::uint8_t { timeout, last_answer };
inline constexpr auto miss_end_names = names<MissEnd>("timeout", "last-answer");

enum class Hardware : std::uint8_t { paper, today };
inline constexpr auto hardware_names = names<Hardware>("paper", "today");

inline constexpr double most_modelled_nodes = 10'000;

/// The defaults are the paper's Table 1, but for `crossing`, which it does not have.
struct QueueModel {
  double nodes = 30;
  double network_mbits = 1000;
  double proxy_mbits = 100;
  double clients = 9100;
  double client_rate = 0.53;
  double client_mbits = 10;
  double master_hits = 0.25;
  double neighbour_hits = 0.3;
  double object_bytes = 10'240;
  double acks_per_packet = 0.75;
  double window_stalls = 0.1;
  double servers = 3;
  double server_mbits = 100;
  double small_packet = 40;
  double medium_packet = 180;
  double large_packet = 1024;
  double subnets_per_node = 0.2;
  double holders_per_neighbour = 0.3;
  double alpha = 5;
  double accuracy = 0.75;
  double timeout = 0.04;
  /// A cross-section halves the network, so half of the packets between random hosts cross it.
  double crossing = 0.5;
  MissEnd miss_end = MissEnd::timeout;

  static QueueModel on(Hardware hardware);
};

struct Prediction {
  /// In seconds. Absent if something is saturated.
  std::optional<double> latency;
  /// Utilisations, where 1 is saturation.
  double network = 0;
  double proxies = 0;
  double servers = 0;
  double clients = 0;
  /// Datagrams sent for each request.
  double datagrams = 0;

  /// The name of the busiest of the four.
  std::string_view bottleneck() const;
};

Prediction predict(const QueueModel& model, Protocol protocol);

/// The last whole value of a parameter that saturates nothing, and what the next one saturates.
struct Limit {
  double value = 0;
  std::string_view bottleneck;
};

/// Searches between the model's value, which saturates nothing, and `beyond`. Absent if `beyond`
/// saturates nothing either.
std::optional<Limit> find_limit(QueueModel model, Protocol protocol, double QueueModel::* varied,
                                double working, double beyond);

/// Any number of nodes that saturates nothing.
std::optional<double> working_nodes(QueueModel model, Protocol protocol);

}  // namespace dbdcm::lab
