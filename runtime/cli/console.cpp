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

std::string duration_text(double seconds) {
  if (seconds < 100) return fmt::format("{:.0f} s", seconds + 0.5);
  return seconds < 6000 ? fmt::format("{:.0f} min", seconds / 60) : fmt::format("{:.1f} h", seconds / 3600);
}

}  // namespace

Console::Console(bool quiet, bool silent)
    : quiet_(quiet), silent_(silent), terminal_(is_terminal(STDERR_FILENO)) {}

void Console::clear_bar() {
  if (bar_shown_) emit("\r" + std::string(std::min<size_t>(width_of(STDERR_FILENO, 80), 81) - 1, ' ') + "\r");
  bar_shown_ = false;
}

void Console::line(std::string_view text) {
  clear_bar();
  if (!silent_) emit(std::string(text) + "\n");
}

void Console::status(std::string_view text) {
  if (!quiet_) line(text);
}

void Console::labelled(std::string_view label, std::string_view colour, std::string_view text) {
  line(wants_colour(STDERR_FILENO) ? fmt::format("\033[1;{}m{}:\033[0m {}", colour, label, text)
                                   : fmt::format("{}: {}", label, text));
}

void Console::error(std::string_view text) {
  silent_ = false;
  labelled("error", "31", text);
}

void Console::progress(std::string_view phase, double fraction) {
  const Clock::time_point now = Clock::now();
  if (fraction == 0) phase_start_ = now;
  const auto interval = terminal_ ? std::chrono::milliseconds(100) : std::chrono::milliseconds(2000);
  if (quiet_ || silent_ || fraction == 0 || now - last_shown_ < interval) return;
  const double elapsed = std::chrono::duration<double>(now - phase_start_).count();
  // A log gets fewer lines as the run goes on.
  if (!terminal_ &&
      (fraction == 1 || std::chrono::duration<double>(now - last_shown_).count() < elapsed / 10))
    return;
  last_shown_ = now;
  const std::string figures =
      fmt::format("{:3.0f}%, {} left", 100 * fraction, duration_text(elapsed * (1 - fraction) / fraction));
  if (!terminal_) {
    line(fmt::format("{}: {}", phase, figures));
    return;
  }
  const size_t width = std::min<size_t>(width_of(STDERR_FILENO, 80), 81) - 1;
  constexpr size_t kRoomForFigures = 24;
  const size_t bar = width - std::min(width, phase.size() + kRoomForFigures);
  const auto filled = static_cast<size_t>(fraction * static_cast<double>(bar));
  std::string text =
      fmt::format("{} [{}{}] {}", phase, std::string(filled, '#'), std::string(bar - filled, '.'), figures);
  text.resize(width, ' ');
  emit("\r" + text);
  bar_shown_ = true;
}

TableStyle table_style() { return {width_of(STDOUT_FILENO, 120), wants_colour(STDOUT_FILENO)}; }

}  // namespace ppc::cli
