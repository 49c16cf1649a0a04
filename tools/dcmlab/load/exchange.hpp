#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>

#include "base/address.hpp"
#include "net/http_parser.hpp"

namespace dbdcm::lab {

/// A `hit` did not reach the origin, but the proxy does not say where it found the object.
enum class Source : std::uint8_t { failed, local, sibling, hit, origin };

/// Reads the answer to one request as it arrives, and checks every byte. It does no I/O.
class Exchange {
 public:
  enum class State : std::uint8_t { reading, answered, redirected, failed };

  void begin(std::string path, std::uint64_t size, std::uint32_t number);
  /// `target_prefix` is empty for the origin itself, and "http://" and `host` for a proxy.
  std::string request(std::string_view target_prefix, std::string_view host,
                      bool may_redirect) const;

  /// Takes the next bytes of the response. It may overwrite them while decoding chunks.
  State on_bytes(std::span<char> bytes);
  State on_close();

  const std::string& path() const { return path_; }
  /// These two are valid in the state `answered`.
  Source source() const;
  bool is_reusable() const { return reusable_; }
  /// Valid in the state `redirected`.
  std::optional<Endpoint> redirect_target() const;
  /// Valid in the state `failed`.
  const std::string& fault() const { return fault_; }

 private:
  State read_head(std::span<char>& bytes);
  State read_body(std::span<char>& bytes);
  State finish();
  State fail(std::string fault);

  std::string path_;
  std::uint64_t size_ = 0;
  std::uint32_t number_ = 0;
  /// What has arrived and cannot be parsed yet.
  std::string unparsed_;
  net::HeadParser parser_;
  http::ResponseHead head_;
  std::optional<net::BodyDecoder> body_;
  std::uint64_t received_ = 0;
  bool reusable_ = false;
  std::string fault_;
};

}  // namespace dbdcm::lab
