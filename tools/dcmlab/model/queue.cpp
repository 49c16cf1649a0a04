#include "tools/dcmlab/model/queue.hpp"

#include <algorithm>
#include <cmath>

namespace dbdcm::lab {
namespace {

/// The number of packets of each size that one request causes.
struct Packets {
  double small = 0;
  double medium = 0;
  double large = 0;

  Packets operator+(const Packets& other) const {
    return {.small = small + other.small,
            .medium = medium + other.medium,
            .large = large + other.large};
  }
  Packets operator*(double times) const {
    return {.small = small * times, .medium = medium * times, .large = large * times};
  }
};

/// A link that serves packets first come, first served.
struct Station {
  double seconds_per_byte = 0;
  double utilisation = 0;
  double wait = 0;

  double passage(double bytes) const { return wait + (bytes * seconds_per_byte); }
  /// The time to stream this many bytes with the capacity that other traffic leaves.
  double streaming(double bytes) const { return bytes * seconds_per_byte / (1 - utilisation); }
};

class QueueAnalysis {
 public:
  QueueAnalysis(const QueueModel& model, Protocol protocol) : m_{model}, protocol_{protocol} {
    count_packets();
  }

  Prediction prediction() const {
    Prediction result{.network = network_.utilisation,
                      .proxies = proxy_.utilisation,
                      .servers = server_.utilisation,
                      .clients = client_.utilisation,
                      .datagrams = datagrams_};
    if (std::max({result.network, result.proxies, result.servers, result.clients}) < 1) {
      result.latency = latency();
    }
    return result;
  }

 private:
  /// Step 1: the packets of a master hit, a neighbour hit and a miss, weighted by their chances.
  void count_packets() {
    // SYN, SYN-ACK and ACK open a connection, and two FINs with their ACKs close it.
    const double acks = std::max(1.0, m_.acks_per_packet * m_.object_bytes / m_.large_packet);
    const Packets transfer{.small = 7 + acks, .medium = 1, .large = data_packets_};
    const Packets redirect{.small = 8, .medium = 2};
    const double lookups = 1 - m_.master_hits;

    // A datagram is handled by two proxies. Only a multicast has more receivers than copies.
    double handled = 0;
    if (protocol_ == Protocol::squid) {
      datagrams_ = lookups * 2 * neighbours_;
      handled = 2 * datagrams_;
    } else if (protocol_ == Protocol::berkeley) {
      const double subnets = std::max(1.0, m_.subnets_per_node * m_.nodes);
      datagrams_ = (lookups * subnets) + (found_ * holders_);
      handled = (lookups * m_.nodes) + (2 * found_ * holders_);
    } else {
      // GET and DATA; an ADD after a fetch from the origin; a DEL for the copy that is displaced.
      const double with_owner = remote_owner_ * ((2 * lookups) + missed_ + lookups);
      datagrams_ = with_owner + (2 * queried_ * (found_ + all_queries_miss_));
      handled = 2 * datagrams_;
    }

    const bool redirects = protocol_ == Protocol::berkeley;
    const Packets with_clients = transfer + (redirect * (redirects ? found_ : 0));
    const Packets between = transfer * (redirects ? 0 : found_);
    const Packets with_servers = transfer * missed_;
    const double rate = m_.clients * m_.client_rate;
    network_ = station(with_clients + between + with_servers + Packets{.medium = datagrams_},
                       rate * m_.crossing, m_.network_mbits);
    proxy_ = station(with_clients + (between * 2) + with_servers + Packets{.medium = handled},
                     rate / m_.nodes, m_.proxy_mbits);
    server_ = station(with_servers, rate / m_.servers, m_.server_mbits);
    client_ = station(with_clients, m_.client_rate, m_.client_mbits);
  }

  /// Step 2: the Pollaczek-Khinchine formula.
  Station station(const Packets& packets, double requests_per_second, double mbits) const {
    const double seconds_per_byte = 8 / (mbits * 1e6);
    const auto moment = [&](int power) {
      const auto time = [&](double bytes) { return std::pow(bytes * seconds_per_byte, power); };
      return requests_per_second *
             ((packets.small * time(m_.small_packet)) + (packets.medium * time(m_.medium_packet)) +
              (packets.large * time(m_.large_packet)));
    };
    return {.seconds_per_byte = seconds_per_byte,
            .utilisation = moment(1),
            .wait = moment(2) / (2 * (1 - moment(1)))};
  }

  /// One packet between a proxy and another host.
  double trip(const Station& other, double bytes) const {
    return proxy_.passage(bytes) + (m_.crossing * network_.passage(bytes)) + other.passage(bytes);
  }

  /// The handshake and the request.
  double request_time(const Station& other) const {
    return (2 * trip(other, m_.small_packet)) + trip(other, m_.medium_packet);
  }

  double fetching(const Station& other) const {
    const double large = m_.large_packet;
    const double gap =
        std::max({proxy_.streaming(large), network_.streaming(large), other.streaming(large)});
    const double stall = trip(other, large) + trip(other, m_.small_packet);
    return request_time(other) + trip(other, large) + ((data_packets_ - 1) * gap) +
           (m_.window_stalls * data_packets_ * stall);
  }

  /// Step 3: the packets that follow one another in each case.
  double latency() const {
    const double round_trip = 2 * trip(proxy_, m_.medium_packet);
    const double sending = proxy_.streaming(m_.medium_packet);
    const auto failed_lookup_time = [&](double asked) {
      const double last_answer = round_trip + (2 * (asked - 1) * sending);
      return m_.miss_end == MissEnd::timeout ? m_.timeout : std::min(m_.timeout, last_answer);
    };
    const double total = fetching(client_) + (missed_ * fetching(server_));
    if (protocol_ == Protocol::squid) {
      const double before_first_holder = std::max(0.0, (m_.nodes / (holders_ + 1)) - 1);
      return total + (found_ * (round_trip + (before_first_holder * sending) + fetching(proxy_))) +
             (missed_ * failed_lookup_time(neighbours_));
    }
    if (protocol_ == Protocol::berkeley) {
      const double redirect = request_time(client_) + trip(client_, m_.medium_packet);
      return total + (found_ * (round_trip + redirect)) + (missed_ * m_.timeout);
    }
    return total + ((1 - m_.master_hits) * remote_owner_ * round_trip) +
           (found_ * (round_trip + fetching(proxy_))) +
           (all_queries_miss_ * failed_lookup_time(queried_));
  }

  const QueueModel& m_;
  Protocol protocol_;
  double data_packets_ = std::max(1.0, m_.object_bytes / m_.large_packet);
  double neighbours_ = m_.nodes - 1;
  double holders_ = std::max(1.0, m_.holders_per_neighbour* neighbours_);
  double queried_ = std::min(m_.alpha, holders_);
  double remote_owner_ = neighbours_ / m_.nodes;
  /// dbDCM loses a neighbour's copy if every holder that it queries is wrongly listed.
  double lost_ =
      protocol_ == Protocol::dbdcm ? m_.neighbour_hits * std::pow(1 - m_.accuracy, queried_) : 0;
  double found_ = m_.neighbour_hits - lost_;
  double missed_ = 1 - m_.master_hits - found_;
  /// The share of requests whose queries all get MISS: the lost ones, and misses that have a wrong
  /// directory entry.
  double all_queries_miss_ = lost_ + ((missed_ - lost_) * (1 - m_.accuracy));

  double datagrams_ = 0;
  Station network_;
  Station proxy_;
  Station server_;
  Station client_;
};

}  // namespace

QueueModel QueueModel::on(Hardware hardware) {
  if (hardware == Hardware::paper) return {};
  return {.network_mbits = 100'000,
          .proxy_mbits = 10'000,
          .clients = 100'000,
          .client_mbits = 1000,
          .object_bytes = 102'400,
          .servers = 10,
          .server_mbits = 10'000,
          .large_packet = 1500,
          .miss_end = MissEnd::last_answer};
}

std::string_view Prediction::bottleneck() const {
  const double most = std::max({network, proxies, servers, clients});
  if (most == network) return "network";
  if (most == proxies) return "proxies";
  return most == servers ? "servers" : "clients";
}

Prediction predict(const QueueModel& model, Protocol protocol) {
  return QueueAnalysis{model, protocol}.prediction();
}

std::optional<Limit> find_limit(QueueModel model, Protocol protocol, double QueueModel::* varied,
                                double working, double beyond) {
  const auto at = [&](double value) {
    model.*varied = value;
    return predict(model, protocol);
  };
  if (at(beyond).latency) return std::nullopt;
  while (std::abs(beyond - working) > 1) {
    const double middle = std::round((working + beyond) / 2);
    (at(middle).latency ? working : beyond) = middle;
  }
  return Limit{.value = working, .bottleneck = at(beyond).bottleneck()};
}

std::optional<double> working_nodes(QueueModel model, Protocol protocol) {
  for (int nodes = 2; nodes <= most_modelled_nodes; ++nodes) {
    model.nodes = nodes;
    if (predict(model, protocol).latency) return model.nodes;
  }
  return std::nullopt;
}

}  // namespace dbdcm::lab
