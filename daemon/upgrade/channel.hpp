#pragma once

#include <deque>
#include <mutex>
#include <optional>
#include <string>

#include "base/time.hpp"
#include "net/descriptor.hpp"
#include "protocol/icp/bytes.hpp"

namespace dbdcm::upgrade {

/// Names the descriptor on which a new process finds the old one.
inline constexpr const char* channel_variable = "DBDCM_UPGRADE_FD";

/// What the two processes of an upgrade tell each other, in the order in which it comes. They may
/// be of different releases, so the numbers and contents are fixed, and an unknown kind is ignored.
/// Numbers are big-endian, and a text follows its length in four bytes.
struct Message {
  enum class Kind : std::uint8_t {
    hello = 1,        // From the new: its process id, in four bytes.
    descriptor = 2,   // From the old: a socket, or the store's lock.
    prepare = 3,      // From the old: those were all.
    prepared = 4,     // From the new: it has read its settings and opened all that it needs.
    object = 5,       // From the old: the texts URL, selector and record.
    body = 6,         // From the old: an offset in eight bytes, and bytes of that object.
    drop = 7,         // From the old: the hash of a URL whose objects so far no longer hold.
    state = 8,        // From the old, which stands still: its time of distrust, and its purge log.
    ready = 9,        // From the new: it has taken all that in.
    go = 10,          // From the old: it has retired.
    connection = 11,  // From the old: a byte for "reverse", the texts listener and client, input.
    invalidate = 12,  // From the old: a URL.
    purge = 13,       // From the old: a byte for "prefix", and a URL.
    purged = 14,  // From the new: for each node, a byte for the outcome and the text of its name.
    failed = 15,  // From the new, at any time before `ready`: why it cannot start.
  };

  Kind kind = Kind::hello;
  std::string bytes;
  net::Descriptor descriptor;
};

void append_text(std::string& out, std::string_view text);
std::string_view read_text(icp::ByteReader& in);

/// One end of the Unix socket between the two processes. Its calls block. Any thread may send, and
/// one may receive.
class Channel {
 public:
  explicit Channel(net::Descriptor socket) : socket_{std::move(socket)} {}

  /// For each call that follows. Zero means none.
  void set_timeout(Duration timeout);
  /// Returns false if the other process has gone, or this or an earlier call has timed out.
  bool send(Message::Kind kind, std::string_view bytes = {}, int descriptor = -1);
  /// Like send(), but the message may wait for the next one.
  bool queue(Message::Kind kind, std::string_view bytes);
  /// Absent if the other process has gone, or the time is up.
  std::optional<Message> receive();
  /// Ends a receive() on another thread.
  void shut_down();

 private:
  void append(Message::Kind kind, std::string_view bytes, bool has_descriptor);
  bool flush(int descriptor);
  bool fill(std::size_t size);

  net::Descriptor socket_;
  std::mutex sending_;
  std::string output_;
  bool is_broken_ = false;
  std::string input_;
  std::size_t used_ = 0;
  std::deque<net::Descriptor> descriptors_;
};

}  // namespace dbdcm::upgrade
