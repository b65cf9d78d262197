#include "passes/structure/classify.h"

#include <optional>

#include "passes/distributions/weight_of.h"
#include "passes/structure/alignment.h"
#include "passes/structure/avoidable_observations.h"
#include "passes/structure/sites.h"
#include "passes/structure/unit_warnings.h"

namespace ppc {

using namespace ir;

namespace {

// Settles the fault of a Score or an Observe. Gives whether draws decide its order.
bool settle_weight(Module& module, Instruction& at, const Dependence& drawn, FamilyUses& families) {
  if (const auto score = as<ScoreOp>(at)) {
    at.attribute = settled(module, score->fault(), drawn(score->log_probability()));
    return drawn(score->order());
  }
  const ObserveOp observe(at);
  const FamilyUse use = families.of(observe);
  at.attribute = ObservationSource{use.family, settled(module, observe.fault(), use.log_is_random)};
  return use.order_is_random;
}

std::optional<int> find_hard_constraint(const Module& module) {
  if (!reaches(module.model, Op::Require)) return {};
  const Dependence continuous(module, module.model, Dependence::Kind::Any, [](const Instruction& at) {
    return is_draw(at) && at.result()->type == Type::Real;
  });
  std::optional<int> place;
  for_each_reachable(module.model, [&](const Instruction& at) {
    const auto require = as<RequireOp>(at);
    if (require && !place && (continuous(require->condition()) || continuous.controls(at))) place = at.place;
  });
  return place;
}

}  // namespace

Structure classify(Module& module, Diagnostics& diagnostics) {
  const Dependence drawn(module, module.model, Dependence::Kind::Any,
                         [&](const Instruction& at) { return is_random(module, at); });
  FamilyUses families(module, drawn);
  describe_sites(module, drawn, families);
  check_nondet_sources(module, diagnostics);
  warn_about_units(module, drawn, diagnostics);

  Structure structure{.checkpoints = find_aligned_observations(module, drawn),
                      .avoidable_observations = find_avoidable_observations(module, drawn),
                      .hard_constraint = find_hard_constraint(module)};
  for_each_reachable(module.model, [&](Instruction& at) {
    if (at.op == Op::Check) settle_check(module, at, drawn);
    if (const auto weight = weight_of(module, at)) {
      structure.order_may_vary |= drawn.controls(at) && !is_false(weight->order);
      structure.order_may_vary |= settle_weight(module, at, drawn, families);
    }
    // Only the warnings needed to know what was observed.
    if (at.op == Op::Checkpoint) at.operands.clear();
  });
  for_each_reachable(module.prepare, [&](Instruction& at) {
    if (const auto check = as<CheckOp>(at))
      at.attribute = settled(module, check->fault(), /*depends_on_draws=*/false);
  });
  return structure;
}

}  // namespace ppc
