#include "daemon/io/bus_errors.hpp"

#include <gtest/gtest.h>
#include <sys/mman.h>
#include <unistd.h>

#include "net/descriptor.hpp"

namespace dbdcm::io {
namespace {

TEST(BusErrorWatch, AMappedFileThatIsCutReadsAsZerosAndIsNoticed) {
  const net::Descriptor file{::memfd_create("cut", 0)};
  ASSERT_FALSE(net::write_fully(file.get(), "x"));
  void* mapping = ::mmap(nullptr, 1, PROT_READ, MAP_SHARED, file.get(), 0);
  const auto first_byte = [mapping] { return *static_cast<volatile char*>(mapping); };
  const BusErrorWatch watch;
  EXPECT_EQ(first_byte(), 'x');
  EXPECT_FALSE(watch.has_seen_one());
  ASSERT_EQ(::ftruncate(file.get(), 0), 0);
  EXPECT_EQ(first_byte(), '\0');
  EXPECT_TRUE(watch.has_seen_one());
  EXPECT_FALSE(BusErrorWatch{}.has_seen_one());
  ::munmap(mapping, 1);
}

}  // namespace
}  // namespace dbdcm::io
