#include "tools/dcmlab/workload/lines.hpp"

#include <algorithm>
#include <array>
#include <memory>

#include <fcntl.h>
#include <fmt/format.h>
#include <iconv.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include "base/units.hpp"
#include "net/descriptor.hpp"

namespace dbdcm::lab {
namespace {

constexpr unsigned block_size = 128 * kibibyte;
/// A crash can leave a long run of zeros in a log. A file with a line longer than this is not taken
/// for a log.
constexpr std::uint64_t longest_skipped = 64 * mebibyte;

const char* other_compression(std::string_view start) {
  if (start.starts_with("BZh") && start.substr(4).starts_with("1AY&SY")) return "bzip2";
  if (start.starts_with("\xfd"
                        "7zXZ"))
    return "xz";
  if (start.starts_with("\x28\xb5\x2f\xfd")) return "zstd";
  return start.starts_with("PK\x03\x04") ? "zip" : nullptr;
}

/// Turns UTF-16 into UTF-8, block by block. Anything else passes as it is.
class Decoder {
 public:
  explicit Decoder(std::string_view start) {
    if (start.size() < 2) return;
    // Without a byte-order mark, UTF-16 shows in the zero half of its first character.
    const bool little = start.starts_with("\xff\xfe") || (start[0] != '\0' && start[1] == '\0');
    const bool big = start.starts_with("\xfe\xff") || (start[0] == '\0' && start[1] != '\0');
    if (!little && !big) return;
    iconv_t opened = ::iconv_open("UTF-8", little ? "UTF-16LE" : "UTF-16BE");
    if (reinterpret_cast<std::intptr_t>(opened) != -1) converter_.reset(opened);
  }

  std::string_view decode(std::string_view block) {
    if (!converter_) return block;
    waiting_ += block;
    text_.resize(waiting_.size() * 2);
    char* from = waiting_.data();
    char* to = text_.data();
    std::size_t from_left = waiting_.size();
    std::size_t to_left = text_.size();
    // An unpaired surrogate is skipped, so that the rest of the file can still be read.
    while (::iconv(converter_.get(), &from, &from_left, &to, &to_left) == SIZE_MAX &&
           errno == EILSEQ) {
      from += 2;
      from_left -= 2;
    }
    waiting_.erase(0, waiting_.size() - from_left);
    return {text_.data(), to};
  }

 private:
  std::unique_ptr<void, int (*)(iconv_t)> converter_{nullptr, ::iconv_close};
  std::string waiting_;
  std::string text_;
};

class Splitter {
 public:
  explicit Splitter(const LineSink& sink) : sink_{sink} {}

  /// Returns whether to go on.
  bool feed(std::string_view text) {
    // The distance of the next LF from the end of the text. It is cached, since otherwise text with
    // only CR line ends would be searched again for every line.
    std::size_t from_feed = SIZE_MAX;
    while (!text.empty()) {
      if (std::exchange(after_return_, false) && text.front() == '\n') text.remove_prefix(1);
      if (from_feed > text.size()) from_feed = text.size() - std::min(text.find('\n'), text.size());
      const std::string_view to_feed = text.substr(0, text.size() - from_feed);
      const std::size_t size = std::min(to_feed.find('\r'), to_feed.size());
      line_ += text.substr(0, std::min(size, longest_line + 1 - line_.size()));
      whole_size_ += size;
      if (size == text.size()) break;
      after_return_ = text[size] == '\r';
      text.remove_prefix(size + 1);
      if (!end_line()) return false;
    }
    return true;
  }

  bool end_line() {
    std::string_view line = line_;
    // A file that was concatenated from several has byte-order marks in the middle.
    while (line.size() <= longest_line && line.starts_with("\xef\xbb\xbf")) line.remove_prefix(3);
    const bool go_on = sink_(line, ++number_);
    line_.clear();
    whole_size_ = 0;
    return go_on;
  }

  std::uint64_t open_line_size() const { return whole_size_; }

 private:
  const LineSink& sink_;
  std::string line_;
  std::uint64_t whole_size_ = 0;
  std::uint64_t number_ = 0;
  bool after_return_ = false;
};

std::optional<Error> failure_of(gzFile input) {
  int code = Z_OK;
  ::gzerror(input, &code);
  if (code == Z_OK) return std::nullopt;
  if (code == Z_ERRNO) return Error{net::last_error().message()};
  return Error{code == Z_BUF_ERROR ? "its gzip data is cut off" : "its gzip data is damaged"};
}

}  // namespace

std::optional<Error> read_lines(const std::string& file, const LineSink& sink,
                                const ProgressSink& progress) {
  const int fd = file == "-" ? ::dup(STDIN_FILENO) : ::open(file.c_str(), O_RDONLY | O_CLOEXEC);
  if (fd < 0) return Error{net::last_error().message()};
  const std::unique_ptr<gzFile_s, int (*)(gzFile)> input{::gzdopen(fd, "rb"), ::gzclose};
  struct stat status{};
  const auto file_size = static_cast<double>(::fstat(fd, &status) == 0 ? status.st_size : 0);
  std::string buffer(block_size, '\0');
  std::optional<Decoder> decoder;
  Splitter splitter{sink};
  for (int size = 0; (size = ::gzread(input.get(), buffer.data(), block_size)) > 0;) {
    const std::string_view block{buffer.data(), static_cast<std::size_t>(size)};
    if (!decoder) {
      if (const char* kind = size > 4 ? other_compression(block) : nullptr) {
        return Error{fmt::format("it is packed with {}; unpack it first", kind)};
      }
      decoder.emplace(block);
    }
    if (progress)
      progress(file_size > 0 ? static_cast<double>(::gzoffset(input.get())) / file_size : 0);
    if (!splitter.feed(decoder->decode(block))) return std::nullopt;
    if (splitter.open_line_size() > longest_skipped) {
      return Error{"it is not text: a line is longer than " + format_size(longest_skipped)};
    }
  }
  if (auto error = failure_of(input.get())) return error;
  if (splitter.open_line_size() > 0) splitter.end_line();
  return std::nullopt;
}

}  // namespace dbdcm::lab
