// The passes, in order.
//
// The model is classified, and its predictions are set apart. Then a copy of it becomes each entry point:
//
//   gradients:           unconstrain, sum out, lower distributions, optimise, differentiate
//   report:              unconstrain, sum out, lower distributions, optimise
//   run, resume, weigh:  lower distributions, optimise
#pragma once

#include <array>
#include <functional>
#include <map>
#include <optional>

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
  // The numbers that the `EntrySink` gave, where an entry applies.
  std::array<std::optional<size_t>, kEntryPoints.size()> numbers = {};
  std::map<Entry, Obstacle> obstacles;
  Structure structure;
  std::vector<ir::Site> sites;
  std::vector<std::string> target_signs;
};

// Runs a pass. The caller may time it, and verify or print what it leaves.
using PassRunner = std::function<void(const Pass& pass, const Subject& subject)>;

// Takes each entry as soon as it is made, and gives it a number. Its IR is freed afterwards.
using EntrySink = std::function<size_t(ir::Function* entry, EntryKind kind)>;

// As far as diagnostics need.
Structure analyse(ir::Module& module, const PassRunner& run, Diagnostics& diagnostics);

// The model as inference runs it by default. If that is a rewritten form, the model as written follows.
// The forms share their `prepare`.
std::vector<Entries> make_forms(ir::Module& module, const Type* result, const Structure& structure,
                                const PassRunner& run, const EntrySink& sink);

}  // namespace ppc
