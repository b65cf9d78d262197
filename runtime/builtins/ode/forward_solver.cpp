#include "builtins/ode/forward_solver.h"

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

#include "builtins/values.h"

namespace ppc::ode {
namespace {

constexpr size_t kUsualPieces = 128;
// Between two of the times asked for. A crossing is hasty if it follows the last within a share of the span.
constexpr int kMostCrossings = 100000;
constexpr int kMostHastyCrossings = 200;
constexpr double kHastyShare = 1e-9;
// Central differences over this share of a stride are right to about nine digits, unless the time is so
// large that it would round them.
constexpr double kInstantOfStride = 1e-4;
constexpr double kInstantOfTime = 1e-12;
// A step that left its arm's domain is cut at the crossing only if that keeps this share of it.
constexpr double kLeastShareOfOvershoot = 0.9;
// Where the rates are flat, longer steps could pass over a smooth pulse without a trace.
constexpr double kLongestStepOfSpan = 0.1;
constexpr int kProbesOfRates = 8;

template <class T>
std::span<const T> keep(PpcContext* context, std::span<const T> items) {
  const auto words = static_cast<int64_t>(items.size_bytes() / sizeof(PpcWord));
  T* kept = reinterpret_cast<T*>(ppc_scratch(context, words));
  std::uninitialized_copy(items.begin(), items.end(), kept);
  return {kept, items.size()};
}

size_t first_crossed(Setting setting) {
  return static_cast<size_t>(std::ranges::find_if(setting, &Switch::is_crossed) - setting.begin());
}

// Crossing a comparison towards true, or a floor towards a lower level, takes a falling gap.
bool is_crossed_by_rising_gap(const Switch& reading) {
  return (reading.own_level() > reading.level) == (reading.kind == Switch::Kind::kFloor);
}

}  // namespace

ForwardSolver::ForwardSolver(PpcContext* context, ModelRates& rates, const Request& request, bool keeps_path)
    : Problem(rates.state_buffer(), request.relative, std::vector(rates.states(), request.absolute)),
      context_(context),
      rates_(rates),
      field_(rates),
      stepper_(*this),
      finder_(field_, states, real_at(request.times, request.times->length - 1) - real_at(request.times, 0)),
      keeps_path_(keeps_path),
      first_time_(real_at(request.times, 0)),
      last_time_(real_at(request.times, request.times->length - 1)),
      time_(first_time_),
      y_(states),
      rates_now_(states) {
  for (size_t i = 0; i < states; ++i) y_[i] = real_at(request.y0, static_cast<int64_t>(i));
  if (request.follows_scales()) scales_.emplace(y_, absolute);
}

[[gnu::flatten]] void ForwardSolver::slopes(double t, const double* y, double* result) {
  with_known_count(states,
                   [&](size_t count) { field_.evaluate(segments_.back().regime, t, {y, count}, result); });
}

// The switches here, kept in the arena.
Setting ForwardSolver::settle(Setting setting, size_t certain) {
  return keep(context_, rates_.read_switches(time_, y_, setting, certain));
}

Setting ForwardSolver::flipped(Setting setting, size_t number) {
  proposed_.assign(setting.begin(), setting.end());
  proposed_[number].level = proposed_[number].own_level();
  return settle(proposed_, number + 1);
}

void ForwardSolver::begin_segment(const Regime& regime) {
  segments_.push_back({time_, pieces_.size() / Piece::size(states), regime});
}

void ForwardSolver::start() {
  if (keeps_path_) pieces_.reserve(kUsualPieces * Piece::size(states));
  begin_segment(free_regime());
  stepper_.restart(time_, y_, last_time_);
}

void ForwardSolver::begin_segment_after(Setting crossed, size_t number, double gap_speed,
                                        const Regime& regime) {
  begin_segment(regime);
  segments_.back().crossed_setting = crossed;
  segments_.back().crossed_switch = number;
  segments_.back().gap_speed = gap_speed;
}

// How fast a switch's gap changes here, under the rates of a regime.
double ForwardSolver::gap_speed(const Regime& regime, Setting setting, size_t number, double instant) {
  field_.evaluate(regime, time_, y_, rates_now_.data());
  return field_.gap_speed(setting, number, time_, y_, rates_now_.data(), instant);
}

// Any change ends sliding. If the rates still point at the surface, it is crossed again at once.
void ForwardSolver::stop_sliding(const Regime& old, const Watched& crossed, double instant) {
  if (crossed.side == Watched::Side::kShare) return begin_segment(free_regime());
  const Setting setting = crossed.side == Watched::Side::kOwn ? old.setting : old.beyond;
  const Regime next = free_regime();
  begin_segment_after(setting, crossed.number, gap_speed(old, setting, crossed.number, instant), next);
}

void ForwardSolver::cross(const Crossing& crossing) {
  const Regime old = segments_.back().regime;
  const double instant = std::max(kInstantOfStride * crossing.stride, kInstantOfTime * std::abs(time_));
  if (old.slides()) return stop_sliding(old, crossing.at, instant);

  // Switches that are crossed at one time may move apart as the parameters do, so each gets a segment.
  const size_t segments_before = segments_.size();
  const Setting before = settle(old.setting, /*certain=*/SIZE_MAX);
  Setting after = before;
  for (size_t next = first_crossed(after); next < after.size(); next = first_crossed(after)) {
    const Setting setting = std::exchange(after, flipped(after, next));
    begin_segment_after(setting, next, gap_speed(old, setting, next, instant), {.setting = after});
  }
  if (segments_.size() == segments_before) return;

  // If the new rates lead straight back across the switch, the solution slides along it instead.
  const size_t number = crossing.at.number;
  const double speed_before = segments_[segments_before].gap_speed;
  const double speed_after = gap_speed({.setting = after}, before, number, instant);
  const double speed_back = is_crossed_by_rising_gap(crossing.at.reading) ? -speed_after : speed_after;
  if (!(speed_back > 0) || speed_after == speed_before) return;
  segments_.resize(segments_before);
  begin_segment_after(before, number, speed_before,
                      {.setting = before, .beyond = after, .surface = number, .instant = instant});
}

// How far the rates could move a state by `stop`, if they did not depend on the state.
double ForwardSolver::size_from_rates(double stop) {
  double fastest = 0;
  for (int k = 0; k < kProbesOfRates; ++k) {
    const double t = std::lerp(time_, stop, (k + 0.5) / kProbesOfRates);
    field_.evaluate(segments_.back().regime, t, y_, rates_now_.data());
    for (const double rate : rates_now_) fastest = std::max(fastest, std::abs(rate));
  }
  return fastest * (stop - time_);
}

// Without a path to keep, each piece replaces the last.
Piece ForwardSolver::add_piece() {
  const size_t start = keeps_path_ ? pieces_.size() : 0;
  pieces_.resize(start + Piece::size(states));
  stepper_.describe_step(&pieces_[start]);
  return Piece(&pieces_[start]);
}

ForwardSolver::StepEnd ForwardSolver::step(double stop) {
  const Regime& regime = segments_.back().regime;
  for (;;) {
    rates_.take_overshot();
    if (!stepper_.step(stop, kLongestStepOfSpan * (last_time_ - first_time_))) return {.has_failed = true};
    if (regime.setting.empty()) {
      if (keeps_path_) add_piece();
      return {};
    }
    const bool has_overshot = rates_.take_overshot();
    const Piece piece = add_piece();
    const std::optional<Crossing> crossing = finder_.find(regime, piece, stepper_.time());
    if (!crossing) return {};
    if (!has_overshot || crossing->time - time_ > kLeastShareOfOvershoot * piece.length()) {
      piece.evaluate(crossing->time, y_);
      return {.crossing = crossing};
    }
    // The step's rates came from both sides, so it may have seen nothing of this one.
    piece.evaluate(time_, y_);
    pieces_.resize(pieces_.size() - Piece::size(states));
    stepper_.restart(time_, y_, last_time_);
    stop = crossing->time;
  }
}

Outcome ForwardSolver::advance(double stop) {
  int crossings = 0;
  int hasty_crossings = 0;
  while (time_ < stop) {
    if (scales_ && scales_->needs_size()) scales_->suggest_size(size_from_rates(stop));
    const auto [has_failed, crossing] = step(stop);
    if (has_failed) return Outcome::kNoStep;
    if (scales_) scales_->follow(crossing ? y_ : stepper_.state());
    time_ = crossing ? crossing->time : stepper_.time();
    if (!crossing) continue;
    const bool is_hasty = time_ - segments_.back().start < kHastyShare * (last_time_ - first_time_);
    hasty_crossings = is_hasty ? hasty_crossings + 1 : 0;
    if (++crossings > kMostCrossings || hasty_crossings > kMostHastyCrossings) {
      return Outcome::kEndlessSwitching;
    }
    cross(*crossing);
    stepper_.restart(time_, y_, last_time_);
  }
  return Outcome::kSolved;
}

const Path* ForwardSolver::keep_path() {
  // With no time to pass, one constant piece holds the state.
  if (pieces_.empty()) {
    pieces_ = {time_, 1};
    pieces_.insert(pieces_.end(), y_.begin(), y_.end());
    pieces_.resize(Piece::size(states));
  }
  const Path path{states, keep<double>(context_, pieces_), keep<Segment>(context_, segments_)};
  return keep<Path>(context_, {&path, 1}).data();
}

}  // namespace ppc::ode
