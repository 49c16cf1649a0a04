#pragma once

#include <string>
#include <utility>
#include <variant>

namespace dbdcm {

/// A failure that is only shown to a person, so that no code needs to tell its kinds apart.
struct Error {
  std::string message;
};

/// Holds a value, or the reason why there is none. Asking for the one that is absent throws.
template <class T, class E = Error>
class [[nodiscard]] Result {
 public:
  Result(T value) : state_{std::in_place_index<0>, std::move(value)} {}
  Result(E error) : state_{std::in_place_index<1>, std::move(error)} {}

  explicit operator bool() const { return state_.index() == 0; }
  T& operator*() { return std::get<0>(state_); }
  const T& operator*() const { return std::get<0>(state_); }
  T* operator->() { return &**this; }
  const T* operator->() const { return &**this; }
  const E& error() const { return std::get<1>(state_); }

 private:
  std::variant<T, E> state_;
};

}  // namespace dbdcm
