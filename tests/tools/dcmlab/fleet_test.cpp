#include <fmt/format.h>
#include <gmock/gmock.h>

#include "net/socket_address.hpp"
#include "tools/dcmlab/fleet/content.hpp"
#include "tools/dcmlab/fleet/file_answer.hpp"
#include "tools/dcmlab/fleet/file_origin.hpp"
#include "tools/dcmlab/fleet/file_reader.hpp"
#include "tools/dcmlab/fleet/rate.hpp"

namespace dbdcm::lab::fleet {
namespace {

net::Descriptor listen_on_loopback(int flags) {
  auto listener = net::bind_socket({.address = *Address::parse("127.0.0.1")}, SOCK_STREAM | flags);
  return std::move(*listener);
}

/// What a reader makes of this answer to a request for a file of 100 bytes. Empty if it is right.
std::string fault_in(const std::string& answer, std::optional<http::ByteRange> range = {}) {
  const net::Descriptor listener = listen_on_loopback(0);
  net::Descriptor connection;
  const std::jthread server{[&] {
    connection = net::Descriptor{::accept(listener.get(), nullptr, nullptr)};
    EXPECT_FALSE(net::write_fully(connection.get(), answer));
    ::shutdown(connection.get(), SHUT_WR);
  }};
  FileReader reader{
      {.origin = net::local_endpoint(listener.get()), .file_size = 100}, {}, [](std::uint64_t) {}};
  return reader.read(range).value_or(Error{}).message;
}

TEST(FleetRate, NeedsAUnitOfBits) {
  EXPECT_EQ(parse_rate("100Mbit"), 100'000'000U);
  EXPECT_EQ(parse_rate("2.5 gbit/s"), 2'500'000'000U);
  EXPECT_EQ(parse_rate("500kbps"), 500'000U);
  for (const char* bad : {"", "100", "100MB", "Mbit", "1kbit", "-5Mbit", "nanMbit", "999Gbit"}) {
    EXPECT_FALSE(parse_rate(bad)) << bad;
  }
}

TEST(FleetContent, APieceIsWrongInThePlaceOfAnother) {
  const std::string_view piece = content_at(0, 4096);
  EXPECT_TRUE(is_content(0, piece));
  for (std::uint64_t place = 1; place < 10'000; ++place) {
    ASSERT_FALSE(is_content(place << 20U, piece)) << place;
  }
}

TEST(FleetOrigin, HeedsOneRangeAndItsConditions) {
  const auto status = [](std::initializer_list<std::pair<const char*, const char*>> fields) {
    http::RequestHead request{.method = "GET", .target = std::string{file_path}};
    for (const auto& [name, value] : fields) request.fields.add(name, value);
    const FileAnswer answer = answer_request(request, 100, {});
    return fmt::format("{} {}-{}", answer.head.substr(9, 3), answer.body.begin, answer.body.end);
  };
  const char* tag = R"("file-64")";
  EXPECT_EQ(status({}), "200 0-100");
  EXPECT_EQ(status({{"Range", "bytes=90-"}, {"If-Range", tag}, {"If-Match", tag}}), "206 90-100");
  EXPECT_EQ(status({{"Range", "bytes=90-"}, {"If-Range", R"("old")"}}), "200 0-100");
  EXPECT_EQ(status({{"Range", "bytes=1-2,5-6"}}), "200 0-100");
  EXPECT_EQ(status({{"Range", "bytes=100-"}}), "416 0-0");
  EXPECT_EQ(status({{"If-Match", R"("old")"}}), "412 0-0");
  EXPECT_EQ(status({{"If-None-Match", tag}}), "304 0-0");
}

TEST(FleetOrigin, CountsWhatItHasSent) {
  net::Descriptor listener = listen_on_loopback(SOCK_NONBLOCK);
  const FileSource source{.origin = net::local_endpoint(listener.get()), .file_size = 1'000'000};
  FileOrigin origin{std::move(listener), source.file_size};
  std::uint64_t received = 0;
  FileReader reader{source, {}, [&](std::uint64_t bytes) { received += bytes; }};
  EXPECT_FALSE(reader.read(std::nullopt));
  EXPECT_FALSE(reader.read(http::ByteRange{.begin = 70'000, .end = 70'010}));
  const OriginCounts counts = origin.stop();
  EXPECT_EQ(counts.requests, 2U);
  EXPECT_EQ(counts.body_bytes, 1'000'010U);
  EXPECT_EQ(received, 1'000'010U);
}

TEST(FleetReader, TakesOnlyTheRightBytes) {
  using testing::HasSubstr;
  const std::string file{content_at(0, 100)};
  const std::string head = "HTTP/1.1 200 OK\r\nContent-Length: 100\r\n\r\n";
  const http::ByteRange range{.begin = 10, .end = 20};
  EXPECT_EQ(fault_in(head + file), "");
  EXPECT_EQ(fault_in(head + file, range), "");
  EXPECT_THAT(fault_in(head + file.substr(0, 99) + static_cast<char>(~file[99])),
              HasSubstr("wrong"));
  EXPECT_THAT(fault_in(head + file.substr(0, 99)), HasSubstr("cut off at byte 99"));
  EXPECT_THAT(fault_in("HTTP/1.1 200 OK\r\n\r\n" + file.substr(0, 99)), HasSubstr("cut off"));
  EXPECT_THAT(fault_in("HTTP/1.1 200 OK\r\n\r\n" + file + "x"), HasSubstr("past byte 100"));
  EXPECT_THAT(fault_in("HTTP/1.1 206 Partial\r\nContent-Range: bytes 0-9/100\r\n\r\n", range),
              HasSubstr("Content-Range"));
  EXPECT_THAT(fault_in(""), HasSubstr("without an answer"));
}

}  // namespace
}  // namespace dbdcm::lab::fleet
