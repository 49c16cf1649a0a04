#pragma once

#include <map>
#include <mutex>

#include "daemon/store/object.hpp"
#include "protocol/mesh/swarm/download.hpp"

namespace dbdcm::mesh {

/// The Download of one body, which the fetches of all threads share. Each carries out the orders
/// for its own want. Its lock comes after the driver's.
class SharedDownload {
 public:
  /// What has come for one want since it last looked.
  struct Mail {
    std::vector<Download::Order> orders;
    /// Set once the want has ended.
    std::optional<bool> is_complete;
  };

  explicit SharedDownload(const Download::Options& options)
      : swarm_{options.swarm}, download_{options} {}

  const icp::SwarmId& swarm() const { return swarm_; }

  /// Calls `event(download)` under the lock, and wakes the fetches that then have something to do.
  template <class Event>
  void drive(Event event) {
    const std::scoped_lock lock{mutex_};
    event(download_);
    deliver();
  }
  template <class Question>
  auto read(Question question) const {
    const std::scoped_lock lock{mutex_};
    return question(download_);
  }

  /// Every want that it returns needs a leave().
  std::optional<Download::WantId> join(const store::Body& body, http::ByteRange range,
                                       Division division, const io::Waker& waker);
  void leave(Download::WantId want);
  Mail take_mail(Download::WantId want);
  std::vector<Download::Message> take_messages();

 private:
  struct Member {
    io::Waker waker;
    Mail mail;
  };

  void deliver();

  const icp::SwarmId swarm_;
  mutable std::mutex mutex_;
  Download download_;
  std::map<Download::WantId, Member> members_;
  std::vector<Download::Message> messages_;
};

/// The downloads that are under way. Any thread may use it.
class Downloads {
 public:
  /// It lasts for as long as anyone keeps the result, who must keep the body too.
  std::shared_ptr<SharedDownload> open(const store::Body& body, Download::Options options);
  /// Null if there is none.
  std::shared_ptr<SharedDownload> find(const store::Body& body) const;
  void on_grant(std::uint32_t number, const icp::Grant& grant) const;

 private:
  mutable std::mutex mutex_;
  std::map<const store::Body*, std::weak_ptr<SharedDownload>> by_body_;
};

}  // namespace dbdcm::mesh
