#pragma once

#include <string>
#include <vector>

#include "base/result.hpp"
#include "base/time.hpp"

namespace dbdcm::icpctl {

struct Options {
  /// The address of a node's ICP socket.
  std::string node = "127.0.0.1:3130";
  std::string url;
  Millis timeout = 1s;
  bool json = false;

  unsigned count = 3;
  unsigned alpha = 2;

  std::vector<std::string> proxies{"127.0.0.1:3128"};
  std::vector<std::string> headers;
  std::string output;
  bool page = false;
  bool prefix = false;
  Millis transfer_timeout = 1min;

  std::string admin = "127.0.0.1:3129";
  std::string token_file;

  std::string folder;
  std::vector<std::string> hosts;
};

/// A command's exit status. A command that returns an Error exits with 2.
enum class Verdict : std::uint8_t { yes, no, failed };

/// The subcommands. Each prints its own output.
Result<Verdict> query(const Options& options);
Result<Verdict> ping(const Options& options);
Result<Verdict> owner(const Options& options);
Result<Verdict> dir(const Options& options);
Result<Verdict> trace(const Options& options);
Result<Verdict> get(const Options& options);
Result<Verdict> purge(const Options& options);
Result<Verdict> status(const Options& options);
Result<Verdict> peers(const Options& options);
Result<Verdict> stats(const Options& options);
Result<Verdict> doctor(const Options& options);

void print_error(const Options& options, const Error& error);

}  // namespace dbdcm::icpctl
