#include "passes/predictions.h"

#include <algorithm>

#include "ir/walk.h"
#include "passes/unused_draws.h"

namespace ppc {
namespace {

using namespace ir;

using Statement = std::pair<int, std::string>;  // A place and a name.

// The draws of serial sources may all depend on one another, so they count as one statement.
Statement statement_of(const Site& site) {
  return site.serial ? Statement{-1, ""} : Statement{site.place, site.name};
}

void for_each_draw(Function* entry, const std::function<void(Instruction&)>& visit) {
  for (const Function* function : reachable_functions(entry)) {
    for_each_instruction(*function->body, [&](Instruction& at) {
      if (at.op == Op::Draw) visit(at);
    });
  }
}

// The scalars of a simplex, a matrix or an ordered vector have the right density only all together.
bool is_part_of_a_whole(const Module& module, const Instruction& draw) {
  const Site& site = module.sites[draw.index];
  return site.serial || site.coordinates != "own" || contains(draw.region(1), Op::InGradient);
}

}  // namespace

std::vector<bool> find_predictions(const Module& module, Function* model) {
  std::set<Statement> needed_wholes;
  const auto matters = [&](const Instruction& at) {
    if (at.op != Op::Draw) return at.op == Op::Score || at.op == Op::Require;
    const Site& site = module.sites[at.index];
    return site.improper || needed_wholes.contains(statement_of(site));
  };
  while (true) {
    const std::set<DrawKey> needed = draws_behind(module, model, matters);
    const size_t wholes_before = needed_wholes.size();
    std::vector<bool> is_prediction(module.sites.size());
    for_each_draw(model, [&](const Instruction& draw) {
      is_prediction[draw.index] = !needed.contains(key_of(draw));
      if (!is_prediction[draw.index] && is_part_of_a_whole(module, draw))
        needed_wholes.insert(statement_of(module.sites[draw.index]));
    });
    if (needed_wholes.size() == wholes_before) return is_prediction;
  }
}

void set_predictions_apart(Module& module, Function* model, const std::vector<bool>& is_prediction) {
  std::vector<Site> sites;
  std::vector<int64_t> new_numbers(module.sites.size());
  for (const bool predicted : {false, true}) {
    for (size_t old = 0; old < module.sites.size(); ++old) {
      if (is_prediction[old] != predicted) continue;
      new_numbers[old] = std::ssize(sites);
      Site& site = sites.emplace_back(module.sites[old]);
      site.predicted = predicted;
      if (predicted) site.role = Role::Ordinary;
    }
  }
  module.sites = std::move(sites);
  for_each_draw(model, [&](Instruction& draw) { draw.index = new_numbers[draw.index]; });
}

void remove_predictions(Module& module, Function* entry) {
  if (std::ranges::none_of(module.sites, &Site::predicted)) return;
  remove_draws(module, entry, [&](const Instruction& draw) { return module.sites[draw.index].predicted; });
}

}  // namespace ppc
