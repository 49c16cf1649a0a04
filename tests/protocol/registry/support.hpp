#pragma once

#include <gmock/gmock.h>

#include "protocol/http/heads.hpp"
#include "protocol/registry/locate.hpp"

namespace dbdcm::registry {

inline http::Url url(std::string_view text) {
  return *http::Url::parse(text);
}

inline const Endpoint mirror = Endpoint::parse("10.0.0.1:5000").value();
inline const std::string some_hex(64, 'a');

inline Registry table(Kind kind, std::string_view upstream = "https://r.test/",
                      std::string path = "/") {
  return {.kind = kind,
          .upstream = upstream.empty() ? std::nullopt : std::optional{url(upstream)},
          .name = "name.test",
          .listen = mirror,
          .path = std::move(path)};
}

inline Match match_of(const Registry& registry, std::string_view text) {
  return match_url({&registry, 1}, url(text)).value();
}

}  // namespace dbdcm::registry
