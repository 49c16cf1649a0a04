#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "protocol/icp/survey.hpp"
#include "protocol/mesh/authenticator.hpp"
#include "protocol/mesh/settings.hpp"

namespace dbdcm::mesh {

/// An operator's queries are numbered from here up, so that they never clash with lookups or
/// probes.
inline constexpr std::uint32_t first_inquiry = 0x8000'0000;
inline constexpr std::uint32_t inquiry_numbers = 0x7fff'ffff;

/// How datagrams from one peer have fared.
struct Contact {
  /// When the last datagram came, whether or not it was accepted.
  std::optional<Instant> last_arrival;
  std::optional<Instant> last_refusal;
  DatagramAuthenticator::Verdict refusal = DatagramAuthenticator::Verdict::admit;
  std::optional<Instant> last_answer;
  std::optional<Duration> round_trip;
};

/// What a node has seen of the others, for operators. Nothing in the mesh depends on it.
class Contacts {
 public:
  static constexpr std::size_t most_outsiders = 16;
  static constexpr Duration outsider_memory = 15s;

  struct Answer {
    PeerId from = 0;
    icp::Message message;
  };

  explicit Contacts(const Peers& peers) : peers_{peers} {}

  /// The answer to this inquiry will give the peer's round trip.
  void on_asked(PeerId peer, std::uint32_t number, Instant now);
  /// Returns the message if it answers an inquiry.
  std::optional<Answer> on_datagram(const Endpoint& from, std::string_view bytes,
                                    DatagramAuthenticator::Verdict verdict, Instant now);

  Contact of(PeerId peer) const;
  /// Nodes that have lately treated us as their peer, and are not in our list.
  std::vector<Endpoint> outsiders(Instant now) const;

  /// Our view of the mesh, if the datagram is a survey from a host that may send us queries.
  std::optional<Datagram> answer_survey(const Endpoint& from, std::string_view bytes,
                                        const Settings& settings, bool has_key, Instant now,
                                        WallTime wall) const;

 private:
  struct Slot {
    Endpoint icp;
    Contact contact;
    std::uint32_t asked_number = 0;
    Instant asked_at;
  };

  Slot& slot_of(PeerId peer);
  void note_outsider(const Endpoint& from, std::string_view bytes, Instant now);

  const Peers& peers_;
  std::vector<Slot> slots_;
  std::map<Endpoint, Instant> outsiders_;
};

/// A hash that is equal for two member lists if they give every URL to the same node. The order of
/// the members counts only in CARP mode.
std::uint64_t digest_of(const Peers& peers, Mode mode);

}  // namespace dbdcm::mesh
