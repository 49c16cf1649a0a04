#include "daemon/mesh/downloads.hpp"

#include "net/clock.hpp"

namespace dbdcm::mesh {

std::optional<Download::WantId> SharedDownload::join(const store::Body& body, http::ByteRange range,
                                                     Division division, const io::Waker& waker) {
  const std::scoped_lock lock{mutex_};
  download_.set_present(body.extents());
  const auto want = download_.want(range, division, net::now());
  if (want) members_.emplace(*want, Member{.waker = waker});
  deliver();
  return want;
}

void SharedDownload::leave(Download::WantId want) {
  const std::scoped_lock lock{mutex_};
  members_.erase(want);
  download_.give_up(want, net::now());
  deliver();
}

SharedDownload::Mail SharedDownload::take_mail(Download::WantId want) {
  const std::scoped_lock lock{mutex_};
  return std::exchange(members_.at(want).mail, {});
}

std::vector<Download::Message> SharedDownload::take_messages() {
  const std::scoped_lock lock{mutex_};
  return std::exchange(messages_, {});
}

void SharedDownload::deliver() {
  const auto post = [this](Download::WantId want, auto write) {
    const auto member = members_.find(want);
    if (member == members_.end()) return;
    write(member->second.mail);
    member->second.waker.wake();
  };
  for (const Download::Order& order : download_.take_orders()) {
    post(order.want, [&](Mail& mail) { mail.orders.push_back(order); });
  }
  for (const Download::EndedWant ended : download_.take_ended_wants()) {
    post(ended.want, [&](Mail& mail) { mail.is_complete = ended.is_complete; });
  }
  // Messages are sent without this lock, by whichever fetch comes first.
  std::ranges::move(download_.take_messages(), std::back_inserter(messages_));
  if (!messages_.empty() && !members_.empty()) members_.begin()->second.waker.wake();
}

std::shared_ptr<SharedDownload> Downloads::open(const store::Body& body,
                                                Download::Options options) {
  const std::scoped_lock lock{mutex_};
  std::erase_if(by_body_, [](const auto& entry) { return entry.second.expired(); });
  std::weak_ptr<SharedDownload>& entry = by_body_[&body];
  if (auto download = entry.lock(); download && download->swarm() == options.swarm) return download;
  // A late answer to an earlier download must not be taken for an answer to this one.
  options.first_number = static_cast<std::uint32_t>(
      scramble(static_cast<std::uint64_t>(net::now().time_since_epoch().count())));
  auto download = std::make_shared<SharedDownload>(options);
  entry = download;
  return download;
}

std::shared_ptr<SharedDownload> Downloads::find(const store::Body& body) const {
  const std::scoped_lock lock{mutex_};
  const auto found = by_body_.find(&body);
  return found == by_body_.end() ? nullptr : found->second.lock();
}

void Downloads::on_grant(std::uint32_t number, const icp::Grant& grant) const {
  const std::scoped_lock lock{mutex_};
  for (const auto& [body, entry] : by_body_) {
    const auto shared = entry.lock();
    if (!shared || shared->swarm() != grant.swarm) continue;
    shared->drive([&](Download& download) { download.on_grant(number, grant, net::now()); });
  }
}

}  // namespace dbdcm::mesh
