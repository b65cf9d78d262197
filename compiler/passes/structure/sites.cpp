#include "passes/structure/sites.h"

#include <algorithm>

namespace ppc {

using namespace ir;

namespace {

bool has_role(const Module& module, const Instruction& at, Role role) {
  return is_draw(at) && site_of(module, at)->role == role;
}

// Whether a draw in a loop's body affects nothing outside its own round.
bool stays_in_round(const Module& module, LoopOp loop, const Instruction& draw) {
  const Dependence from(module, module.model, Dependence::Kind::Any,
                        [&](const Instruction& at) { return &at == &draw; });
  const auto decides_more_draws = [&](const Instruction& at) {
    return (is_draw(at) || at.op == Op::Call) && from.controls(at);
  };
  return !from.any(loop.next()) && !from.reaches_memory() &&
         !any_instruction(loop.body(), decides_more_draws);
}

void mark_local_sites(Module& module, LoopOp loop) {
  for (const Instruction* at : loop.body().body) {
    if (!is_draw(*at) || has_role(module, *at, Role::Ordinary)) continue;
    module.sites[DrawOp(*at).site()].local = stays_in_round(module, loop, *at);
  }
}

}  // namespace

void describe_sites(Module& module, const Dependence& drawn, FamilyUses& families) {
  std::vector<Site> sites;
  for_each_reachable(module.model, [&](Instruction& at) {
    if (!is_draw(at)) return;
    const FamilyUse use = families.of(DrawOp(at));
    Site site = *site_of(module, at);
    site.dependent = drawn.any(free_values(at));
    site.conditional = drawn.controls(at);
    site.centred = use.is_centred;
    at.attribute = DrawSource{.site = static_cast<int>(sites.size()), .family = use.family};
    sites.push_back(std::move(site));
  });
  module.sites = std::move(sites);
  for_each_instruction(*module.model->body, [&](const Instruction& at) {
    if (const auto loop = as<ForOp>(at)) mark_local_sites(module, *loop);
  });
}

void check_nondet_sources(const Module& module, Diagnostics& diagnostics) {
  if (std::ranges::count(module.sites, Role::Nondet, &Site::role) == 0) return;
  const Dependence others(module, module.model, Dependence::Kind::Any, [&](const Instruction& at) {
    return is_draw(at) && !has_role(module, at, Role::Nondet);
  });
  for_each_reachable(module.model, [&](const Instruction& at) {
    if (!has_role(module, at, Role::Nondet) || !others.any(free_values(at))) return;
    diagnostics.add({module.places[at.place],
                     "the source of a `nondet` draw may not depend on other kinds of draw",
                     "the data would reach it through them; use `nuisance`, or fix the source"});
  });
}

}  // namespace ppc
