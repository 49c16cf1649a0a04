#include "daemon/io/batch.hpp"

#include <algorithm>
#include <array>

#include <liburing.h>
#include <sys/socket.h>

#include "base/check.hpp"

namespace dbdcm::io {
namespace {

constexpr unsigned ring_size = 64;

/// The parts of a write, as sendmsg takes them.
struct Gathered {
  msghdr* of(const Transfer& transfer) {
    message = {.msg_iov = vectors.data()};
    for (const std::string_view part : transfer.from) {
      if (part.empty() || message.msg_iovlen == vectors.size()) continue;
      vectors[message.msg_iovlen++] = {.iov_base = const_cast<char*>(part.data()),
                                       .iov_len = part.size()};
    }
    return &message;
  }

  msghdr message;
  std::array<iovec, 24> vectors;
};

int receive_flags(const Transfer& transfer) {
  return MSG_DONTWAIT | (transfer.peeks ? MSG_PEEK : 0);
}

unsigned send_flags(const Transfer& transfer) {
  return MSG_NOSIGNAL | MSG_DONTWAIT | (transfer.more ? MSG_MORE : 0);
}

}  // namespace

void Transfer::perform() {
  Gathered gathered;
  outcome = from.empty() ? ::recv(fd, into.data(), into.size(), receive_flags(*this))
                         : ::sendmsg(fd, gathered.of(*this), static_cast<int>(send_flags(*this)));
  if (outcome < 0) outcome = -errno;
}

class Batch::Ring {
 public:
  // The flag also rules out kernels before 5.18, some of which wait in spite of MSG_DONTWAIT.
  Ring() : open_{::io_uring_queue_init(ring_size, &ring_, IORING_SETUP_SUBMIT_ALL) == 0} {}
  Ring(const Ring&) = delete;
  Ring& operator=(const Ring&) = delete;
  ~Ring() {
    if (open_) ::io_uring_queue_exit(&ring_);
  }

  bool is_open() const { return open_; }

  void perform(std::span<Transfer* const> transfers) {
    for (std::size_t i = 0; i < transfers.size(); ++i) prepare(*transfers[i], gathered_[i]);
    for (auto left = static_cast<unsigned>(transfers.size()); left > 0;) {
      const int status = ::io_uring_submit_and_wait(&ring_, left);
      check(status >= 0 || status == -EINTR || status == -EAGAIN || status == -ENOMEM,
            "a ring that could be made can be entered");
      std::array<io_uring_cqe*, ring_size> done;
      const unsigned count = ::io_uring_peek_batch_cqe(&ring_, done.data(), left);
      for (const io_uring_cqe* entry : std::span{done}.first(count)) {
        static_cast<Transfer*>(::io_uring_cqe_get_data(entry))->outcome = entry->res;
      }
      ::io_uring_cq_advance(&ring_, count);
      left -= count;
    }
  }

 private:
  void prepare(Transfer& transfer, Gathered& gathered) {
    io_uring_sqe* entry = ::io_uring_get_sqe(&ring_);
    if (transfer.from.empty()) {
      ::io_uring_prep_recv(entry, transfer.fd, transfer.into.data(), transfer.into.size(),
                           receive_flags(transfer));
    } else if (const msghdr* message = gathered.of(transfer); message->msg_iovlen == 1) {
      ::io_uring_prep_send(entry, transfer.fd, message->msg_iov->iov_base,
                           message->msg_iov->iov_len, static_cast<int>(send_flags(transfer)));
    } else {
      ::io_uring_prep_sendmsg(entry, transfer.fd, message, send_flags(transfer));
    }
    ::io_uring_sqe_set_data(entry, &transfer);
  }

  io_uring ring_{};
  bool open_;
  std::array<Gathered, ring_size> gathered_{};
};

Batch::Batch() = default;
Batch::~Batch() = default;

void Batch::cancel(const Transfer& transfer) {
  std::erase(waiting_, &transfer);
  std::ranges::replace(running_, &transfer, nullptr);
}

void Batch::run() {
  while (!waiting_.empty()) {
    running_.swap(waiting_);
    if (running_.size() > 1 && !ring_) ring_ = std::make_unique<Ring>();
    for (std::span<Transfer*> left = running_; !left.empty();) {
      const std::size_t count =
          ring_ && ring_->is_open() ? std::min<std::size_t>(left.size(), ring_size) : 1;
      count == 1 ? left.front()->perform() : ring_->perform(left.first(count));
      left = left.subspan(count);
    }
    for (Transfer* transfer : running_) {
      if (transfer) transfer->on_performed();
    }
    running_.clear();
  }
}

}  // namespace dbdcm::io
