#include "daemon/telemetry/access_record.hpp"

#include <algorithm>
#include <charconv>

#include <arpa/inet.h>

#include "base/text.hpp"
#include "daemon/telemetry/redact.hpp"

namespace dbdcm {
namespace {

/// Writes one line straight into the end of a string, which it first makes long enough.
class Line {
 public:
  Line(std::string& out, const AccessRecord& record) : out_{out} {
    constexpr std::size_t fixed_parts = 384;
    const std::size_t start = out.size();
    const std::size_t escapable =
        record.method.size() + record.url.size() + record.user.size() + record.content_type.size();
    out.resize(start + fixed_parts + record.result.size() + record.hierarchy.size() +
               (3 * escapable));
    at_ = &out[start];
  }
  Line(const Line&) = delete;
  Line& operator=(const Line&) = delete;
  ~Line() { out_.resize(static_cast<std::size_t>(at_ - out_.data())); }

  Line& text(std::string_view part) {
    at_ = std::ranges::copy(part, at_).out;
    return *this;
  }

  template <class Number>
  Line& number(Number value, std::ptrdiff_t width = 0, char fill = '0') {
    std::array<char, 20> digits{};
    char* end = std::to_chars(digits.begin(), digits.end(), value).ptr;
    at_ = std::fill_n(at_, width - (end - digits.begin()), fill);
    return text({digits.begin(), end});
  }

  Line& seconds(WallTime time) {
    const auto millis = time.time_since_epoch().count();
    return number(millis / 1000).text(".").number(millis % 1000, 3);
  }

  Line& address(const Address& value) {
    const auto bytes = value.bytes();
    if (bytes.size() == 4) {
      number(bytes[0]).text(".").number(bytes[1]).text(".");
      return number(bytes[2]).text(".").number(bytes[3]);
    }
    std::array<char, INET6_ADDRSTRLEN> spelt{};
    return text(::inet_ntop(AF_INET6, bytes.data(), spelt.data(), spelt.size()));
  }

  /// Outside text, with %XX for all that could end the word or the string.
  template <bool in_quotes>
  Line& escaped(std::string_view part) {
    constexpr std::string_view hex = "0123456789ABCDEF";
    char* at = at_;
    for (const char c : part) {
      const auto byte = static_cast<unsigned char>(c);
      const bool ends_string = in_quotes && (c == '"' || c == '\\');
      if (byte > ' ' && byte < 0x7f && !ends_string) {
        *at++ = c;
        continue;
      }
      *at++ = '%';
      *at++ = hex[byte >> 4U];
      *at++ = hex[byte & 15U];
    }
    at_ = at;
    return *this;
  }

  Line& word(std::string_view part) { return part.empty() ? text("-") : escaped<false>(part); }
  Line& string(std::string_view part) {
    return part.empty() ? text("null") : text("\"").escaped<true>(part).text("\"");
  }
  Line& flag(bool value) { return text(value ? "true" : "false"); }

 private:
  std::string& out_;
  char* at_;
};

std::string_view media_type(const AccessRecord& record) {
  return trim(split_once(record.content_type, ';').before);
}

}  // namespace

void append_squid_line(std::string& out, const AccessRecord& record) {
  Line line{out, record};
  line.seconds(record.finished).text(" ").number(record.took.count(), 6, ' ').text(" ");
  line.address(record.client).text(" ").text(record.result);
  line.text(record.aborted ? "_ABORTED/" : "/").number(record.status, 3).text(" ");
  line.number(record.bytes).text(" ").word(record.method).text(" ");
  line.word(without_query(record.url))
      .text(" ")
      .word(record.user)
      .text(record.timed_out ? " TIMEOUT_" : " ");
  line.text(record.hierarchy).text("/");
  record.next_hop ? line.address(*record.next_hop) : line.text("-");
  line.text(" ").word(media_type(record)).text("\n");
}

void append_json_line(std::string& out, const AccessRecord& record) {
  Line line{out, record};
  line.text(R"({"time":)").seconds(record.finished);
  line.text(R"(,"duration_ms":)").number(record.took.count());
  line.text(R"(,"client":")").address(record.client);
  line.text(R"(","result":")").text(record.result);
  line.text(R"(","aborted":)").flag(record.aborted);
  line.text(R"(,"status":)").number(record.status);
  line.text(R"(,"bytes":)").number(record.bytes);
  line.text(R"(,"method":)").string(record.method);
  line.text(R"(,"url":)").string(without_query(record.url));
  if (!record.user.empty()) line.text(R"(,"user":)").string(record.user);
  line.text(R"(,"hierarchy":")").text(record.hierarchy);
  line.text(R"(","timed_out":)").flag(record.timed_out);
  line.text(R"(,"next_hop":)");
  record.next_hop ? line.text("\"").address(*record.next_hop).text("\"") : line.text("null");
  line.text(R"(,"content_type":)").string(media_type(record)).text("}\n");
}

}  // namespace dbdcm
