#pragma once

#include "daemon/upstream/sources.hpp"

namespace dbdcm::upstream {

/// What a response means for the store and for those who wait.
struct Appraisal {
  store::Delivery delivery;
  bool storable = false;
  /// The stored response that the order started from is out of date.
  bool supersedes_base = false;
  /// A reload has found that a copy which was still fresh is outdated. Siblings may have it too.
  bool reveals_change = false;
  /// Set if the response shows whether requests for this URL should wait for each other.
  std::optional<bool> unshareable_for_all;
  /// Where the response's bytes go in the object's body. Absent if it has them already.
  std::optional<http::ByteRange> range;
  bool is_new_body = true;
};

/// Takes the head out of `response`.
Appraisal appraise(const store::Order& order, Response& response, const StartupConfig& config,
                   store::Budget& budget, std::uint64_t largest_storable);

/// Where a response's first byte belongs, if it is of the object's version and has all of `rest`.
std::optional<std::uint64_t> continues_at(const Response& response, const store::Object& object,
                                          http::ByteRange rest);

/// Whether nothing in a response's head speaks against its being the whole of the object again.
bool may_repeat(const Response& response, const store::Object& object);

}  // namespace dbdcm::upstream
