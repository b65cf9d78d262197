// Decides where the chains run, when the starts have settled in more than one mode.
//
// Each mode is weighed by its mass. One too light to change any estimate is dropped. The chains are shared
// among the rest, and unless they then cross between them, a warning names the modes.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "engines/nuts/chain.h"

namespace ppc::nuts {

// The streams of a chain's random numbers, one for each stage.
constexpr uint64_t kSettlingStream = 0;
constexpr uint64_t kDrawingStream = 1;
constexpr uint64_t kWeighingStream = 2;
constexpr uint64_t kFirstLearningStream = 3;

struct Mode {
  std::vector<StartingPoint> points;  // The one of most mass comes first.
  std::vector<double> spreads;        // Of each coordinate.
  double share = 1;                   // Of the mass.

  [[nodiscard]] const std::vector<double>& centre() const { return points.front().mean; }
};

struct Placement {
  std::vector<StartingPoint> chains = {};
  std::vector<size_t> modes_of_chains = {};
  std::vector<Mode> modes = {};  // Those that matter, by falling share.
  int64_t chains_moved = 0;
  int64_t evaluations = 0;
  int64_t order = 0;
};

// Searches for starts, and runs the first windows of warm-up from them. Empty after a stop.
std::optional<Placement> place_chains(Job& job, const Tuning& tuning);

// Counts how often one chain enters each mode from another.
class Crossings {
 public:
  explicit Crossings(const std::vector<Mode>& modes) : modes_(modes), entries_(modes.size()) {}

  void add(std::span<const double> position);
  [[nodiscard]] const std::vector<double>& entries() const { return entries_; }

  void fields(auto& field) {
    field("entries", entries_);
    field("last", last_);
  }

 private:
  const std::vector<Mode>& modes_;
  std::vector<double> entries_;
  std::optional<size_t> last_;
};

// `entries` are summed over the chains.
void warn_of_separate_modes(Job& job, const std::vector<Mode>& modes, const std::vector<double>& entries);

}  // namespace ppc::nuts
