#pragma once

#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "base/address.hpp"
#include "protocol/http/fields.hpp"

namespace dbdcm::admin {

struct Request {
  Address client;
  std::string method;
  std::string path;
  /// Decoded.
  std::map<std::string, std::string, std::less<>> parameters;
  http::Fields fields;
  std::string body;

  std::optional<std::string_view> parameter(std::string_view name) const {
    const auto found = parameters.find(name);
    return found == parameters.end() ? std::nullopt
                                     : std::optional<std::string_view>{found->second};
  }
};

struct Reply {
  int status = 200;
  std::string_view type = "text/plain; charset=utf-8";
  std::string body;
  http::Fields fields;
};

/// A JSON object whose one field, `error`, is this sentence.
Reply refusal(int status, std::string_view sentence);

}  // namespace dbdcm::admin
