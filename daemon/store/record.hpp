#pragma once

#include "daemon/store/object.hpp"

// All of a stored response but its body, as bytes. docs/store.md gives them.
namespace dbdcm::store {

struct Record {
  cache::StoredResponse response;
  std::uint64_t length = 0;
  /// The parts of the body that are in hand.
  http::Extents extents;
};

std::string write_record(const Object& object, std::uint64_t length, const http::Extents& extents);
/// The bytes must be those that a daemon wrote.
Record read_record(std::string_view bytes, std::string selector, bool keep_set_cookie);

}  // namespace dbdcm::store
