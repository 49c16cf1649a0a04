#pragma once

#include "support/scenario.hpp"

namespace dbdcm::scenario {

/// How a service sends a file.
struct Traits {
  Headers fields;
  bool has_weak_tags = false;
  /// Whether a client that accepts gzip gets it, under a weak tag. Every answer then has Vary.
  bool compresses = false;
};

/// The target without its query, and with each %XX read.
std::string path_asked(const Visit& visit);
/// The values of one name in the query.
std::vector<std::string> query_values(const Visit& visit, std::string_view name);

/// Answers with the file or with 404. It takes ranges, and conditions on either validator.
void send_file(Visit& visit, const fs::path& file, const Traits& traits);

}  // namespace dbdcm::scenario
