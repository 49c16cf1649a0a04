#pragma once

#include <vector>

#include "daemon/proxy/filter.hpp"
#include "daemon/proxy/session.hpp"
#include "protocol/cache/checked_body.hpp"

namespace dbdcm::proxy {

/// The respond phase: it takes a response through the filters to the session, and adds Via and
/// Cache-Status. Each task that sends returns whether the client is still there.
class Responder {
 public:
  explicit Responder(RequestContext& context) : context_{context} {}

  /// Begins the response, with the Cache-Status that the context has now. `extra` fields are added.
  void begin(const http::ResponseHead& head, std::optional<std::uint64_t> length,
             const http::Fields* extra = nullptr);
  /// The same for a body that is not filtered, and that one send() will carry whole.
  void begin_whole(const http::ResponseHead& head, std::uint64_t length) {
    open(head, length, nullptr, true);
  }
  void begin_tunnel(const http::ResponseHead& head);
  /// Whether a filter wants to change this response.
  bool is_filtered(const http::ResponseHead& head) const;

  /// With no parts, this sends the head if it is still unsent.
  io::Task<bool> send(std::span<const std::string_view> parts = {});
  io::Task<bool> send(std::string_view bytes);
  /// If has_checksums(), it needs that of each piece of the bytes that lies within one block.
  io::Task<bool> send_file(io::FileSpan file, std::span<const std::uint32_t> checksums);
  io::Task<bool> finish();

  /// Sends a whole short response of our own.
  io::Task<> reply(http::ResponseHead head, std::string body);
  /// Sends an error of our own, with Proxy-Status.
  io::Task<> fail(const Failure& failure, http::Fields extra = {});

  /// Whether the body goes to a sibling with a checksum for each block.
  bool has_checksums() const { return has_checksums_; }
  /// Zero until a response has been begun.
  int status() const { return status_; }

  // For the log.
  bool keeps_content_type = false;
  std::string content_type;
  std::uint64_t tunnel_bytes = 0;

 private:
  void open(const http::ResponseHead& head, std::optional<std::uint64_t> length,
            const http::Fields* extra, bool is_sent_whole = false);
  io::Task<bool> send_checked(std::span<const std::string_view> parts);
  io::Task<bool> send_file_checked(io::FileSpan file, std::span<const std::uint32_t> checksums);
  void add_own_fields(const http::ResponseHead& head);
  io::Task<bool> send_filtered(std::span<const std::string_view> parts);
  io::Task<bool> pass_filters(std::string_view input, bool is_last);
  io::Task<bool> send_file_filtered(io::FileSpan file);
  io::Task<bool> finish_filtered();

  RequestContext& context_;
  std::vector<std::unique_ptr<BodyFilter>> body_filters_;
  int status_ = 0;
  bool has_checksums_ = false;
};

}  // namespace dbdcm::proxy
