#include "base/check.hpp"
#include "protocol/icp/bytes.hpp"
#include "protocol/icp/message.hpp"

namespace dbdcm::icp {
namespace {

enum class SwarmKind : std::uint8_t { ask = 1, grant, done, have, parts_query, parts };

// The flags of each kind of message. Done has its verdict in that byte.
constexpr unsigned ask_is_indivisible = 0x01;
constexpr unsigned ask_wants_origin = 0x02;
constexpr unsigned ask_is_under_way = 0x04;
constexpr unsigned ask_has_stream = 0x08;
constexpr unsigned grant_has_company = 0x01;
constexpr unsigned have_is_arriving = 0x01;
constexpr unsigned have_is_stream = 0x02;

void append_words(std::string& out, std::initializer_list<std::uint64_t> words) {
  for (const std::uint64_t word : words) append_integer(out, word);
}

void append_start(std::string& out, SwarmKind kind, unsigned flags) {
  append_integer(out, static_cast<std::uint8_t>(kind));
  append_integer(out, static_cast<std::uint8_t>(flags));
}

void append_start(std::string& out, SwarmKind kind, unsigned flags, const SwarmId& swarm) {
  append_start(out, kind, flags);
  append_words(out, {swarm.key, swarm.version, swarm.length});
}

class SwarmReader {
 public:
  explicit SwarmReader(ByteReader& in) : in_{in} {}

  Body read() {
    switch (kind_) {
      case SwarmKind::ask: return ask();
      case SwarmKind::grant: return grant();
      case SwarmKind::done: return done();
      case SwarmKind::have: return have();
      case SwarmKind::parts_query: return parts_query();
      case SwarmKind::parts: return parts();
    }
    in_.fail();
    return {};
  }

 private:
  bool has(unsigned flag) const { return (flags_ & flag) != 0; }
  std::uint64_t word() { return in_.integer<std::uint64_t>(); }
  SwarmId swarm() { return {.key = word(), .version = word(), .length = length_ = word()}; }

  std::uint64_t offset(std::uint64_t least) {
    const std::uint64_t value = word();
    if (value < least || value > length_) in_.fail();
    return value;
  }

  http::ByteRange range(std::uint64_t least_size) {
    const std::uint64_t begin = offset(0);
    const std::uint64_t end = offset(begin);
    if (end - begin < least_size) in_.fail();
    return {.begin = begin, .end = end};
  }

  Ask ask() {
    Ask ask{.swarm = swarm(),
            .range = range(1),
            .run_size = word(),
            .highest_rank = in_.integer<Rank>(),
            .peak_rate = word(),
            .is_indivisible = has(ask_is_indivisible),
            .has_stream = has(ask_has_stream),
            .wants_origin = has(ask_wants_origin)};
    if (!has(ask_is_under_way)) return ask;
    ask.present_source = word();
    ask.present_rate = word();
    return ask;
  }

  Grant grant() {
    return {.swarm = swarm(),
            .source = word(),
            .end = offset(0),
            .rank = in_.integer<Rank>(),
            .has_company = has(grant_has_company)};
  }

  Done done() {
    Done done{.swarm = swarm(), .received = range(0)};
    done.given_up_end = offset(done.received.end);
    done.source = word();
    done.verdict = static_cast<Done::Verdict>(flags_);
    done.run_rate = word();
    done.peak_rate = word();
    if (done.verdict > Done::Verdict::lacks_object) in_.fail();
    return done;
  }

  Have have() {
    Have have{.swarm = swarm(), .holder = word(), .range = range(1)};
    have.is_stream = has(have_is_stream);
    if (has(have_is_arriving)) have.rank = in_.integer<Rank>();
    return have;
  }

  PartsQuery parts_query() {
    const std::string_view url = in_.terminated();
    if (url.size() > longest_url) in_.fail();
    return {.url = std::string{url}};
  }

  std::size_t count() {
    const std::size_t listed = in_.integer<std::uint8_t>();
    if (listed > Parts::most_listed) in_.fail();
    return in_.failed() ? 0 : listed;
  }

  Parts parts() {
    Parts parts{.length = length_ = word(), .bytes_present = offset(0)};
    parts.present.resize(count());
    for (http::ByteRange& present : parts.present) present = range(1);
    parts.arriving.resize(count());
    for (Parts::Run& run : parts.arriving) run = {.range = range(1), .source = word()};
    return parts;
  }

  ByteReader& in_;
  SwarmKind kind_ = static_cast<SwarmKind>(in_.integer<std::uint8_t>());
  unsigned flags_ = in_.integer<std::uint8_t>();
  /// No offset in the message may lie beyond it.
  std::uint64_t length_ = 0;
};

}  // namespace

void append_swarm(std::string& out, const Ask& ask) {
  append_start(
      out, SwarmKind::ask,
      (ask.is_indivisible ? ask_is_indivisible : 0) | (ask.wants_origin ? ask_wants_origin : 0) |
          (ask.has_stream ? ask_has_stream : 0) | (ask.present_source ? ask_is_under_way : 0),
      ask.swarm);
  append_words(out, {ask.range.begin, ask.range.end, ask.run_size});
  append_integer(out, ask.highest_rank);
  append_integer(out, ask.peak_rate);
  if (ask.present_source) append_words(out, {*ask.present_source, ask.present_rate});
}

void append_swarm(std::string& out, const Grant& grant) {
  append_start(out, SwarmKind::grant, grant.has_company ? grant_has_company : 0, grant.swarm);
  append_words(out, {grant.source, grant.end});
  append_integer(out, grant.rank);
}

void append_swarm(std::string& out, const Done& done) {
  append_start(out, SwarmKind::done, static_cast<unsigned>(done.verdict), done.swarm);
  append_words(out, {done.received.begin, done.received.end, done.given_up_end, done.source,
                     done.run_rate, done.peak_rate});
}

void append_swarm(std::string& out, const Have& have) {
  append_start(out, SwarmKind::have,
               (have.rank ? have_is_arriving : 0) | (have.is_stream ? have_is_stream : 0),
               have.swarm);
  append_words(out, {have.holder, have.range.begin, have.range.end});
  if (have.rank) append_integer(out, *have.rank);
}

void append_swarm(std::string& out, const PartsQuery& query) {
  check(query.url.size() <= longest_url, "a URL that ICP can carry");
  append_start(out, SwarmKind::parts_query, 0);
  out.append(query.url).push_back('\0');
}

void append_swarm(std::string& out, const Parts& parts) {
  check(std::max(parts.present.size(), parts.arriving.size()) <= Parts::most_listed,
        "parts that fit one packet");
  append_start(out, SwarmKind::parts, 0);
  append_words(out, {parts.length, parts.bytes_present});
  append_integer(out, static_cast<std::uint8_t>(parts.present.size()));
  for (const http::ByteRange range : parts.present) append_words(out, {range.begin, range.end});
  append_integer(out, static_cast<std::uint8_t>(parts.arriving.size()));
  for (const auto& [range, source] : parts.arriving) {
    append_words(out, {range.begin, range.end, source});
  }
}

Body read_swarm(ByteReader& in) {
  return SwarmReader{in}.read();
}

}  // namespace dbdcm::icp
