#include "net/http_parser.hpp"

#include <cstring>

#include <boost/beast/http/basic_parser.hpp>

#include "base/text.hpp"

namespace dbdcm::net {
namespace {

namespace beast = boost::beast;
using beast::error_code;
using BeastError = beast::http::error;
using Text = beast::string_view;

/// A Beast parser that ignores every event, to be overridden where one matters.
template <bool IsRequest>
class QuietParser : public beast::http::basic_parser<IsRequest> {
 public:
  QuietParser() {
    this->header_limit(largest_head);
    this->body_limit(boost::none);
  }
  QuietParser(const QuietParser&) = delete;
  QuietParser& operator=(const QuietParser&) = delete;
  ~QuietParser() override = default;

  std::size_t feed(std::string_view bytes, error_code& error) {
    return this->put(boost::asio::buffer(bytes.data(), bytes.size()), error);
  }

 private:
  void on_request_impl(beast::http::verb, Text, Text, int, error_code&) override {}
  void on_response_impl(int, Text, int, error_code&) override {}
  void on_field_impl(beast::http::field, Text, Text, error_code&) override {}
  void on_header_impl(error_code&) override {}
  void on_body_init_impl(const boost::optional<std::uint64_t>&, error_code&) override {}
  std::size_t on_body_impl(Text, error_code&) override { return 0; }
  void on_chunk_header_impl(std::uint64_t, Text, error_code&) override {}
  std::size_t on_chunk_body_impl(std::uint64_t, Text, error_code&) override { return 0; }
  void on_finish_impl(error_code&) override {}
};

http::Version version_of(int number) {
  return number == 10 ? http::Version::http_1_0 : http::Version::http_1_1;
}

template <class Head>
class HeadCollector final : public QuietParser<std::is_same_v<Head, http::RequestHead>> {
 public:
  explicit HeadCollector(Head& head) : head_{head} { head_.fields.clear(); }

 private:
  void on_request_impl(beast::http::verb, Text method, Text target, int version,
                       error_code&) override {
    if constexpr (std::is_same_v<Head, http::RequestHead>) {
      head_.method.assign(method.data(), method.size());
      head_.target.assign(target.data(), target.size());
      head_.version = version_of(version);
    }
  }

  void on_response_impl(int status, Text reason, int version, error_code&) override {
    if constexpr (std::is_same_v<Head, http::ResponseHead>) {
      head_.status = status;
      head_.reason.assign(reason.data(), reason.size());
      head_.version = version_of(version);
    }
  }

  void on_field_impl(beast::http::field, Text name, Text value, error_code&) override {
    head_.fields.add(name, value);
  }

  Head& head_;
};

bool is_visible(char c) {
  return c > ' ' && c <= '~';
}

/// Beast also blames the version for a space in the target.
bool names_another_version(std::string_view head) {
  const std::string_view first_line = head.substr(0, head.find('\r'));
  const std::string_view word = first_line.substr(first_line.rfind(' ') + 1);
  return word.starts_with("HTTP/") && word.size() == 8 && word != "HTTP/1.0" && word != "HTTP/1.1";
}

HeadResult refused(HeadStatus status, std::string problem) {
  return {.status = status, .problem = std::move(problem)};
}

template <class Head>
HeadResult parse_whole(std::string_view text, std::size_t size, Head& out) {
  HeadCollector<Head> collector{out};
  error_code error;
  collector.feed(text, error);
  if (error == BeastError::bad_version && names_another_version(text)) {
    return refused(HeadStatus::unsupported_version, "only HTTP/1.0 and HTTP/1.1 are spoken here");
  }
  if (error == BeastError::bad_content_length || error == BeastError::bad_transfer_encoding) {
    return refused(HeadStatus::malformed,
                   "Content-Length or Transfer-Encoding is invalid or ambiguous");
  }
  if (error) return refused(HeadStatus::malformed, error.message());
  if (out.fields.size() > most_fields) {
    return refused(HeadStatus::too_large, "it has more than 1000 fields");
  }
  return {.status = HeadStatus::complete, .size = size};
}

bool has_long_target(std::string_view head) {
  if (head.size() <= longest_target) return false;
  const auto after_method = split_once(head.substr(0, head.find('\n')), ' ').after;
  return after_method && split_once(*after_method, ' ').before.size() > longest_target;
}

}  // namespace

HeadResult HeadParser::find_end(std::string_view bytes) {
  const std::string_view allowed = bytes.substr(0, largest_head);
  for (;;) {
    const std::size_t newline = allowed.find('\n', scanned_);
    if (newline == std::string_view::npos) break;
    scanned_ = newline + 1;
    if (newline == 0 || bytes[newline - 1] != '\r') {
      return refused(HeadStatus::malformed, "a line ends without CR LF");
    }
    if (newline == start_ + 1) {
      start_ = scanned_;  // RFC 9112 §2.2: empty lines before a message are ignored.
    } else if (newline >= 2 && bytes[newline - 2] == '\n') {
      return {.status = HeadStatus::complete, .size = scanned_};
    }
  }
  scanned_ = allowed.size();
  if (bytes.size() >= largest_head) return refused(HeadStatus::too_large, "its head exceeds 64KB");
  return {};
}

HeadResult HeadParser::parse(std::string_view bytes, http::RequestHead& out) {
  HeadResult found = find_end(bytes);
  const std::string_view text = bytes.substr(start_, scanned_ - start_);
  if (found.status == HeadStatus::incomplete) {
    // A TLS handshake, say, has no line end to wait for.
    const bool plausible = text.empty() || text.front() == '\r' || is_visible(text.front());
    return plausible ? found : refused(HeadStatus::malformed, "it does not start with a method");
  }
  *this = {};
  if (has_long_target(text)) return refused(HeadStatus::target_too_long, "its URL exceeds 16KB");
  return found.status == HeadStatus::complete ? parse_whole(text, found.size, out) : found;
}

HeadResult HeadParser::parse(std::string_view bytes, http::ResponseHead& out) {
  HeadResult found = find_end(bytes);
  if (found.status != HeadStatus::complete) return found;
  const std::string_view text = bytes.substr(start_, scanned_ - start_);
  *this = {};
  // Some servers send "HTTP/1.1 200" without the space that Beast insists on.
  constexpr std::size_t after_status = 12;
  if (text.find('\r') != after_status) return parse_whole(text, found.size, out);
  return parse_whole(std::string{text}.insert(after_status, " "), found.size, out);
}

/// Beast has no parser for chunks alone, so this one starts out having read a chunked head.
class BodyDecoder::Chunks final : public QuietParser<false> {
 public:
  Chunks() {
    error_code error;
    feed("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n", error);
  }

  Step decode(std::span<char> input) {
    constexpr std::size_t longest_line = std::size_t{16} * 1024;  // extensions, or all trailers
    end_ = input.data();
    std::size_t consumed = 0;
    error_code error;
    while (!error && !is_done() && consumed < input.size()) {
      const std::string_view rest{input.data() + consumed, input.size() - consumed};
      consumed += feed(rest.substr(0, longest_line), error);
    }
    const bool stuck = error == BeastError::need_more && input.size() - consumed >= longest_line;
    return {.consumed = consumed,
            .data = {input.data(), end_},
            .malformed = stuck || (error && error != BeastError::need_more)};
  }

 private:
  std::size_t on_chunk_body_impl(std::uint64_t, Text body, error_code&) override {
    std::memmove(end_, body.data(), body.size());
    end_ += body.size();
    return body.size();
  }

  char* end_ = nullptr;
};

BodyDecoder::BodyDecoder(http::Framing framing)
    : framing_{framing},
      done_{framing.known_length() == 0},
      chunks_{framing.kind == http::Framing::Kind::chunked ? std::make_unique<Chunks>() : nullptr} {
}

BodyDecoder::BodyDecoder(BodyDecoder&&) noexcept = default;
BodyDecoder& BodyDecoder::operator=(BodyDecoder&&) noexcept = default;
BodyDecoder::~BodyDecoder() = default;

BodyDecoder::Step BodyDecoder::decode(std::span<char> input) {
  if (done_) return {};
  if (chunks_) {
    const Step step = chunks_->decode(input);
    done_ = chunks_->is_done();
    return step;
  }
  std::size_t size = input.size();
  if (framing_.kind == http::Framing::Kind::length) {
    size = std::min<std::uint64_t>(size, framing_.length);
    framing_.length -= size;
    done_ = framing_.length == 0;
  }
  return {.consumed = size, .data = {input.data(), size}};
}

bool BodyDecoder::on_close() {
  done_ |= framing_.kind == http::Framing::Kind::until_close;
  return done_;
}

}  // namespace dbdcm::net
