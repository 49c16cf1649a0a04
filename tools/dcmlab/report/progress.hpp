#pragma once

#include <string>

#include "base/time.hpp"

namespace dbdcm::lab {

/// Shows on standard error how far long work has come: a bar on a terminal, else a line a stage.
class Progress {
 public:
  /// A value of `silence` for work that is often too short to need a progress bar.
  static constexpr Duration brief = 1s;

  /// Nothing shows until `silence` has passed.
  Progress(std::size_t stages, bool quiet, Duration silence = 0s);
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress();

  void begin_stage(std::string name);
  /// How much of the stage is done, from 0 to 1. It draws ten times a second at most.
  void show(double share);

 private:
  std::size_t stages_;
  bool quiet_;
  bool on_terminal_;
  std::size_t stage_ = 0;
  std::string name_;
  Instant started_ = Instant::clock::now();
  Instant silent_until_;
  Instant next_drawing_;
  bool is_stage_told_ = false;
};

}  // namespace dbdcm::lab
