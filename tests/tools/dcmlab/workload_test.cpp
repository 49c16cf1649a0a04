#include "tools/dcmlab/workload/workload.hpp"

#include <fmt/format.h>
#include <gmock/gmock.h>
#include <sys/mman.h>
#include <zlib.h>

#include "net/descriptor.hpp"
#include "tools/dcmlab/workload/access_log.hpp"
#include "tools/dcmlab/workload/random.hpp"

namespace dbdcm::lab {
namespace {

using namespace std::string_literals;
using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

TEST(Zipf, TheSeedDecidesTheRequestsForEver) {
  // The first outputs of the reference SplitMix64.
  Random random{1234567};
  EXPECT_EQ(random.next(), 6457827717110365317U);
  EXPECT_EQ(random.next(), 3203168211198807973U);
  const Workload workload = *make_workload({.requests = 20'000});
  EXPECT_EQ(workload.sizes.size(), 8086U);
  EXPECT_NE(make_workload({.requests = 20'000, .seed = 2})->requests, workload.requests);
}

TEST(Zipf, RanksComeInProportion) {
  const Zipf zipf{3, 1};
  Random random{1};
  std::array<int, 3> draws{};
  for (int i = 0; i < 110'000; ++i) ++draws.at(zipf.draw(random));
  EXPECT_NEAR(draws[0], 60'000, 600);
  EXPECT_NEAR(draws[1], 30'000, 600);
  EXPECT_NEAR(draws[2], 20'000, 600);
}

std::string describe(std::string_view line) {
  const auto entry = parse_log_line(line);
  if (!entry) return std::string{entry.error()};
  return fmt::format("{}|{}|{}|{}|{}|{}", entry->time.time_since_epoch().count(), entry->client,
                     entry->method, entry->url, entry->status, entry->bytes);
}

TEST(LogLine, ReadsEachFormat) {
  EXPECT_EQ(
      describe("1797831406.09     1 10.0.0.9 TCP_MISS/200 372 GET http://a.test/0 - HIER_NONE/- -"),
      "1797831406090|10.0.0.9|GET|http://a.test/0|200|372");
  EXPECT_EQ(describe(R"(::1 - a b [10/Oct/2000:13:55:36 -0700] "GET /a b HTTP/1.0" 304 -)"),
            "971211336000|::1|GET|/a b|304|0");
  EXPECT_EQ(
      describe(R"(17 - - [10/Oct/2000:22:25:36 +0130] "GET /\" x HTTP/1.1" 200 5 "-" "A [1]")"),
      R"(971211336000|17|GET|/\" x|200|5)");
  EXPECT_EQ(describe(R"(h - - [01/Jan/1970:00:00:01 +0000] "-" 408 0)"), "1000|h|||408|0");
}

TEST(LogLine, SaysWhatIsWrong) {
  EXPECT_THAT(describe("1797831406.099 1 c TCP_MISS/200 1,024 GET /a -"), HasSubstr("size"));
  EXPECT_THAT(describe("1797831406.099 1 c TCP_MISS/200 372 GET http://a.te"),
              HasSubstr("cut off"));
  EXPECT_THAT(describe(R"(h - - [31/Feb/2000:13:55:36 +0000] "GET /" 200 1)"), HasSubstr("time"));
  EXPECT_THAT(describe(R"(h - - [10/Oct/2000:13:55:36 +0000] "GET /" OK 1)"), HasSubstr("status"));
  EXPECT_THAT(describe(R"({"url": "/a"})"), HasSubstr("native format"));
}

std::string line(std::string_view client, std::string_view request, int status, int bytes) {
  return fmt::format("{} - - [10/Oct/2000:13:55:36 +0000] \"{} HTTP/1.1\" {} {}\n", client, request,
                     status, bytes);
}

const std::string clean = line("a", "GET /x", 304, 0) + line("b", "GET /caf\xe9", 200, 70) +
                          line("a", "GET /x", 200, 500);

Result<Workload> load(std::string_view bytes, WorkloadOptions options = {}) {
  const net::Descriptor file{::memfd_create("log", 0)};
  EXPECT_FALSE(net::write_fully(file.get(), bytes));
  options.trace = fmt::format("/dev/fd/{}", file.get());
  return make_workload(options);
}

std::string replaced(std::string_view text, char old, std::string_view fresh) {
  std::string out;
  for (const char c : text) out += c == old ? fresh : std::string_view{&c, 1};
  return out;
}

std::string utf16(std::string_view latin1, bool big) {
  std::string out;
  for (const char c : latin1) out += big ? std::string{'\0', c} : std::string{c, '\0'};
  return out;
}

std::string gzip(std::string text) {
  std::string out(text.size() + 100, '\0');
  z_stream stream{.next_in = reinterpret_cast<Bytef*>(text.data()),
                  .avail_in = static_cast<uInt>(text.size()),
                  .next_out = reinterpret_cast<Bytef*>(out.data()),
                  .avail_out = static_cast<uInt>(out.size())};
  deflateInit2(&stream, 1, Z_DEFLATED, 31, 8, Z_DEFAULT_STRATEGY);
  EXPECT_EQ(deflate(&stream, Z_FINISH), Z_STREAM_END);
  deflateEnd(&stream);
  return out.substr(0, stream.total_out);
}

TEST(AccessLog, ReadsTheSameHoweverItWasSaved) {
  for (const std::string& bytes :
       {clean, clean.substr(0, clean.size() - 1), "\xef\xbb\xbf" + clean,
        replaced(clean, '\n', "\r\n"), replaced(clean, '\n', "\r"), replaced(clean, ' ', "  "),
        "# a title\n\n" + replaced(clean, '\n', " \t\n\n "), replaced(clean, '\xe9', "é"),
        "\xff\xfe" + utf16(clean, false), "\xfe\xff" + utf16(clean, true), utf16(clean, false),
        gzip(clean), gzip(clean.substr(0, 9)) + gzip(clean.substr(9)), gzip(utf16(clean, true))}) {
    const auto workload = load(bytes);
    ASSERT_TRUE(workload) << workload.error().message;
    EXPECT_THAT(workload->requests, ElementsAre(Request{0, 0}, Request{1, 1}, Request{0, 0}));
    EXPECT_THAT(workload->sizes, ElementsAre(500, 70));
    EXPECT_THAT(workload->notes, IsEmpty());
  }
}

std::string entries_in(const std::string& bytes) {
  const net::Descriptor file{::memfd_create("log", 0)};
  EXPECT_FALSE(net::write_fully(file.get(), bytes));
  std::string found;
  const auto summary =
      read_access_log(fmt::format("/dev/fd/{}", file.get()), [&](const LogEntry& entry) {
        found += fmt::format("{}|{}|{}|{}|{}|{}\n", entry.time.time_since_epoch().count(),
                             entry.client, entry.method, entry.url, entry.status, entry.bytes);
        return true;
      });
  return summary ? found + summary->first_unreadable : summary.error().message;
}

TEST(AccessLog, ReadsJsonAndCsvByTheNamesOfTheirFields) {
  for (
      const char* bytes :
      {R"({"time":971211336.5,"duration_ms":8,"client":"c","aborted":false,"status":200,"bytes":305,"method":"GET","url":"/a,\"b","next_hop":null})",
       R"({"more":{"url":"/no","list":[1]},"URL":"/a,\"b","ts":971211336500,"size":"305","ip":"c"})",
       "time,client,method,url,status,bytes\n971211336.5,c,GET,\"/a,\"\"b\",200,305\n",
       "A title\nsep=;\n\"Client IP\";x;URL;Bytes;ts\r\n;;;;\r\nc;;/a,\"b;305.0;971211336,5\r\n",
       "note\turl\tsize\tdate\ttime\tip\n\t/a,\"b\t305\t2000-10-10\t20:55:36.5\tc\n",
       "url|size|time|ip\nurl|size|time|ip\n/a,\"b | 305 | 2000-10-10T22:25:36.500+01:30 | c\n"}) {
    EXPECT_EQ(entries_in(bytes), "971211336500|c|GET|/a,\"b|200|305\n") << bytes;
  }
  EXPECT_EQ(entries_in("host,path\na.test,/à\n"), "0||GET|http://a.test/à|200|0\n");
  EXPECT_EQ(entries_in(R"({"status":400,"method":null,"url":null})"), "0||||400|0\n");
}

TEST(AccessLog, SaysWhatIsWrongWithJsonAndCsv) {
  for (const auto& [bytes, cause] : {std::pair{"url,time\n/a,01/02/2024", "its time"},
                                     {"url,bytes\n/a,1,024", "more fields"},
                                     {"url,bytes\n/a,\"1,024\"", "its size"},
                                     {"url,bytes\n/a", "fewer fields"},
                                     {"url,method\n/a,GET.", "its method"},
                                     {"url,bytes\n\"/a,1", "quote"},
                                     {"page,bytes\n/a,1", "url column"},
                                     {R"({"url":"/a")", "whole JSON object"},
                                     {R"({"page":"/a"})", "no URL"}}) {
    EXPECT_THAT(entries_in(bytes), AllOf(HasSubstr("not an access log"), HasSubstr(cause)));
  }
}

TEST(AccessLog, LinesMayStraddleBlocks) {
  std::string many;
  for (int i = 0; i < 2000; ++i) many += replaced(clean, '\n', "\r\n");
  for (const std::string& bytes : {many, utf16(many, false)}) {
    const auto workload = load(bytes + bytes.substr(0, 8));
    EXPECT_EQ(workload->requests.size(), 6000U);
    EXPECT_THAT(workload->notes, ElementsAre(HasSubstr("lines: 1. The first is line 6001,")));
  }
  EXPECT_EQ(load(many, {.requests = 7})->requests.size(), 7U);
}

TEST(AccessLog, CountsWhatItLeavesOut) {
  const auto workload = load(clean + "\nrubbish\n" + std::string(100'000, 'x') + '\n' +
                             line("a", "POST /x", 200, 9) + line("a", "GET /y", 404, 9));
  EXPECT_EQ(workload->requests.size(), 3U);
  EXPECT_THAT(workload->notes,
              ElementsAre(AllOf(HasSubstr("lines: 2. The first is line 5"), HasSubstr("rubbish")),
                          HasSubstr("304: 2")));
}

TEST(AccessLog, AnUnfitFileIsAnErrorThatNamesTheCause) {
  EXPECT_THAT(load("\n \n").error().message, HasSubstr("is empty"));
  EXPECT_THAT(load("a,b\n1,2\n").error().message,
              AllOf(HasSubstr("2 of 2 lines"), HasSubstr("line 1"), HasSubstr("a,b")));
  EXPECT_THAT(load(line("a", "CONNECT b:443", 200, 9)).error().message,
              HasSubstr("nothing to replay"));
  EXPECT_THAT(load(gzip(clean).substr(0, 40)).error().message, HasSubstr("cut off"));
  EXPECT_THAT(load("\x28\xb5\x2f\xfd...."s).error().message, HasSubstr("zstd"));
  EXPECT_THAT(make_workload({.trace = "/"}).error().message, HasSubstr("Is a directory"));
  EXPECT_THAT(make_workload({.trace = "/none"}).error().message, HasSubstr("No such file"));
}

TEST(AccessLog, OneClientIsPointedOutOrScattered) {
  const std::string bytes = line("a", "GET /x", 200, 1) + line("a", "GET /x", 200, 1);
  EXPECT_THAT(load(bytes)->notes, ElementsAre(HasSubstr("--scatter")));
  const auto scattered = load(bytes, {.scatter = true});
  EXPECT_NE(scattered->requests[0].client, scattered->requests[1].client);
}

}  // namespace
}  // namespace dbdcm::lab
