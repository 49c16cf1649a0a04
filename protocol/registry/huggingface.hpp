#pragma once

#include "protocol/registry/plans.hpp"

// The files of the Hugging Face Hub. A HEAD tells what a revision's file is, and whether the caller
// may have it. The bytes are stored once for all revisions of their repository.
namespace dbdcm::registry::huggingface {

class File {
 public:
  /// Absent if the URL has a query that the cache does not understand.
  static std::optional<File> at(const Match& match);

  /// The start of the URLs of its repository.
  const std::string& folder() const { return folder_; }
  Plan probe(const Caller& caller) const;
  /// The same file by the commit that the record names. Absent if it was asked for by that.
  std::optional<File> at_commit(const http::Fields& record) const;
  /// Absent if the file must be passed on.
  std::optional<Plan> content(const http::Fields& record, const Caller& caller) const;

 private:
  Match match_;
  std::string folder_;
  std::string revision_;
  std::string name_;
};

}  // namespace dbdcm::registry::huggingface
