#include "clients/mocks/cdn.hpp"

#include "clients/mocks/file_server.hpp"

namespace dbdcm::scenario {

Cdn::Cdn(Site& site) : site_{site} {
  site.handle([this](Visit& visit) {
    std::unique_lock lock{mutex_};
    const auto link = files_by_target_.find(visit.request.target);
    const bool is_signed = link != files_by_target_.end() && visit.request.method == "GET";
    lock.unlock();
    if (!is_signed) return visit.send(Page{"the signature does not match", {}}.with_status(403));
    if (visit.request.fields.has("Authorization")) {
      return visit.send(Page{"only one way to log in is allowed", {}}.with_status(400));
    }
    send_file(visit, link->second, {.fields = {"Content-Type: application/octet-stream"}});
  });
}

Page Cdn::redirect(int status, const fs::path& file) {
  const std::scoped_lock lock{mutex_};
  const std::string target =
      fmt::format("/{}?Expires=600&Signature={}{}", file.lexically_relative(scratch()).string(),
                  signature, files_by_target_.size());
  files_by_target_[target] = file;
  return Page{"", {"Location: " + site_.url(target), "Cache-Control: max-age=31536000"}}
      .with_status(status);
}

}  // namespace dbdcm::scenario
