// Looks for the regions that hold the posterior's mass, before a sampler or an optimiser sets out.
//
// Many candidates are screened, and L-BFGS climbs from some of them. For sampling, each path keeps the point
// at which a normal fit has the most mass, and not its end, which in a hierarchy may be a spike of no mass
// (Pathfinder: Zhang, Carpenter, Gelman and Vehtari 2022). Paths go on for as long as they find new basins.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "engines/job/job.h"

namespace ppc::starts {

// A peak this many times narrower than another is a mode of its own, even if it stands on that one.
constexpr double kSpikeNarrowing = 100;

enum class Aim : uint8_t {
  kMass,  // In the unconstrained space, with the Jacobian.
  kMode,  // The highest density, in the draws' own scale.
};

struct Start {
  void fields(auto& field) {
    field("position", position);
    field("scales", scales);
    field("origin", origin);
    field("height", height);
    field("basin", basin);
    field("is_local_mode", is_local_mode);
  }

  std::vector<double> position;
  std::vector<double> scales;  // How wide the density is there.
  std::vector<double> origin;  // Where its path began.
  double height = 0;           // The log of the mass, or of the density, as the aim has it.
  int64_t basin = 0;           // From 0, by falling height. No valley parts the starts of one basin.
  bool is_local_mode = false;
};

struct SearchResult {
  void fields(auto& field) {
    field("starts", starts);
    field("prior_spreads", prior_spreads);
    field("evaluations", evaluations);
    field("order", order);
    field("rugged_basins", rugged_basins);
    field("is_searched", is_searched);
  }

  // The best of each basin, then the second best, and so on. With --init or --init-radius there is no search,
  // and each chain has its own start, in order.
  std::vector<Start> starts;
  std::vector<double> prior_spreads;
  int64_t evaluations = 0;
  int64_t order = 0;
  int64_t rugged_basins = 0;  // Their number, if they are many and the best was reached only once.
  bool is_searched = true;
};

// Ends the job's preparation, and warns if the best basin may have been missed. Empty after a stop.
// Throws NoAnswer, with the cause, if no point has a density.
std::optional<SearchResult> search(Job& job, Aim aim);

}  // namespace ppc::starts
