#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <stop_token>
#include <string>
#include <vector>

#include "base/address.hpp"
#include "base/result.hpp"
#include "net/descriptor.hpp"
#include "net/http_parser.hpp"
#include "protocol/http/range.hpp"

namespace dbdcm::lab::fleet {

struct FileSource {
  Endpoint origin;
  /// Without one, the origin is asked.
  std::optional<Endpoint> proxy;
  std::uint64_t file_size = 0;
};

/// Reads the file, or parts of it, over one kept connection and checks every byte. Unlike the
/// tools' general client it reads in large blocks, and can be stopped while it waits.
class FileReader {
 public:
  /// `on_bytes` is told how many more of the wanted bytes have been found right.
  FileReader(const FileSource& source, std::stop_token stop,
             std::function<void(std::uint64_t)> on_bytes);

  /// Without a range it reads the whole file. Nothing is tried twice, and being stopped is an
  /// error.
  std::optional<Error> read(std::optional<http::ByteRange> range);

 private:
  std::optional<Error> send(std::optional<http::ByteRange> range);
  Result<http::ResponseHead> read_head();
  std::optional<Error> read_body(net::BodyDecoder decoder, http::ByteRange sent,
                                 http::ByteRange wanted);
  std::optional<Error> wait_for(short event) const;
  /// Adds to `input_`, and returns false at the end of the stream.
  Result<bool> receive();

  FileSource source_;
  std::stop_token stop_;
  std::function<void(std::uint64_t)> on_bytes_;
  net::Descriptor socket_;
  std::vector<char> buffer_;
  /// The part of the buffer that is not parsed yet.
  std::span<char> input_;
};

}  // namespace dbdcm::lab::fleet
