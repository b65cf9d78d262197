// The forward algorithm for a chain of S states and T steps, and its adjoint (Rabiner 1989, section V.A).
//
//   filtered[t]      = predicted[t] * evidence[t], scaled to sum to 1
//   predicted[t + 1] = filtered[t] times the matrix of moves
//
// The evidence at t is the weight of arriving in a state at step t - 1, times that of leaving it at step t.
//
// It runs in scaled probabilities. Whatever is possible is held at 1e-150 or more, so a zero is a true zero,
// and that floor is harmless as long as no sum comes near it. If one does, the chain runs again in logs.
#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <span>
#include <utility>

#include "builtins/values.h"

namespace ppc {
namespace {

constexpr double kFloor = 1e-150;
constexpr double kLogFloor = -345;
constexpr double kLogOfZero = -400;  // Its exponential is below the floor, but is not subnormal.
constexpr double kLogOfUnderflow = -708;
constexpr double kLeastSum = 1e-120;
// From this order on, a weight marks a check that failed. compiler/passes/summation/summer.cpp adds twice
// this.
constexpr int64_t kLeastFaultyOrder = int64_t{1} << 39;

// An element of the tables.
struct Weight {
  double log = 0;
  int64_t order = 0;

  [[nodiscard]] bool is_faulty() const { return order >= kLeastFaultyOrder; }
  [[nodiscard]] bool is_zero() const { return log == -INFINITY; }
  [[nodiscard]] bool exceeds(Weight other) const {
    return !is_zero() &&
           (other.is_zero() || order < other.order || (order == other.order && log > other.log));
  }
  Weight operator*(Weight other) const { return {log + other.log, order + other.order}; }
};

constexpr Weight kZero = {.log = -INFINITY};

// A fault counts only where the chain can reach it.
Weight continued(Weight so_far, Weight factor) {
  if (so_far.is_zero()) return kZero;
  return factor.is_faulty() ? Weight{.log = NAN} : so_far * factor;
}

Weight weight_at(const PpcArray* series, int64_t t) {
  const PpcWord* words = stored_words(series) + 2 * t;
  return {words[0].real, words[1].integer};
}

void credit(PpcArray* series, int64_t t, double amount) {
  if (series->adjoints) series->adjoints[2 * t] += amount;
}

PpcArray* series_of(const PpcArray* table, int64_t k) { return stored_words(table)[k].array; }

// Each table holds a series over the steps for each state, or for each pair. `leaving` may be empty, and a
// series of moves may have one element for all steps.
struct Chain {
  PpcArray* first;
  PpcArray* leaving;
  PpcArray* moves;
  PpcArray* arriving;
  int64_t steps;
  int64_t states = first->length;
  int64_t move_matrices = states == 0 ? 0 : series_of(moves, 0)->length;

  [[nodiscard]] int64_t matrix_for(int64_t t) const { return move_matrices == 1 ? 0 : t; }
  [[nodiscard]] Weight arrival(int64_t t, int64_t s) const {
    return t == 0 ? weight_at(first, s) : weight_at(series_of(arriving, s), t - 1);
  }
  [[nodiscard]] Weight departure(int64_t t, int64_t s) const {
    return leaving->length == 0 ? Weight{} : weight_at(series_of(leaving, s), t);
  }
  [[nodiscard]] Weight move(int64_t t, int64_t from, int64_t to) const {
    return weight_at(series_of(moves, from * states + to), matrix_for(t));
  }
};

// The result: a matrix with a column for each state. The model reads its first two rows, and the adjoint the
// rest.
class Trellis {
 public:
  static int64_t rows_for(const Chain& chain) {
    return kFixedRows + 2 * chain.steps + chain.move_matrices * chain.states;
  }

  Trellis(PpcArray* storage, int64_t steps) : all_(values_of(storage)), steps_(steps) {}

  void set_last(int64_t s, Weight weight) const {
    all_(kLogs, s) = weight.log;
    all_(kOrders, s) = std::bit_cast<double>(weight.order);
  }
  [[nodiscard]] bool is_in_logs() const { return all_(kMode, 0) != 0; }
  void set_in_logs(bool in_logs) const { all_(kMode, 0) = in_logs ? 1 : 0; }

  [[nodiscard]] double* filtered(int64_t t) const { return all_.row(kFixedRows + t); }
  [[nodiscard]] double* predicted_after(int64_t t) const { return filtered(steps_ + t); }
  [[nodiscard]] double* moves(int64_t matrix) const { return filtered(2 * steps_ + matrix * all_.columns); }

  // In logs, the predictions' rows hold the orders of the filtered weights.
  [[nodiscard]] Weight filtered_weight(int64_t t, int64_t s) const {
    return {filtered(t)[s], std::bit_cast<int64_t>(predicted_after(t)[s])};
  }
  void set_filtered_weight(int64_t t, int64_t s, Weight weight) const {
    filtered(t)[s] = weight.log;
    predicted_after(t)[s] = std::bit_cast<double>(weight.order);
  }

 private:
  enum Row : uint8_t { kLogs, kOrders, kMode, kFixedRows };

  dense::Matrix all_;
  int64_t steps_;
};

// Writes the log of each weight's ratio to the largest, which it gives. A fault becomes NaN.
template <class Weights>
[[gnu::noinline]] Weight write_any_log_ratios(const Weights& weights, double* ratios) {
  Weight largest = weights.front();
  for (const Weight weight : weights) largest = weight.exceeds(largest) ? weight : largest;
  for (const Weight weight : weights) {
    double ratio = std::max(weight.log - largest.log, kLogFloor);
    if (weight.order != largest.order && !std::isnan(ratio)) ratio = kLogFloor;
    if (weight.is_zero()) ratio = kLogOfZero;
    *ratios++ = weight.is_faulty() ? NAN : ratio;
  }
  return largest;
}

// The same, with no branch on the weights' sizes where they are positive and of one order.
template <class Weights>
[[gnu::always_inline]] inline Weight write_log_ratios(const Weights& weights, double* ratios) {
  Weight largest = weights.front();
  double sum = 0;
  int64_t differences = 0;
  for (const Weight weight : weights) {
    largest.log = std::max(largest.log, weight.log);
    sum += weight.log;
    differences |= weight.order ^ largest.order;
  }
  if (differences != 0 || !std::isfinite(sum)) return write_any_log_ratios(weights, ratios);
  for (const Weight weight : weights) *ratios++ = std::max(weight.log - largest.log, kLogFloor);
  return largest;
}

void exponentiate(double* first, int64_t count) {
  dense::kernels().exponentiate({first, 1, count});
#pragma omp simd
  for (int64_t k = 0; k < count; ++k) first[k] = first[k] < kFloor ? 0 : first[k];
}

// One for each state, or pair of states: in registers where their number is known, and otherwise in the
// arena.
template <class T, int64_t kCount>
auto row_of(PpcContext* context, int64_t count) {
  if constexpr (kCount > 0) {
    return std::array<T, kCount>{};
  } else {
    auto* first =
        reinterpret_cast<T*>(ppc_scratch(context, count * static_cast<int64_t>(sizeof(T) / sizeof(PpcWord))));
    std::fill_n(first, count, T{});
    return std::span(first, static_cast<size_t>(count));
  }
}

// With kStates above 0, the loops over states are unrolled. The trellis keeps its probabilities before they
// are scaled.
template <int64_t kStates>
class ScaledChain {
 public:
  ScaledChain(PpcContext* context, const Chain& chain, Trellis trellis)
      : context_(context), chain_(chain), trellis_(trellis) {}

  // False if the floor could matter, or if the chain reaches a fault or NaN.
  [[nodiscard]] bool forward() const {
    Weight scale = write_ratios();
    auto predicted = per_state<double>();
    auto filtered = per_state<double>();
    std::ranges::fill(predicted, 1);
    double product = 1;
    for (int64_t t = 0; t < chain_.steps; ++t) {
      const double sum = filter(t, predicted, filtered);
      if (!predict(t, filtered, 1 / sum, predicted) || !(sum >= kLeastSum)) return false;
      product *= sum;
      if (product < kFloor || product > 1 / kFloor) scale.log += std::log(std::exchange(product, 1));
    }
    scale.log += std::log(product);
    for (int64_t s = 0; s < states(); ++s)
      trellis_.set_last(
          s, continued(scale * Weight{.log = std::log(predicted[s])}, chain_.arrival(chain_.steps, s)));
    return true;
  }

  // From the adjoints of the last log masses. A path from s to s' takes the share of the adjoint at s' that
  // it gave of the mass.
  void backward(const double* last) const {
    auto adjoints = per_state<double>();
    auto per_mass = per_state<double>();
    auto of_moves = row_of<double, kStates * kStates>(context_, states() * states());
    std::copy_n(last, states(), adjoints.begin());
    for (int64_t t = chain_.steps - 1; t >= 0; --t) {
      const double* predicted = trellis_.predicted_after(t);
      const double* filtered = trellis_.filtered(t);
      const double* moves = trellis_.moves(chain_.matrix_for(t));
      for (int64_t to = 0; to < states(); ++to) {
        credit(series_of(chain_.arriving, to), t, adjoints[to]);
        per_mass[to] = predicted[to] > 0 ? adjoints[to] * (1 / predicted[to]) : 0;
      }
      for (int64_t from = 0; from < states(); ++from) {
        adjoints[from] = 0;
        if (filtered[from] == 0) continue;
        for (int64_t to = 0; to < states(); ++to) {
          const double share = filtered[from] * moves[from * states() + to] * per_mass[to];
          of_moves[from * states() + to] += share;
          adjoints[from] += share;
        }
        if (chain_.leaving->length > 0) credit(series_of(chain_.leaving, from), t, adjoints[from]);
      }
      if (t >= chain_.move_matrices) continue;
      for (int64_t pair = 0; pair < states() * states(); ++pair)
        credit(series_of(chain_.moves, pair), t, std::exchange(of_moves[pair], 0));
    }
    for (int64_t s = 0; s < states(); ++s) credit(chain_.first, s, adjoints[s]);
  }

 private:
  [[nodiscard]] int64_t states() const { return kStates > 0 ? kStates : chain_.states; }

  template <class T>
  [[nodiscard]] auto per_state() const {
    return row_of<T, kStates>(context_, states());
  }

  // Fills in the evidence and the moves, and gives the product of their scales.
  [[nodiscard]] Weight write_ratios() const {
    auto evidence = per_state<Weight>();
    auto moves = row_of<Weight, kStates * kStates>(context_, states() * states());
    Weight scale;
    Weight of_moves;
    for (int64_t t = 0; t < chain_.steps; ++t) {
      if (t < chain_.move_matrices) {
        for (int64_t pair = 0; pair < std::ssize(moves); ++pair)
          moves[pair] = weight_at(series_of(chain_.moves, pair), t);
        of_moves = write_log_ratios(moves, trellis_.moves(t));
      }
      for (int64_t s = 0; s < states(); ++s) evidence[s] = chain_.arrival(t, s) * chain_.departure(t, s);
      scale = scale * (of_moves * write_log_ratios(evidence, trellis_.filtered(t)));
    }
    exponentiate(trellis_.filtered(0), chain_.steps * states());
    exponentiate(trellis_.moves(0), chain_.move_matrices * states() * states());
    return scale;
  }

  // Multiplies the evidence by the prediction, and gives the sum.
  [[gnu::always_inline]] double filter(int64_t t, const auto& predicted, auto& filtered) const {
    double* evidence = trellis_.filtered(t);
    double sum = 0;
    for (int64_t s = 0; s < states(); ++s) {
      filtered[s] = predicted[s] == 0 || evidence[s] == 0 ? 0 : std::max(predicted[s] * evidence[s], kFloor);
      evidence[s] = filtered[s];
      sum += filtered[s];
    }
    return sum;
  }

  [[gnu::always_inline]] bool predict(int64_t t, const auto& filtered, double scale, auto& predicted) const {
    const double* moves = trellis_.moves(chain_.matrix_for(t));
    std::ranges::fill(predicted, 0);
    for (int64_t from = 0; from < states(); ++from) {
      if (filtered[from] == 0) continue;
      for (int64_t to = 0; to < states(); ++to) predicted[to] += filtered[from] * moves[from * states() + to];
    }
    bool is_clear_of_floor = true;
    for (int64_t to = 0; to < states(); ++to) {
      trellis_.predicted_after(t)[to] = predicted[to];
      is_clear_of_floor &= predicted[to] >= kLeastSum || predicted[to] == 0;
      predicted[to] *= scale;
    }
    return is_clear_of_floor;
  }

  PpcContext* context_;
  const Chain chain_;
  const Trellis trellis_;
};

class LogChain {
 public:
  LogChain(const Chain& chain, Trellis trellis) : chain_(chain), trellis_(trellis) {}

  void forward() const {
    for (int64_t t = 0; t <= chain_.steps; ++t) {
      for (int64_t s = 0; s < states(); ++s) {
        const Weight arrived = continued(t == 0 ? Weight{} : predicted_after(t - 1, s), chain_.arrival(t, s));
        if (t < chain_.steps) {
          trellis_.set_filtered_weight(t, s, continued(arrived, chain_.departure(t, s)));
        } else {
          trellis_.set_last(s, arrived);
        }
      }
    }
  }

  // `later` starts as the adjoints of the last log masses, and `earlier` is room to work in.
  void backward(double* later, double* earlier) const {
    for (int64_t t = chain_.steps - 1; t >= 0; --t) {
      std::fill_n(earlier, states(), 0.0);
      for (int64_t to = 0; to < states(); ++to) {
        if (later[to] != 0) pass_back(t, to, later[to], earlier);
      }
      for (int64_t s = 0; s < chain_.leaving->length; ++s)
        credit(series_of(chain_.leaving, s), t, earlier[s]);
      std::swap(later, earlier);
    }
    for (int64_t s = 0; s < states(); ++s) credit(chain_.first, s, later[s]);
  }

 private:
  [[nodiscard]] int64_t states() const { return chain_.states; }

  void pass_back(int64_t t, int64_t to, double adjoint, double* earlier) const {
    credit(series_of(chain_.arriving, to), t, adjoint);
    const Weight sum = predicted_after(t, to);
    for (int64_t from = 0; from < states(); ++from) {
      const double share = adjoint * ratio(path(t, from, to), sum);
      credit(series_of(chain_.moves, from * states() + to), chain_.matrix_for(t), share);
      earlier[from] += share;
    }
  }

  static double ratio(Weight term, Weight whole) {
    if (std::isnan(term.log)) return NAN;
    // A chain comes here when its terms are far apart, so most ratios need no exponential.
    const double log_ratio = term.log - whole.log;
    if (term.is_zero() || term.order != whole.order || log_ratio < kLogOfUnderflow) return 0;
    return log_ratio == 0 ? 1 : std::exp(log_ratio);
  }

  [[nodiscard]] Weight path(int64_t t, int64_t from, int64_t to) const {
    return continued(trellis_.filtered_weight(t, from), chain_.move(t, from, to));
  }

  [[nodiscard]] Weight predicted_after(int64_t t, int64_t to) const {
    Weight largest = kZero;
    for (int64_t from = 0; from < states(); ++from) {
      if (const Weight term = path(t, from, to); term.exceeds(largest)) largest = term;
    }
    double sum = 0;
    for (int64_t from = 0; from < states(); ++from) sum += ratio(path(t, from, to), largest);
    return {sum == 1 ? largest.log : largest.log + std::log(sum), largest.order};
  }

  const Chain& chain_;
  Trellis trellis_;
};

template <class Visit>
auto visit_scaled(PpcContext* context, const Chain& chain, Trellis trellis, Visit visit) {
  const ScratchScope scope(context);
  if (chain.states == 2) return visit(ScaledChain<2>(context, chain, trellis));
  if (chain.states == 3) return visit(ScaledChain<3>(context, chain, trellis));
  if (chain.states == 4) return visit(ScaledChain<4>(context, chain, trellis));
  return visit(ScaledChain<0>(context, chain, trellis));
}

}  // namespace

extern "C" {

PpcArray* ppc_forward_chain(PpcContext* context, PpcArray* first, PpcArray* leaving, PpcArray* moves,
                            PpcArray* arriving, int64_t steps) {
  const Chain chain{first, leaving, moves, arriving, steps};
  PpcArray* result = new_matrix(context, Trellis::rows_for(chain), chain.states);
  if (chain.states == 0) return result;
  const Trellis trellis(result, steps);
  trellis.set_in_logs(steps == 0 || !visit_scaled(context, chain, trellis,
                                                  [](const auto& scaled) { return scaled.forward(); }));
  if (trellis.is_in_logs()) LogChain(chain, trellis).forward();
  return result;
}

void ppc_forward_chain_adjoint(PpcContext* context, PpcArray* first, PpcArray* leaving, PpcArray* moves,
                               PpcArray* arriving, int64_t steps, PpcArray* result) {
  const Chain chain{first, leaving, moves, arriving, steps};
  if (chain.states == 0) return;
  const Trellis trellis(result, steps);
  double* of_logs = adjoints_of(result).row(0);
  // The orders have no adjoints, so their row is free to work in.
  if (trellis.is_in_logs()) return LogChain(chain, trellis).backward(of_logs, adjoints_of(result).row(1));
  visit_scaled(context, chain, trellis, [&](const auto& scaled) { scaled.backward(of_logs); });
}
}

}  // namespace ppc
