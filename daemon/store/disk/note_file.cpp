#include "daemon/store/disk/note_file.hpp"

#include <fstream>
#include <sstream>

#include <fcntl.h>

#include "directory/hash.hpp"
#include "net/descriptor.hpp"
#include "protocol/icp/bytes.hpp"

namespace dbdcm::store {

std::optional<std::string> read_note(const std::filesystem::path& file) {
  std::ostringstream bytes;
  bytes << std::ifstream{file, std::ios::binary}.rdbuf();
  icp::ByteReader in{bytes.view()};
  const auto checksum = in.integer<std::uint64_t>();
  return !in.failed() && checksum == hash_text(in.rest()) ? std::optional{std::string{in.rest()}}
                                                          : std::nullopt;
}

std::error_code write_note(const std::filesystem::path& file, std::string_view bytes) {
  const std::string draft = file.string() + ".new";
  const net::Descriptor out{::open(draft.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600)};
  std::string whole;
  icp::append_integer(whole, hash_text(bytes));
  std::error_code error =
      out ? net::write_fully(out.get(), whole.append(bytes)) : net::last_error();
  if (!error) std::filesystem::rename(draft, file, error);
  return error;
}

}  // namespace dbdcm::store
