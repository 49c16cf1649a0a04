#pragma once

#include "daemon/store/store.hpp"
#include "daemon/upgrade/channel.hpp"

// How the memory tier of a node without a disk gets to the new process.
namespace dbdcm::upgrade {

/// The first call copies everything while the node still serves. The second, made while it stands
/// still, then has little to send.
class ObjectSender {
 public:
  /// It leaves out what would take more than `most_bytes` in the new process.
  ObjectSender(store::Store& store, Channel& channel, std::uint64_t most_bytes)
      : store_{store}, channel_{channel}, bytes_left_{most_bytes} {}

  /// Sends what has changed since the last call. Returns false if the channel has failed.
  bool send_changes();
  std::size_t left_out() const { return left_out_; }

 private:
  /// A URL's hash, and a number that changes with its objects.
  using Version = std::pair<KeyHash, std::uint64_t>;

  bool send_entry(Version& version);
  bool send_object(const std::string& url, const store::Object& object);

  store::Store& store_;
  Channel& channel_;
  std::uint64_t bytes_left_;
  std::size_t left_out_ = 0;
  /// Sorted.
  std::vector<Version> sent_;
};

class ObjectReceiver {
 public:
  ObjectReceiver(store::Store& store, bool keep_set_cookie)
      : store_{store}, keep_set_cookie_{keep_set_cookie} {}

  /// Takes every message, in order, and ignores those that are not about objects.
  void on_message(const Message& message);

 private:
  store::Store& store_;
  bool keep_set_cookie_;
  /// The object whose body is arriving.
  std::string url_;
  store::ObjectPtr object_;
};

}  // namespace dbdcm::upgrade
