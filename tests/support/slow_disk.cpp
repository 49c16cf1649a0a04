// slow_disk BACKING MOUNT CONTROL COMMAND...
//
// Mounts the folder BACKING at MOUNT through FUSE, and runs the command. The file CONTROL says how
// the disk behaves from moment to moment: "hang", or the milliseconds that each read, write and
// sync takes. Run it in a mount namespace of its own, so that the mount goes with the command.
#include <chrono>
#include <csignal>
#include <filesystem>
#include <fstream>
#include <string>
#include <thread>

#define FUSE_USE_VERSION 31
#include <fuse.h>
#include <sys/prctl.h>
#include <unistd.h>

namespace {

std::string backing;
std::string control;

std::string real(const char* path) {
  return backing + path;
}

int outcome(long result) {
  return result < 0 ? -errno : static_cast<int>(result);
}

int descriptor(const fuse_file_info* file) {
  return static_cast<int>(file->fh);
}

void dawdle() {
  for (;;) {
    std::string word = "0";
    std::ifstream{control} >> word;
    std::this_thread::sleep_for(std::chrono::milliseconds{word == "hang" ? 10 : std::stoi(word)});
    if (word != "hang") return;
  }
}

int create(const char* path, mode_t mode, fuse_file_info* file) {
  const int fd = ::open(real(path).c_str(), file->flags, mode);
  file->fh = static_cast<std::uint64_t>(fd);
  return fd < 0 ? -errno : 0;
}

int list(const char* path, void* names, fuse_fill_dir_t add, off_t, fuse_file_info*,
         fuse_readdir_flags) {
  std::error_code error;
  for (const auto& entry : std::filesystem::directory_iterator{real(path), error}) {
    // NOLINTNEXTLINE(bugprone-invalid-enum-default-initialization): no flag is set
    add(names, entry.path().filename().c_str(), nullptr, 0, {});
  }
  return -error.value();
}

fuse_operations operations() {
  fuse_operations all{};
  // Like a local disk, it has a page cache and answers stat from memory.
  all.init = [](fuse_conn_info* connection, fuse_config* config) -> void* {
    connection->want &= ~static_cast<unsigned>(FUSE_CAP_AUTO_INVAL_DATA);
    config->kernel_cache = 1;
    return nullptr;
  };
  all.getattr = [](const char* path, struct stat* status, fuse_file_info*) {
    return outcome(::lstat(real(path).c_str(), status));
  };
  all.statfs = [](const char* path, struct statvfs* status) {
    return outcome(::statvfs(real(path).c_str(), status));
  };
  all.readdir = list;
  all.mkdir = [](const char* path, mode_t mode) {
    return outcome(::mkdir(real(path).c_str(), mode));
  };
  all.unlink = [](const char* path) { return outcome(::unlink(real(path).c_str())); };
  all.rename = [](const char* from, const char* to, unsigned) {
    return outcome(::rename(real(from).c_str(), real(to).c_str()));
  };
  all.truncate = [](const char* path, off_t size, fuse_file_info*) {
    return outcome(::truncate(real(path).c_str(), size));
  };
  all.create = create;
  all.open = [](const char* path, fuse_file_info* file) { return create(path, 0, file); };
  all.release = [](const char*, fuse_file_info* file) {
    return outcome(::close(descriptor(file)));
  };
  all.read = [](const char*, char* bytes, std::size_t size, off_t at, fuse_file_info* file) {
    dawdle();
    return outcome(::pread(descriptor(file), bytes, size, at));
  };
  all.write = [](const char*, const char* bytes, std::size_t size, off_t at, fuse_file_info* file) {
    dawdle();
    return outcome(::pwrite(descriptor(file), bytes, size, at));
  };
  all.fsync = [](const char*, int, fuse_file_info*) {
    dawdle();
    return 0;
  };
  return all;
}

}  // namespace

int main(int argc, char** argv) {
  if (argc < 5) return 2;
  backing = argv[1];
  control = argv[3];
  fuse_args no_options{.argc = 1, .argv = argv};
  const fuse_operations all = operations();
  fuse* const system = fuse_new(&no_options, &all, sizeof all, nullptr);
  if (!system || fuse_mount(system, argv[2]) != 0) return 1;
  if (::fork() != 0) return ::execvp(argv[4], &argv[4]);
  ::prctl(PR_SET_PDEATHSIG, SIGKILL);
  return fuse_loop_mt(system, 0);
}
