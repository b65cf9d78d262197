// The passes, in order.
//
//   the model ── classify ── set predictions apart ──┬── run, resume, weigh:   lower distributions, optimise
//                                                    ├── gradients:  unconstrain, sum out, lower, optimise,
//                                                    differentiate └── report:     unconstrain, sum out,
//                                                    lower, optimise
#pragma once

#include <array>
#include <functional>
#include <map>

#include "passes/catalogue.h"

namespace ppc {

struct EntryPoint {
  const char* name;
  EntryKind kind;
  bool skips_predictions = false;
};

// In the order of PpcModel's fields.
constexpr std::array kEntryPoints = {
    EntryPoint{"prepare", {Entry::Prepare}},
    EntryPoint{"run", {Entry::Run}},
    EntryPoint{"resume", {Entry::Resume}},
    EntryPoint{"gradient", {Entry::Gradient}},
    EntryPoint{"stochastic_gradient", {Entry::StochasticGradient}},
    EntryPoint{"report", {Entry::Report}},
    EntryPoint{"careful_gradient", {Entry::Gradient, Care::Careful}},
    EntryPoint{"careful_stochastic_gradient", {Entry::StochasticGradient, Care::Careful}},
    EntryPoint{.name = "weigh", .kind = {Entry::Run}, .skips_predictions = true},
};

// One form of the model.
struct Entries {
  std::array<ir::Function*, kEntryPoints.size()> functions = {};  // Null where one does not apply.
  std::map<Entry, Obstacle> obstacles;
  Structure structure;
  std::vector<ir::Site> sites;
  std::vector<std::string> target_signs;
};

// Runs a pass. The caller may time it, and verify or print what it leaves.
using PassRunner = std::function<void(const Pass& pass, const Subject& subject)>;

// As far as diagnostics need.
Structure analyse(ir::Module& module, const PassRunner& run, Diagnostics& diagnostics);

// The model as inference runs it by default. If that is a rewritten form, the model as written follows.
// The forms share their `prepare`.
std::vector<Entries> make_forms(ir::Module& module, const Type* result, const Structure& structure,
                                const PassRunner& run);

}  // namespace ppc
