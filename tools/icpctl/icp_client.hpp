#pragma once

#include <string>

#include "base/time.hpp"
#include "protocol/icp/message.hpp"
#include "protocol/icp/survey.hpp"

namespace dbdcm::icpctl {

template <class Body>
struct Answered {
  Body body;
  Duration round_trip;
  bool from_dbdcm = false;
  bool takes_pieces = false;
};

/// Reads HOST or HOST:PORT, with or without "http://" in front, and resolves it.
Result<Endpoint> find_server(std::string_view text, std::uint16_t default_port);
Result<Endpoint> find_node(std::string_view text);

/// Normalises a URL to the form that caches use as its key.
Result<std::string> key_of(std::string_view url);

/// With `as_dbdcm`, a dbdcm node shows that it is one, and says whether a hit is still arriving.
Result<Answered<icp::Reply>> ask(const Endpoint& node, const std::string& url, bool as_dbdcm,
                                 Millis timeout);

/// Reads a URL's directory entry without changing it. It fails if the node is not a dbdcm node.
Result<Answered<icp::DirData>> read_directory(const Endpoint& node, const std::string& url,
                                              Millis timeout);

/// What a node has of a large object. Absent if it does not answer, or shares no pieces.
std::optional<icp::Parts> read_parts(const Endpoint& node, const std::string& url, Millis timeout);

/// A node's view of the mesh, from this place in its list. It must be known to be a dbdcm node.
std::optional<icp::SurveyPage> read_survey(const Endpoint& node, std::uint16_t first,
                                           Millis timeout);

std::string_view name_of(icp::Answer answer);

}  // namespace dbdcm::icpctl
