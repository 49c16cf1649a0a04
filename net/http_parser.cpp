#include "net/http_parser.hpp"

#include <boost/beast/http/basic_parser.hpp>

#include "base/text.hpp"
#include "protocol/http/cleaning.hpp"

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

bool names_another_version(std::string_view head) {
  const std::string_view first_line = head.substr(0, head.find_first_of("\r\n"));
  const std::string_view word = first_line.substr(first_line.rfind(' ') + 1);
  return word.starts_with("HTTP/") && word.size() == 8 && !word.starts_with("HTTP/1.");
}

HeadResult refused(HeadStatus status, std::string problem) {
  return {.status = status, .problem = std::move(problem)};
}

template <class Head>
error_code parse_strictly(std::string_view text, Head& out) {
  HeadCollector<Head> collector{out};
  error_code error;
  collector.feed(text, error);
  return error;
}

template <class Head>
HeadResult parse_whole(std::string_view text, std::size_t size, Head& out) {
  constexpr bool is_request = std::is_same_v<Head, http::RequestHead>;
  error_code error = parse_strictly(text, out);
  if (error) [[unlikely]] {
    if (is_request && names_another_version(text)) {
      return refused(HeadStatus::unsupported_version, "only HTTP/1.0 and HTTP/1.1 are spoken here");
    }
    const auto clean =
        is_request ? http::clean_request_head(text) : http::clean_response_head(text);
    if (!clean) return refused(HeadStatus::malformed, clean.error().message);
    if (clean->size() > largest_head)
      return refused(HeadStatus::too_large, "its head exceeds 64KB");
    error = parse_strictly(*clean, out);
  }
  if (error == BeastError::bad_content_length || error == BeastError::multiple_content_length ||
      error == BeastError::bad_transfer_encoding) {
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
    if (newline >= start_ + 2 && bytes[newline - 2] != '\n' && bytes[newline - 1] != '\n') continue;
    const std::size_t line_end =
        newline > start_ && bytes[newline - 1] == '\r' ? newline - 1 : newline;
    if (line_end == start_) {
      start_ = scanned_;  // RFC 9112 §2.2: empty lines before a message are ignored.
    } else if (bytes[line_end - 1] == '\n') {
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
  return parse_whole(text, found.size, out);
}

BodyDecoder::BodyDecoder(http::Framing framing, http::Sender sender)
    : framing_{framing}, done_{framing.known_length() == 0} {
  if (framing.kind == http::Framing::Kind::chunked) chunks_.emplace(sender);
}

BodyDecoder::Step BodyDecoder::decode(std::span<char> input) {
  if (done_) return {};
  if (chunks_) {
    const Step step = chunks_->decode(input);
    done_ = chunks_->done();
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
