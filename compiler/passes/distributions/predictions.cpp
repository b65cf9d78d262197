#include "passes/distributions/predictions.h"

#include <algorithm>
#include <set>

#include "passes/distributions/remove_draws.h"

namespace ppc {

using namespace ir;

namespace {

using Statement = std::pair<int, std::string>;  // A place and a name.

// The draws of serial sources may all depend on one another, so they count as one statement.
Statement statement_of(const Site& site) {
  return site.serial ? Statement{-1, ""} : Statement{site.place, site.name};
}

// The scalars of a simplex, a matrix or an ordered vector have the right density only all together.
bool is_part_of_a_whole(const Module& module, DrawOp draw) {
  const Site& site = module.sites[draw.site()];
  return site.serial || site.coordinates != Site{}.coordinates ||
         contains(draw.log_density(module), Op::InGradient);
}

// Whether each of the module's sites is a prediction.
std::vector<bool> find_predictions(const Module& module, Function* model) {
  std::set<Statement> needed_wholes;
  const auto matters = [&](const Instruction& at) {
    const Site* site = site_of(module, at);
    if (site == nullptr) return at.op == Op::Observe || at.op == Op::Score || at.op == Op::Require;
    return site->improper || needed_wholes.contains(statement_of(*site));
  };
  while (true) {
    const std::set<DrawKey> needed = draws_behind(module, model, matters);
    const size_t wholes_before = needed_wholes.size();
    std::vector<bool> is_prediction(module.sites.size());
    for_each_reachable(model, [&](const Instruction& at) {
      const auto draw = as<DrawOp>(at);
      if (!draw) return;
      if (!needed.contains(key_of(*draw))) {
        is_prediction[draw->site()] = true;
      } else if (is_part_of_a_whole(module, *draw)) {
        needed_wholes.insert(statement_of(module.sites[draw->site()]));
      }
    });
    if (needed_wholes.size() == wholes_before) return is_prediction;
  }
}

}  // namespace

void set_predictions_apart(Module& module, Function* model) {
  const std::vector<bool> is_prediction = find_predictions(module, model);
  std::vector<Site> sites;
  std::vector<int> new_numbers(module.sites.size());
  for (const bool predicted : {false, true}) {
    for (size_t old = 0; old < module.sites.size(); ++old) {
      if (is_prediction[old] != predicted) continue;
      new_numbers[old] = static_cast<int>(sites.size());
      Site& site = sites.emplace_back(module.sites[old]);
      site.predicted = predicted;
      if (predicted) site.role = Role::Ordinary;
    }
  }
  module.sites = std::move(sites);
  for_each_reachable(model, [&](Instruction& at) {
    if (auto* source = std::get_if<DrawSource>(&at.attribute)) source->site = new_numbers[source->site];
  });
}

void remove_predictions(Module& module, Function* entry) {
  if (std::ranges::none_of(module.sites, &Site::predicted)) return;
  remove_draws(module, entry, [&](DrawOp draw) { return module.sites[draw.site()].predicted; });
}

}  // namespace ppc
