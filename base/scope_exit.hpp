#pragma once

#include <utility>

namespace dbdcm {

/// Calls a function when its scope ends. In a coroutine, that includes being cancelled.
template <class Function>
class ScopeExit {
 public:
  explicit ScopeExit(Function function) : function_{std::move(function)} {}
  ScopeExit(const ScopeExit&) = delete;
  ScopeExit& operator=(const ScopeExit&) = delete;
  ~ScopeExit() { function_(); }

 private:
  Function function_;
};

}  // namespace dbdcm
