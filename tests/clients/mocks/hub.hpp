#pragma once

#include "clients/mocks/cdn.hpp"

namespace dbdcm::scenario {

/// The download side of the Hugging Face Hub. It can offer Xet, but refuses the token that Xet
/// starts with, so a client that takes the offer fails.
class Hub {
 public:
  /// The token of a user who may read the gated repositories, and that of one who may not.
  static constexpr std::string_view approved_token = "hf_token_of_an_approved_user";
  static constexpr std::string_view other_token = "hf_token_of_another_user";

  struct Repository {
    /// Such as "team/model" or "datasets/team/words".
    std::string name;
    bool offers_xet = false;
    /// The files of a gated repository need the approved token. Its listings are public.
    bool is_gated = false;
  };

  Hub(Site& site, Cdn& cdn);

  /// Makes the files in a folder the newest commit of main. Those over 100 kB are in LFS.
  void commit(const Repository& repository, const fs::path& folder);

  std::atomic<int> xet_tokens_asked = 0;

 private:
  struct File {
    fs::path source;
    std::size_t size;
    std::string git_hash;
    /// Empty unless the file is in LFS.
    std::string sha256;
    /// Empty unless Xet is offered for the file.
    std::string xet_hash;
  };
  struct Commit {
    Repository repository;
    /// The repository as /api/ names it, such as "models/team/model".
    std::string api_name;
    std::string hash;
    std::map<std::string, File> files;
  };

  void answer(Visit& visit);
  std::optional<Commit> find(const std::string& repository, const std::string& revision);
  static void describe(Visit& visit, const Commit& commit);
  void list(Visit& visit, const Commit& commit) const;
  void resolve(Visit& visit, const Commit& commit, const std::string& name, bool is_redirected);

  Site& site_;
  Cdn& cdn_;
  std::mutex mutex_;
  /// The newest is first.
  std::deque<Commit> commits_;
};

}  // namespace dbdcm::scenario
