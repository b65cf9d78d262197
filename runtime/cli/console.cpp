#include "cli/console.h"

#include <fmt/core.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>

#include "input/cell.h"

namespace ppc::cli {
namespace {

std::string_view variable(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : "";
}

bool is_terminal(int descriptor) { return isatty(descriptor) != 0 && variable("TERM") != "dumb"; }
bool wants_colour(int descriptor) { return is_terminal(descriptor) && variable("NO_COLOR").empty(); }

size_t width_of(int descriptor, size_t fallback) {
  winsize size = {};
  if (ioctl(descriptor, TIOCGWINSZ, &size) == 0 && size.ws_col > 0) return size.ws_col;
  const int64_t columns = parse_plain_int(variable("COLUMNS")).value_or(0);
  return columns > 0 ? columns : fallback;
}

void emit(std::string_view text) { std::fwrite(text.data(), 1, text.size(), stderr); }

// One less than the terminal's, so that the line does not wrap.
size_t bar_line_width() {
  constexpr size_t kUsualWidth = 80;
  return std::min(width_of(STDERR_FILENO, kUsualWidth) - 1, kUsualWidth);
}

std::string duration_text(double seconds) {
  constexpr double kMinute = 60;
  constexpr double kHour = 3600;
  constexpr double kMostOfOneUnit = 100;
  if (seconds < kMostOfOneUnit) return fmt::format("{:.0f} s", seconds + 0.5);
  if (seconds < kMostOfOneUnit * kMinute) return fmt::format("{:.0f} min", seconds / kMinute);
  return fmt::format("{:.1f} h", seconds / kHour);
}

}  // namespace

Console::Console(bool quiet, bool silent)
    : quiet_(quiet), silent_(silent), terminal_(is_terminal(STDERR_FILENO)) {}

void Console::clear_bar() {
  if (bar_shown_) emit("\r" + std::string(bar_line_width(), ' ') + "\r");
  bar_shown_ = false;
}

void Console::line(std::string_view text) {
  clear_bar();
  if (!silent_) emit(std::string(text) + "\n");
}

void Console::status(std::string_view text) {
  if (!quiet_) line(text);
}

void Console::labelled(std::string_view label, Colour colour, std::string_view text) {
  line(wants_colour(STDERR_FILENO)
           ? fmt::format("\033[1;{}m{}:\033[0m {}", static_cast<int>(colour), label, text)
           : fmt::format("{}: {}", label, text));
}

void Console::error(std::string_view text) {
  silent_ = false;
  labelled("error", Colour::kRed, text);
}

bool Console::is_progress_due(Clock::time_point now, double fraction) const {
  constexpr std::chrono::milliseconds kIntervalOnTerminal(100);
  constexpr std::chrono::seconds kIntervalInLog(2);
  const Clock::duration waited = now - last_shown_;
  if (terminal_) return waited >= kIntervalOnTerminal;
  // A log gets fewer lines as the run goes on.
  constexpr int kElapsedPerInterval = 10;
  return fraction < 1 && waited >= kIntervalInLog && waited >= (now - phase_start_) / kElapsedPerInterval;
}

void Console::progress(std::string_view phase, double fraction) {
  const Clock::time_point now = Clock::now();
  if (fraction == 0) phase_start_ = now;
  if (quiet_ || silent_ || fraction == 0 || !is_progress_due(now, fraction)) return;
  last_shown_ = now;
  const double elapsed = std::chrono::duration<double>(now - phase_start_).count();
  const std::string figures =
      fmt::format("{:3.0f}%, {} left", 100 * fraction, duration_text(elapsed * (1 - fraction) / fraction));
  if (terminal_) {
    draw_bar(phase, fraction, figures);
  } else {
    line(fmt::format("{}: {}", phase, figures));
  }
}

void Console::draw_bar(std::string_view phase, double fraction, std::string_view figures) {
  const size_t width = bar_line_width();
  constexpr size_t kRoomForFigures = 24;
  const size_t bar = width - std::min(width, phase.size() + kRoomForFigures);
  const auto filled = static_cast<size_t>(fraction * static_cast<double>(bar));
  std::string text =
      fmt::format("{} [{}{}] {}", phase, std::string(filled, '#'), std::string(bar - filled, '.'), figures);
  text.resize(width, ' ');
  emit("\r" + text);
  bar_shown_ = true;
}

TableStyle table_style() {
  constexpr size_t kWidthOfFile = 120;
  return {.width = width_of(STDOUT_FILENO, kWidthOfFile), .colour = wants_colour(STDOUT_FILENO)};
}

}  // namespace ppc::cli
