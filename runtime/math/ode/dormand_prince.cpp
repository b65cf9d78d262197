#include "math/ode/dormand_prince.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

namespace ppc::ode {
namespace {

constexpr double kNodes[] = {0, 1.0 / 5, 3.0 / 10, 4.0 / 5, 8.0 / 9};
// The last row gives the fifth-order solution, whose slope is the next step's first stage.
constexpr double kTableau[][6] = {{},
                                  {1.0 / 5},
                                  {3.0 / 40, 9.0 / 40},
                                  {44.0 / 45, -56.0 / 15, 32.0 / 9},
                                  {19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729},
                                  {9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656},
                                  {35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84}};
constexpr double kErrorWeights[] = {71.0 / 57600,      0,          -71.0 / 16695, 71.0 / 1920,
                                    -17253.0 / 339200, 22.0 / 525, -1.0 / 40};
// The quartic term of the dense output.
constexpr double kDenseWeights[] = {-12715105075.0 / 11282082432,  0,
                                    87487479700.0 / 32700410799,   -10690763975.0 / 1880347072,
                                    701980252875.0 / 199316789632, -1453857185.0 / 822651844,
                                    69997945.0 / 29380423};

constexpr double kFirstStepsToStop = 8;
constexpr double kSafety = 0.86;
// Between these the length stays, and the processor need not wait for the error to begin the next step.
constexpr double kLeastSteadyError = 0.25;
constexpr double kMostSteadyError = 0.8;
constexpr double kMostGrowth = 5;
constexpr double kMostShrinking = 0.2;
// The method is stable up to about 3.3 times the fastest time scale. Steps chosen for accuracy stay well
// below this, and those that stability limits wander about it.
constexpr double kNearStabilityLimit = 2.5;
constexpr unsigned kStepsBetweenTests = 8;  // Until a step is found to be limited.
constexpr int kLimitedStepsOfStiffness = 15;
constexpr int kFreeStepsOfNoStiffness = 6;

// To within 6%, and far sooner than pow: a positive double's bits are nearly linear in its log.
double inverse_fifth_root(double x) {
  constexpr auto kOne = std::bit_cast<int64_t>(1.0);
  return std::bit_cast<double>(kOne - (std::bit_cast<int64_t>(x) - kOne) / 5);
}

// Element i of a weighted sum of the first `stages` slopes.
template <size_t stages, class Slopes>
double combine(const double* weights, const Slopes& slopes, size_t i) {
  double sum = weights[0] * slopes[0][i];
#pragma GCC unroll 7
  for (size_t stage = 1; stage < stages; ++stage) {
    if (weights[stage] != 0) sum += weights[stage] * slopes[stage][i];
  }
  return sum;
}

}  // namespace

DormandPrince::DormandPrince(Problem& problem)
    : problem_(problem),
      storage_((kStages + kStateVectors) * problem.size()),
      stage_state_(problem.argument) {
  double* unused = storage_.data();
  const auto take = [&] { return std::exchange(unused, unused + problem.size()); };
  state_ = take();
  other_state_ = take();
  errors_ = take();
  for (double*& slope : slopes_) slope = take();
}

void DormandPrince::restart(double t, std::span<const double> y) {
  time_ = t;
  std::ranges::copy(y, state_);
  problem_.slopes(t, state_, slopes_[0]);
  has_stepped_ = false;
  limited_steps_ = 0;
}

template <size_t stage>
void DormandPrince::evaluate_stage(size_t count, double length, double t, double* point) {
  for_each_index(count, [=, slopes = slopes_, state = state_](size_t i) {
    // The newest slope comes last, so that little has to wait for it.
    constexpr size_t kNewest = stage - 1;
    const double known =
        kNewest == 0 ? state[i] : state[i] + length * combine<kNewest>(kTableau[stage], slopes, i);
    point[i] = known + (length * kTableau[stage][kNewest]) * slopes[kNewest][i];
  });
  problem_.slopes(t, point, slopes_[stage]);
}

// As a multiple of the tolerance. Infinite unless all is finite: `0 * size` is NaN for an infinite state.
double DormandPrince::largest_error_slope(size_t count) const {
  const double relative = problem_.relative;
  const double* absolute = problem_.absolute.data();
  double* errors = errors_;
  for_each_index(count, [=, slopes = slopes_, start = state_, end = other_state_](size_t i) {
    const double size = std::abs(start[i]) + std::abs(end[i] - start[i]);
    errors[i] =
        std::abs(combine<kStages>(kErrorWeights, slopes, i)) / (absolute[i] + relative * size) + 0 * size;
  });
  double worst = 0;
  for (size_t i = 0; i < count; ++i) {
    if (std::isnan(errors[i])) return INFINITY;
    worst = std::max(worst, errors[i]);
  }
  return worst;
}

[[gnu::flatten]] double DormandPrince::try_step(double length, double end) {
  with_known_count(problem_.states, [&](size_t states) {
    evaluate_stage<1>(states, length, time_ + kNodes[1] * length, stage_state_);
    evaluate_stage<2>(states, length, time_ + kNodes[2] * length, stage_state_);
    evaluate_stage<3>(states, length, time_ + kNodes[3] * length, stage_state_);
    evaluate_stage<4>(states, length, time_ + kNodes[4] * length, stage_state_);
    evaluate_stage<5>(states, length, end, stage_state_);
  });
  return with_known_count(problem_.size(), [&](size_t size) {
    evaluate_stage<6>(size, length, end, other_state_);
    return length * largest_error_slope(size);
  });
}

// The last two stages are at one time, so their differences give the size of the Jacobian.
void DormandPrince::note_stiffness(double length) {
  double slope_gap = 0;
  double state_gap = 0;
  for (size_t i = 0; i < problem_.states; ++i) {
    const double unit = problem_.absolute[i] + problem_.relative * std::abs(state_[i]);
    slope_gap = std::max(slope_gap, std::abs(slopes_[6][i] - slopes_[5][i]) / unit);
    const double mean_slope_gap =
        combine<kStages - 1>(kTableau[6], slopes_, i) - combine<kStages - 2>(kTableau[5], slopes_, i);
    state_gap = std::max(state_gap, length * std::abs(mean_slope_gap) / unit);
  }
  if (length * slope_gap > kNearStabilityLimit * state_gap) {
    ++limited_steps_;
    free_steps_ = 0;
  } else if (++free_steps_ == kFreeStepsOfNoStiffness) {
    limited_steps_ = 0;
  }
}

bool DormandPrince::is_stiff() const { return limited_steps_ >= kLimitedStepsOfStiffness; }

bool DormandPrince::step(double stop, double longest) {
  if (has_stepped_) std::swap(slopes_.front(), slopes_.back());
  has_stepped_ = false;
  if (next_length_ == 0) next_length_ = (stop - time_) / kFirstStepsToStop;
  for (bool is_retry = false;; is_retry = true) {
    // Equal steps to the stop, so that the last is no sliver.
    const double steps_left = std::ceil((stop - time_) / std::min(next_length_, longest));
    const double end = steps_left <= 1 ? stop : time_ + (stop - time_) / steps_left;
    const double length = end - time_;
    if (!(length > 0) || (is_retry && length == last_length_)) return false;
    last_length_ = length;
    const double error = try_step(length, end);
    if (error < kLeastSteadyError || error > kMostSteadyError) {
      const double growth =
          std::clamp(kSafety * inverse_fifth_root(error), kMostShrinking, is_retry ? 1 : kMostGrowth);
      // A step that the stop cut short says nothing against the length that was planned.
      next_length_ = growth == kMostGrowth ? std::max(next_length_, growth * length) : growth * length;
    }
    if (error > 1) continue;
    if (limited_steps_ > 0 || ++steps_ % kStepsBetweenTests == 0) note_stiffness(length);
    last_start_ = time_;
    time_ = end;
    std::swap(state_, other_state_);
    has_stepped_ = true;
    return true;
  }
}

// The cubic with the right values and slopes at both ends, plus a multiple of x^2 (1 - x)^2.
[[gnu::flatten]] void DormandPrince::describe_step(double* piece) const {
  piece[Piece::kStart] = last_start_;
  piece[Piece::kLength] = last_length_;
  double* coefficients = piece + Piece::kHeader;
  const size_t states = problem_.states;
  for_each_index(states, [=, this, length = last_length_](size_t i) {
    const double bump = length * combine<kStages>(kDenseWeights, slopes_, i);
    const double rise = state_[i] - other_state_[i];
    const double first = length * slopes_.front()[i];
    const double last = length * slopes_.back()[i];
    coefficients[i] = other_state_[i];
    coefficients[states + i] = first;
    coefficients[2 * states + i] = 3 * rise - 2 * first - last + bump;
    coefficients[3 * states + i] = first + last - 2 * rise - 2 * bump;
    coefficients[4 * states + i] = bump;
    coefficients[5 * states + i] = 0;
  });
}

}  // namespace ppc::ode
