#include "daemon/upgrade/channel.hpp"

#include <cstring>

#include <sys/socket.h>

#include "base/units.hpp"

namespace dbdcm::upgrade {
namespace {

/// The kind, whether a descriptor comes with it, and the size in four bytes.
constexpr std::size_t header_size = 6;
constexpr std::size_t batch_size = 64 * kibibyte;

struct alignas(cmsghdr) OneDescriptor {
  std::array<char, CMSG_SPACE(sizeof(int))> bytes{};
};

}  // namespace

void append_text(std::string& out, std::string_view text) {
  icp::append_integer(out, static_cast<std::uint32_t>(text.size()));
  out += text;
}

std::string_view read_text(icp::ByteReader& in) {
  return in.take(in.integer<std::uint32_t>());
}

void Channel::set_timeout(Duration timeout) {
  const timeval time{.tv_sec = timeout / 1s, .tv_usec = timeout % 1s / 1us};
  ::setsockopt(socket_.get(), SOL_SOCKET, SO_RCVTIMEO, &time, sizeof time);
  ::setsockopt(socket_.get(), SOL_SOCKET, SO_SNDTIMEO, &time, sizeof time);
}

void Channel::append(Message::Kind kind, std::string_view bytes, bool has_descriptor) {
  output_.push_back(static_cast<char>(kind));
  output_.push_back(has_descriptor ? '\1' : '\0');
  append_text(output_, bytes);
}

bool Channel::send(Message::Kind kind, std::string_view bytes, int descriptor) {
  const std::scoped_lock lock{sending_};
  append(kind, bytes, descriptor >= 0);
  return flush(descriptor);
}

bool Channel::queue(Message::Kind kind, std::string_view bytes) {
  const std::scoped_lock lock{sending_};
  append(kind, bytes, false);
  return output_.size() < batch_size ? !is_broken_ : flush(-1);
}

bool Channel::flush(int descriptor) {
  for (std::size_t done = 0; !is_broken_ && done < output_.size();) {
    iovec data{.iov_base = &output_[done], .iov_len = output_.size() - done};
    msghdr header{.msg_iov = &data, .msg_iovlen = 1};
    OneDescriptor control;
    if (descriptor >= 0 && done == 0) {
      header.msg_control = control.bytes.data();
      header.msg_controllen = control.bytes.size();
      cmsghdr* note = CMSG_FIRSTHDR(&header);
      note->cmsg_len = CMSG_LEN(sizeof descriptor);
      note->cmsg_level = SOL_SOCKET;
      note->cmsg_type = SCM_RIGHTS;
      std::memcpy(CMSG_DATA(note), &descriptor, sizeof descriptor);
    }
    const ssize_t sent = ::sendmsg(socket_.get(), &header, MSG_NOSIGNAL);
    is_broken_ = sent < 0 && errno != EINTR;
    if (sent > 0) done += static_cast<std::size_t>(sent);
  }
  output_.clear();
  return !is_broken_;
}

/// Reads until this many bytes are unused. The kernel gives one descriptor at most in each read.
bool Channel::fill(std::size_t size) {
  while (input_.size() - used_ < size) {
    input_.erase(0, std::exchange(used_, 0));
    std::array<char, batch_size> block;
    iovec data{.iov_base = block.data(), .iov_len = block.size()};
    OneDescriptor control;
    msghdr header{.msg_iov = &data,
                  .msg_iovlen = 1,
                  .msg_control = control.bytes.data(),
                  .msg_controllen = control.bytes.size()};
    const ssize_t got = ::recvmsg(socket_.get(), &header, MSG_CMSG_CLOEXEC);
    if (got < 0 && errno == EINTR) continue;
    if (got <= 0) return false;
    input_.append(block.data(), static_cast<std::size_t>(got));
    int descriptor = -1;
    if (const cmsghdr* note = CMSG_FIRSTHDR(&header))
      std::memcpy(&descriptor, CMSG_DATA(note), sizeof descriptor);
    // One for which this process had no room still takes its turn.
    if (descriptor >= 0 || (header.msg_flags & MSG_CTRUNC) != 0)
      descriptors_.emplace_back(descriptor);
  }
  return true;
}

std::optional<Message> Channel::receive() {
  if (!fill(header_size)) return std::nullopt;
  icp::ByteReader header{std::string_view{input_}.substr(used_)};
  Message message{.kind = static_cast<Message::Kind>(header.integer<std::uint8_t>())};
  const bool has_descriptor = header.integer<std::uint8_t>() != 0;
  const std::size_t size = header.integer<std::uint32_t>();
  if (!fill(header_size + size)) return std::nullopt;
  message.bytes = input_.substr(used_ + header_size, size);
  used_ += header_size + size;
  if (has_descriptor && !descriptors_.empty()) {
    message.descriptor = std::move(descriptors_.front());
    descriptors_.pop_front();
  }
  return message;
}

void Channel::shut_down() {
  ::shutdown(socket_.get(), SHUT_RDWR);
}

}  // namespace dbdcm::upgrade
