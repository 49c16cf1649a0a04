#pragma once

#include "clients/mocks/internet.hpp"

namespace dbdcm::scenario {

/// Serves files by signed links, each of which is new. As with S3, a link is good only for GET,
/// and only without Authorization.
class Cdn {
 public:
  /// Every signature starts with this.
  static constexpr std::string_view signature = "cdn-signature-";

  explicit Cdn(Site& site);

  /// A redirect to a file in the scratch folder. It claims to be good for a year, as Quay's do.
  Page redirect(int status, const fs::path& file);

 private:
  Site& site_;
  std::mutex mutex_;
  std::map<std::string, fs::path> files_by_target_;
};

}  // namespace dbdcm::scenario
