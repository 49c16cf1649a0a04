#include "protocol/http/cleaning.hpp"

#include <algorithm>
#include <vector>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "base/text.hpp"
#include "protocol/http/framing.hpp"
#include "protocol/http/syntax.hpp"

namespace dbdcm::http {
namespace {

constexpr std::string_view blank_bytes = " \t";

bool starts_with_blank(std::string_view text) {
  return text.starts_with(' ') || text.starts_with('\t');
}

/// RFC 9110 §5.5 and RFC 9112 §2.2 have such bytes replaced by spaces.
std::string without_controls(std::string_view text) {
  std::string plain{text};
  std::ranges::replace_if(plain, is_control_byte, ' ');
  return std::string{trim(plain)};
}

/// Takes the bytes that satisfy `belongs` off the front of the text.
template <class Predicate>
std::string_view take_leading(std::string_view& text, Predicate belongs) {
  const std::string_view taken{text.begin(), std::ranges::find_if_not(text, belongs)};
  text.remove_prefix(taken.size());
  return taken;
}

bool mixes_line_ends(std::string_view head) {
  const auto is_half = [](char a, char b) { return (a == '\r') != (b == '\n'); };
  return head.find('\r') != std::string_view::npos &&
         std::ranges::adjacent_find(head, is_half) != head.end();
}

/// Whether a line that is no field looks meant as one without which the message would be misread.
bool resembles_vital_field(std::string_view line) {
  take_leading(line, [](char c) { return !is_alpha(c); });
  return is_one_of(take_leading(line, [](char c) { return is_alpha(c) || c == '-'; }),
                   {"Content-Length", "Transfer-Encoding", "Content-Encoding", "Content-Range",
                    "Cache-Control", "Vary", "Host"});
}

/// The options in a Connection field, without the quotes and semicolons around them.
std::string connection_options(std::string_view value) {
  std::vector<std::string_view> options;
  while (!value.empty()) {
    const std::string_view option = take_leading(value, is_token_byte);
    if (!option.empty()) options.push_back(option);
    take_leading(value, [](char c) { return !is_token_byte(c); });
  }
  return fmt::format("{}", fmt::join(options, ", "));
}

/// The number in a length such as "+5", "5;" or "5 bytes". Any other value is returned as it is.
std::string_view bare_length(std::string_view value) {
  std::string_view rest = value.substr(value.starts_with('+') ? 1 : 0);
  const std::string_view digits = take_leading(rest, is_digit);
  const bool is_plain = is_one_of(rest, {"", ";", ",", " bytes"});
  return is_plain && !digits.empty() ? digits : value;
}

struct VersionNumber {
  std::uint64_t first = 0;
  std::uint64_t second = 0;
};

/// Reads "HTTP/1.1" in any case, and "HTTP/2".
std::optional<VersionNumber> version_in(std::string_view word) {
  constexpr std::string_view name = "HTTP/";
  if (!starts_with_ignoring_case(word, name)) return std::nullopt;
  const auto [before_dot, after_dot] = split_once(word.substr(name.size()), '.');
  const auto first = parse_decimal(before_dot);
  const auto second = parse_decimal(after_dot.value_or("0"));
  if (!first || !second) return std::nullopt;
  return VersionNumber{.first = *first, .second = *second};
}

/// A later HTTP/1 is read as 1.1 (RFC 9110 §2.5). Anything else promises no more than 1.0 does.
std::string_view nearest_version(VersionNumber version) {
  return version.first == 1 && version.second > 0 ? "HTTP/1.1" : "HTTP/1.0";
}

/// Blanks may stand for each space (RFC 9112 §3), but a target is never repaired (§3.2).
Result<std::string> clean_request_line(std::string_view line) {
  const std::string_view method = take_leading(line, is_token_byte);
  const bool has_method = !method.empty() && starts_with_blank(line);
  line = trim(line);
  const std::size_t gap = line.find_last_of(blank_bytes);
  const auto version = version_in(line.substr(gap + 1));
  if (!has_method || gap == std::string_view::npos || !version || version->first != 1)
    return Error{"its first line is not a method, a URL and HTTP/1.1"};
  const std::string_view target = trim(line.substr(0, gap));
  if (target.find_first_of(blank_bytes) != std::string_view::npos ||
      std::ranges::any_of(target, is_control_byte)) {
    return Error{"its URL holds a space or a control character"};
  }
  return fmt::format("{} {} {}", method, target, nearest_version(*version));
}

struct StatusLine {
  std::string text;
  int status = 0;
};

Result<StatusLine> clean_status_line(std::string_view line) {
  line = trim(line);
  const std::string_view word = take_leading(line, [](char c) { return c != ' ' && c != '\t'; });
  // SHOUTcast servers answer in HTTP/1.0 under this name.
  const auto version = word == "ICY" ? VersionNumber{} : version_in(word);
  line = trim(line);
  const std::string_view code = take_leading(line, is_digit);
  if (!version || code.size() != 3) return Error{"its first line is not a version and a status"};
  // IIS may add a substatus, as in "404.3".
  if (line.starts_with('.')) take_leading(line, [](char c) { return c == '.' || is_digit(c); });
  return StatusLine{
      .text = fmt::format("{} {} {}", nearest_version(*version), code, without_controls(line)),
      .status = static_cast<int>(parse_decimal(code).value_or(0))};
}

/// Gathers the fields of one head, and notes whether the connection can be trusted after it.
class HeadCleaner {
 public:
  explicit HeadCleaner(Sender sender) : is_request_{sender == Sender::client} {}

  std::optional<Error> read(std::string_view head) {
    if (head.find('\0') != std::string_view::npos) return Error{"its head holds a NUL byte"};
    // A proxy in front of us may know one kind of line end, and have seen other lines than we do.
    is_doubtful_ = is_request_ && mixes_line_ends(head);
    first_line_ = take_line(head);
    for (std::string_view line = take_line(head); !line.empty(); line = take_line(head)) {
      std::string unfolded{line};
      while (starts_with_blank(head)) unfolded.append(" ").append(trim(take_line(head)));
      if (auto error = add_line(unfolded)) return error;
    }
    if (!head.empty()) return Error{"a line of its head holds nothing but CR"};
    return std::nullopt;
  }

  std::string_view first_line() const { return first_line_; }

  /// Leaves one way to tell where the body ends, if the origin's meaning is plain.
  void settle_response_framing(int status) {
    if (fields_.has("Transfer-Encoding")) {
      const std::string codings = fmt::format("{}", fmt::join(transfer_codings(fields_), ", "));
      is_doubtful_ |= fields_.has("Content-Length") || codings.empty() ||
                      codings != fields_.first("Transfer-Encoding") ||
                      fields_.count("Transfer-Encoding") > 1;
      fields_.remove("Transfer-Encoding");
      if (!codings.empty()) {
        fields_.remove("Content-Length");  // RFC 9112 §6.3
        fields_.add("Transfer-Encoding", codings);
      }
    }
    if (!status_has_body(status) && !framing_by_length(fields_, Framing::Kind::none)) {
      fields_.remove("Content-Length");
      is_doubtful_ = true;
    }
  }

  std::string write(std::string_view first_line) const {
    return fmt::format("{}\r\n{}{}\r\n", first_line, is_doubtful_ ? "Connection: close\r\n" : "",
                       fields_.wire());
  }

 private:
  /// A line ends in LF, after any number of CRs.
  static std::string_view take_line(std::string_view& text) {
    const auto [line, rest] = split_once(text, '\n');
    text = rest.value_or("");
    return line.substr(0, line.find_last_not_of('\r') + 1);
  }

  std::optional<Error> add_line(std::string_view line) {
    const auto [written_name, value] = split_once(line, ':');
    // An indented first line continues nothing, and is passed over (RFC 9112 §2.2).
    if (!value || starts_with_blank(line)) return drop(line);
    if (is_request_ &&
        (written_name.empty() || written_name.find_first_of(blank_bytes) != std::string::npos)) {
      return Error{"a field's name is empty or holds a space"};  // RFC 9112 §5.1
    }
    const std::string_view name = trim(written_name);
    if (!is_whole_token(name)) return drop(line);
    // Some readers end a line at CR.
    is_doubtful_ |= value->find('\r') != std::string_view::npos;
    const std::string plain = without_controls(*value);
    if (is_one_of(name, {"Content-Length", "Transfer-Encoding"})) {
      if (plain != trim(*value) || plain.find('"') != std::string::npos)
        return Error{"a field that frames it holds a quote or a control character"};
      const bool is_response_length = !is_request_ && equals_ignoring_case(name, "Content-Length");
      const std::string_view framing = is_response_length ? bare_length(plain) : plain;
      is_doubtful_ |= name != written_name || framing != plain;
      fields_.add(name, framing);
    } else if (is_one_of(name, {"Connection", "Proxy-Connection"})) {
      fields_.add(name, connection_options(plain));
    } else {
      fields_.add(name, plain);
    }
    return std::nullopt;
  }

  std::optional<Error> drop(std::string_view line) {
    if (resembles_vital_field(line))
      return Error{"a field that it cannot be read without is malformed"};
    // It may be the start of a body, or of another message.
    is_doubtful_ = true;
    return std::nullopt;
  }

  bool is_request_;
  bool is_doubtful_ = false;
  std::string_view first_line_;
  Fields fields_;
};

}  // namespace

Result<std::string> clean_request_head(std::string_view head) {
  HeadCleaner cleaner{Sender::client};
  if (auto error = cleaner.read(head)) return *error;
  const auto line = clean_request_line(cleaner.first_line());
  if (!line) return line.error();
  return cleaner.write(*line);
}

Result<std::string> clean_response_head(std::string_view head) {
  HeadCleaner cleaner{Sender::server};
  if (auto error = cleaner.read(head)) return *error;
  const auto line = clean_status_line(cleaner.first_line());
  if (!line) return line.error();
  cleaner.settle_response_framing(line->status);
  return cleaner.write(line->text);
}

}  // namespace dbdcm::http
