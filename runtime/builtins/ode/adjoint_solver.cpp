#include "builtins/ode/adjoint_solver.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numeric>

#include "builtins/values.h"

namespace ppc::ode {
namespace {

// Where w is at rest its steps could leap over all that the state does, so each spans at most this many of
// the state's own.
constexpr size_t kMostPiecesInStep = 4;
// The path's own error reaches the gradient too, and is still the larger part at this multiple of its
// tolerance.
constexpr double kLoosening = 4;
constexpr double kInsideChord = 1e-9;
constexpr std::array kSlivers = {1e-10, 1e-8, 1e-6};  // As shares of the time to cover.

}  // namespace

AdjointSolver::AdjointSolver(ModelRates& rates, PpcArray* environment, const Request& request,
                             const Path& path, const PpcArray* rows)
    : Problem(rates.weight_buffer(), kLoosening * request.relative, {}),
      rates_(rates),
      field_(rates),
      captured_(environment),
      request_(request),
      path_(path),
      rows_(rows),
      time_adjoints_(static_cast<size_t>(request.times->length)),
      y_(states) {}

// Moves to the piece that holds t, among the present segment's own if it has any.
[[gnu::noinline]] void AdjointSolver::find_piece(double t) {
  const bool is_last = segment_ + 1 == path_.segments.size();
  const size_t last = (is_last ? path_.piece_count() : path_.segments[segment_ + 1].first_piece) - 1;
  const size_t first = std::min(path_.segments[segment_].first_piece, last);
  size_t index = std::clamp(piece_.index, first, last);
  while (index > first && t <= path_.piece(index).start()) --index;
  while (index < last && t > path_.piece(index + 1).start()) ++index;
  const Piece piece = path_.piece(index);
  piece_ = {.piece = piece,
            .index = index,
            .segment = segment_,
            .after = index > first ? piece.start() : -INFINITY,
            .until = index < last ? path_.piece(index + 1).start() : INFINITY};
}

State AdjointSolver::locate(double t, size_t count) {
  if (!(t > piece_.after && t <= piece_.until && piece_.segment == segment_)) find_piece(t);
  const std::span y(y_.data(), count);
  piece_.piece.evaluate(t, y);
  return y;
}

void AdjointSolver::take_gradient(size_t count, double* result) {
  rates_.take_gradient({result, count});
  captured_.take(result + count);
}

[[gnu::flatten]] void AdjointSolver::slopes(double backward_time, const double* weights, double* result) {
  const double t = -backward_time;
  const bool is_finite = with_known_count(states, [&](size_t count) {
    field_.pull_back(path_.segments[segment_].regime, t, locate(t, count), weights);
    take_gradient(count, result);
    return std::isfinite(std::accumulate(result, result + count, 0.0));
  });
  if (!is_finite) slopes_on_chord(t, weights, result);
}

// A polynomial may dip out of the function's domain, as below 0 for y^1.5, though both ends of its step are
// inside. And at an end the slope may be infinite, as that of sqrt(y) at 0. Just inside the chord neither is
// so.
[[gnu::noinline]] void AdjointSolver::slopes_on_chord(double t, const double* weights, double* result) {
  const Piece piece = piece_.piece;
  const double end = piece_.index + 1 < path_.piece_count() ? path_.piece(piece_.index + 1).start()
                                                            : piece.start() + piece.length();
  const double share =
      std::clamp((t - piece.start()) / (end - piece.start()), kInsideChord, 1 - kInsideChord);
  piece.evaluate(end, y_);
  for (size_t i = 0; i < states; ++i) y_[i] = (1 - share) * piece.first_state(i) + share * y_[i];
  field_.pull_back(path_.segments[segment_].regime, t, y_, weights);
  take_gradient(states, result);
}

void AdjointSolver::measure_states() {
  sizes_.resize(states);
  double smallest_peak = INFINITY;
  for (size_t i = 0; i < states; ++i) {
    double peak = std::abs(real_at(row_at(rows_, request_.times->length - 2), static_cast<int64_t>(i)));
    for (size_t k = 0; k < path_.piece_count(); ++k) {
      peak = std::max(peak, std::abs(path_.piece(k).first_state(i)));
    }
    const double tolerance = request_.follows_scales() ? kToleranceOfPeak * peak : request_.absolute;
    sizes_[i] = {.peak = peak, .negligible = tolerance / request_.relative};
    if (peak > 0) smallest_peak = std::min(smallest_peak, peak);
  }
  // A state that stays at 0 may still depend on the parameters. It takes its size from the others.
  for (StateSize& size : sizes_) {
    if (size.negligible == 0) size.negligible = std::isfinite(smallest_peak) ? smallest_peak : 1;
  }
}

// How much the log density would change if a state changed by its own size.
double AdjointSolver::size_of_adjoints() const {
  double largest = 0;
  for (int64_t time = 1; time < request_.times->length; ++time) {
    const PpcArray* row = row_at(rows_, time - 1);
    for (int64_t i = 0; i < row->length; ++i) {
      const double size = std::abs(real_at(row, i)) + sizes_[i].negligible;
      const double change = std::abs(row->adjoints[i]) * size;
      if (std::isnan(change)) return change;
      largest = std::max(largest, change);
    }
  }
  return largest;
}

// A weight of NaN marks every adjoint that it reaches.
void AdjointSolver::find_parameters() {
  adjoints_.assign(states, NAN);
  scratch_.resize(states);
  for (segment_ = 0; segment_ < path_.segments.size(); ++segment_) {
    const Segment& segment = path_.segments[segment_];
    locate(segment.start, states);
    field_.pull_back(segment.regime, segment.start, y_, adjoints_.data());
    if (segment.gap_speed == 0) continue;
    rates_.pull_back_gap(segment.start, y_, segment.crossed_setting, segment.crossed_switch, NAN);
  }
  rates_.take_gradient(scratch_);
  captured_.track_touched();
}

// An error in an adjoint matters by that times the size of its own variable.
void AdjointSolver::set_tolerances(double size) {
  absolute.resize(states + captured_.tracked_count());
  for (size_t i = 0; i < states; ++i) {
    absolute[i] = relative * size / (sizes_[i].peak + sizes_[i].negligible);
  }
  for (size_t i = 0; i < captured_.tracked_count(); ++i) {
    absolute[states + i] = relative * size / std::max(1.0, std::abs(captured_.tracked_value(i)));
  }
  for (double& tolerance : absolute) tolerance = std::max(tolerance, std::numeric_limits<double>::min());
}

double AdjointSolver::weighted_rates(const Regime& regime, const double* weights) {
  locate(time_, states);
  field_.evaluate(regime, time_, y_, scratch_.data());
  double total = 0;
  for (size_t i = 0; i < states; ++i) total += weights[i] * scratch_[i];
  return total;
}

void AdjointSolver::jump_at_crossing() {
  const Segment& after = path_.segments[segment_];
  --segment_;
  if (after.gap_speed == 0) return;
  const double jump = weighted_rates(after.regime, adjoints_.data()) -
                      weighted_rates(path_.segments[segment_].regime, adjoints_.data());
  if (jump == 0) return;
  rates_.pull_back_gap(time_, y_, after.crossed_setting, after.crossed_switch, jump / after.gap_speed);
  take_gradient(states, scratch_.data());
  for (size_t i = 0; i < size(); ++i) adjoints_[i] += scratch_[i];
}

// Within one segment. It leaves the time and the adjoints where it got to.
void AdjointSolver::step_back_to(double stop) {
  stepper_->restart(-time_, adjoints_, -stop);
  while (time_ > stop) {
    // The stepper's last evaluation has left the piece at this time.
    const size_t farthest = piece_.index - std::min(piece_.index, kMostPiecesInStep - 1);
    const double reach = path_.piece(farthest).start();
    if (!stepper_->step(-stop, reach > stop ? time_ - reach : INFINITY)) break;
    time_ = -stepper_->time();
  }
  std::ranges::copy(stepper_->state(), adjoints_.begin());
}

// No step can leave a point where the slope has a pole, such as when a tank drains at the rate sqrt(y). A
// sliver of time is then left out.
bool AdjointSolver::integrate_back_to(double stop) {
  const double span = time_ - stop;
  if (span > 0) step_back_to(stop);
  for (const double sliver : kSlivers) {
    if (time_ <= stop) break;
    time_ = std::max(time_ - sliver * span, stop);
    stepper_.emplace(static_cast<Problem&>(*this));
    step_back_to(stop);
  }
  return time_ <= stop;
}

bool AdjointSolver::go_back_to(double stop) {
  while (segment_ > 0 && path_.segments[segment_].start > stop) {
    if (!integrate_back_to(path_.segments[segment_].start)) return false;
    jump_at_crossing();
  }
  return integrate_back_to(stop);
}

bool AdjointSolver::solve() {
  const PpcArray* times = request_.times;
  stepper_.emplace(static_cast<Problem&>(*this));
  adjoints_.assign(size(), 0);
  scratch_.resize(size());
  segment_ = path_.segments.size() - 1;
  time_ = real_at(times, times->length - 1);
  for (int64_t k = times->length - 1; k > 0; --k) {
    const double* gained = row_at(rows_, k - 1)->adjoints;
    for (size_t i = 0; i < states; ++i) adjoints_[i] += gained[i];
    if (times->adjoints != nullptr) {
      time_adjoints_[k] = weighted_rates(path_.segments[segment_].regime, gained);
    }
    if (!go_back_to(real_at(times, k - 1))) return false;
  }
  if (times->adjoints != nullptr) {
    time_adjoints_[0] = -weighted_rates(path_.segments[0].regime, adjoints_.data());
  }
  return true;
}

void AdjointSolver::run() {
  if (request_.times->length == 1) return captured_.give_back({});
  measure_states();
  const double size = size_of_adjoints();
  if (size == 0) return captured_.give_back({});
  find_parameters();
  bool is_solved = false;
  // A parameter may show only along the way, as in max(y, least).
  do {
    set_tolerances(size);
    is_solved = solve();
  } while (captured_.track_touched() && is_solved);
  if (!is_solved) {
    adjoints_.assign(states + captured_.tracked_count(), NAN);
    std::ranges::fill(time_adjoints_, NAN);
  }
  captured_.give_back(std::span(adjoints_).subspan(states));
  const auto add_to = [](PpcArray* array, const std::vector<double>& amounts) {
    for (int64_t i = 0; array->adjoints != nullptr && i < array->length; ++i) {
      array->adjoints[i] += amounts[i];
    }
  };
  add_to(request_.y0, adjoints_);
  add_to(request_.times, time_adjoints_);
}

}  // namespace ppc::ode
