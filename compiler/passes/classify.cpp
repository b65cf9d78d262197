#include "passes/classify.h"

#include <algorithm>

#include "passes/alignment.h"
#include "passes/avoidable_observations.h"
#include "passes/dependence.h"
#include "passes/unit_warnings.h"

namespace ppc {

using namespace ir;

namespace {

void for_all(Function* entry, const std::function<void(Instruction&)>& visit) {
  for (const Function* function : reachable_functions(entry)) for_each_instruction(*function->body, visit);
}

void settle_fault(Module& module, Instruction& check, bool depends_on_draws) {
  Fault fault = module.faults[check.index];
  if (fault.kind != Fault::Kind::FatalOnData) return;
  fault.kind = depends_on_draws ? Fault::Kind::Invalid : Fault::Kind::Fatal;
  check.index = module.faults.intern(fault);
}

bool stays_in_iteration(const Module& module, const Instruction& loop, const Instruction& draw) {
  const Dependence from(module, module.model, Dependence::Kind::Any,
                        [&](const Instruction& at) { return &at == &draw; });
  bool local = !from.any(loop.region().yields) && !from.reaches_memory();
  for_each_instruction(loop.region(), [&](const Instruction& at) {
    local &= !((at.op == Op::Draw || at.op == Op::Call) && from.controls(at));
  });
  return local;
}

// Whether the sampler scales its own noise by a value that other draws decide, as in Normal(mu, tau).
bool is_centred(const Module& module, const Instruction& draw, const Dependence& drawn) {
  ValueSet noisy;
  bool found = false;
  const auto is_noisy = [&](Value value) { return noisy.contains(value); };
  const auto is_scale = [&](Value value) { return drawn(value) && !is_noisy(value); };
  for_each_instruction(draw.region(0), [&](const Instruction& at) {
    const bool reads_noise = std::ranges::any_of(at.operands, is_noisy);
    if (reads_noise || is_random(module, at) || !at.regions.empty())
      noisy.insert(at.results.begin(), at.results.end());
    found |=
        (at.op == Op::Mul || at.op == Op::Div) && reads_noise && std::ranges::any_of(at.operands, is_scale);
  });
  return found && draw.result()->type == Type::Real;
}

// Numbers the sites that are left, in the order of the code. Unrolled or inlined copies part ways.
void describe_sites(Module& module, const Dependence& drawn) {
  std::vector<Site> sites;
  for_all(module.model, [&](Instruction& at) {
    if (at.op != Op::Draw) return;
    Site& site = sites.emplace_back(module.sites[at.index]);
    site.dependent = drawn.any(free_values(at));
    site.conditional = drawn.controls(at);
    site.centred = is_centred(module, at, drawn);
    at.index = std::ssize(sites) - 1;
  });
  module.sites = std::move(sites);
  for_each_instruction(*module.model->body, [&](const Instruction& loop) {
    if (loop.op != Op::For) return;
    for (const Instruction* at : loop.region().body) {
      if (at->op != Op::Draw || module.sites[at->index].role == Role::Ordinary) continue;
      module.sites[at->index].local = stays_in_iteration(module, loop, *at);
    }
  });
}

void check_nondet_sources(const Module& module, Diagnostics& diagnostics) {
  if (std::ranges::count(module.sites, Role::Nondet, &Site::role) == 0) return;
  const Dependence others(module, module.model, Dependence::Kind::Any, [&](const Instruction& at) {
    return at.op == Op::Draw && module.sites[at.index].role != Role::Nondet;
  });
  for_all(module.model, [&](const Instruction& at) {
    if (at.op != Op::Draw || module.sites[at.index].role != Role::Nondet || !others.any(free_values(at)))
      return;
    diagnostics.add({module.places[at.place],
                     "the source of a `nondet` draw may not depend on other kinds of draw",
                     "the data would reach it through them; use `nuisance`, or fix the source"});
  });
}

}  // namespace

Structure classify(Module& module, Diagnostics& diagnostics) {
  const Dependence drawn(module, module.model, Dependence::Kind::Any,
                         [&](const Instruction& at) { return is_random(module, at); });
  const Dependence continuous(module, module.model, Dependence::Kind::Any, [](const Instruction& at) {
    return at.op == Op::Draw && at.result()->type == Type::Real;
  });
  describe_sites(module, drawn);
  check_nondet_sources(module, diagnostics);
  warn_about_units(module, drawn, diagnostics);
  Structure structure;
  structure.checkpoints = find_aligned_observations(module, drawn);
  structure.avoidable_observations = find_avoidable_observations(module, drawn);
  for_all(module.model, [&](Instruction& at) {
    if (at.op == Op::Check || at.op == Op::Score) settle_fault(module, at, drawn(at.operands[0]));
    if (at.op == Op::Score) {
      structure.order_may_vary |= drawn(at.operands[1]) || (drawn.controls(at) && !is_false(at.operands[1]));
    }
    if (at.op == Op::Require && !structure.hard_constraint &&
        (continuous(at.operands[0]) || continuous.controls(at))) {
      structure.hard_constraint = at.place;
    }
    if (at.op == Op::Checkpoint) at.operands.clear();
  });
  for_all(module.prepare, [&](Instruction& at) {
    if (at.op == Op::Check) settle_fault(module, at, false);
  });
  return structure;
}

}  // namespace ppc
