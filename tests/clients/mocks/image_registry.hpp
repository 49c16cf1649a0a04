#pragma once

#include "clients/mocks/cdn.hpp"
#include "clients/mocks/token_server.hpp"

namespace dbdcm::scenario {

/// Debian's docker-registry with token authentication, behind a front that adds the traits of the
/// public registries: blobs are redirected to a CDN, and pulls of manifests are counted and
/// limited.
class ImageRegistry {
 public:
  ImageRegistry(Site& site, const TokenServer& tokens, Cdn& cdn);

  /// The GETs of manifests that succeeded, which is what Docker Hub counts.
  std::atomic<int> pulls = 0;
  /// Whether every request for a manifest gets 429.
  std::atomic<bool> is_over_limit = false;
  /// Whether a HEAD of a blob is redirected too, to a link that refuses it.
  std::atomic<bool> redirects_head = false;

 private:
  void answer(Visit& visit);
  Response ask_backend(const Visit& visit, std::string_view method) const;

  const Endpoint backend_{new_host(), 5000};
  const fs::path home_ = scratch() / ("registry-" + backend_.address.text());
  Cdn& cdn_;
  std::optional<Process> process_;
};

}  // namespace dbdcm::scenario
