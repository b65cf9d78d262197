// Standard error: notes, warnings and progress.
#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>

#include "output/summary_text.h"

namespace ppc::cli {

class Console {
 public:
  // Errors are shown even when it is silent, as on all ranks but the first.
  Console(bool quiet, bool silent);
  ~Console() { clear_bar(); }

  void line(std::string_view text);
  // Left out under --quiet.
  void status(std::string_view text);
  void note(std::string_view text) { labelled("note", Colour::kCyan, text); }
  void warning(std::string_view text) { labelled("warning", Colour::kMagenta, text); }
  void error(std::string_view text);
  // A bar on a terminal, and now and then a plain line elsewhere. Short phases show nothing.
  void progress(std::string_view phase, double fraction);
  void clear_bar();

 private:
  using Clock = std::chrono::steady_clock;

  enum class Colour : uint8_t { kRed = 31, kMagenta = 35, kCyan = 36 };  // ANSI's codes.

  void labelled(std::string_view label, Colour colour, std::string_view text);
  [[nodiscard]] bool is_progress_due(Clock::time_point now, double fraction) const;
  void draw_bar(std::string_view phase, double fraction, std::string_view figures);

  bool quiet_;
  bool silent_;
  bool terminal_;
  bool bar_shown_ = false;
  Clock::time_point phase_start_ = Clock::now();
  Clock::time_point last_shown_ = Clock::now();
};

// What suits standard output.
TableStyle table_style();

}  // namespace ppc::cli
