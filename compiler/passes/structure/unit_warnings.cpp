#include "passes/structure/unit_warnings.h"

#include <algorithm>

namespace ppc {

using namespace ir;

namespace {

constexpr int kDeepestComparison = 12;

bool alike(Value a, Value b, int depth);

bool all_alike(const Values& left, const Values& right, int depth) {
  return std::ranges::equal(left, right, [&](Value a, Value b) { return alike(a, b, depth); });
}

bool alike(const Instruction& first, const Instruction& second, int depth) {
  const bool is_unique = is_draw(first) || first.op == Op::SampleJoint || first.op == Op::Extern;
  if (first.op != second.op || is_unique) return false;
  // Two checks of one index differ in their faults.
  if (first.op != Op::CheckIndex && first.attribute != second.attribute) return false;
  const auto yield_alike = [&](const Block* a, const Block* b) {
    return all_alike(a->yields, b->yields, depth);
  };
  return all_alike(first.operands, second.operands, depth) &&
         std::ranges::equal(first.regions, second.regions, yield_alike);
}

// Whether two values, each perhaps computed in its own arm, are computed alike.
bool alike(Value a, Value b, int depth) {
  if (a == b) return true;
  if (is(a, Op::ToReal) && !is(b, Op::ToReal)) return alike(argument(a), b, depth);
  if (is(b, Op::ToReal) && !is(a, Op::ToReal)) return alike(a, argument(b), depth);
  if (a->is_constant || b->is_constant) return a->is_constant && b->is_constant && a->real == b->real;
  if (depth > kDeepestComparison) return false;
  if (a->definition != nullptr && b->definition != nullptr)
    return alike(*a->definition, *b->definition, depth + 1);
  const auto is_index = [](Value v) {
    return v->definition == nullptr && v->type == Type::Int && v->extent != nullptr;
  };
  return is_index(a) && is_index(b) && alike(a->extent, b->extent, depth + 1);
}

struct ArmObservations {
  std::vector<CheckpointOp> points;
  bool is_impossible = false;
  bool has_widths = false;
};

// A branch within the arm gets its own warning, so one of its arms stands for both.
void collect(const Block& block, ArmObservations& found) {
  for (const Instruction* at : block.body) {
    if (const auto observed = as<CheckpointOp>(*at)) {
      if (observed->kind() == Observed::Point) found.points.push_back(*observed);
      if (observed->kind() == Observed::Interval) found.has_widths = true;
    }
    if (const auto require = as<RequireOp>(*at); require && is_false(require->condition()))
      found.is_impossible = true;
    if (!at->regions.empty()) collect(*at->regions.front(), found);
  }
}

bool same_subject(CheckpointOp a, CheckpointOp b) {
  return all_alike(a.observed(), b.observed(), /*depth=*/0);
}

void examine(const Module& module, IfOp branch, Diagnostics& diagnostics) {
  ArmObservations more;
  ArmObservations fewer;
  collect(branch.then(), more);
  collect(branch.otherwise(), fewer);
  if (more.is_impossible || fewer.is_impossible) return;
  if (more.points.size() < fewer.points.size()) std::swap(more, fewer);
  if (more.points.size() > fewer.points.size() && !fewer.has_widths) {
    diagnostics.add(
        {module.places[more.points.back().instruction().place],
         "this arm of a random branch observes more continuous points than the other, so it never counts",
         "a point has probability zero; give the measurement its width with `Interval(x, width)`",
         Severity::Warning});
  } else if (!std::ranges::is_permutation(more.points, fewer.points, same_subject)) {
    diagnostics.add({module.places[more.points.front().instruction().place],
                     "the arms of a random branch observe different values with no width, so the answer "
                     "depends on their units",
                     "state each width in its own unit, as in `observe(D, Interval(x, 0.01 * eps))`",
                     Severity::Warning});
  }
}

}  // namespace

void warn_about_units(const Module& module, const Dependence& drawn, Diagnostics& diagnostics) {
  for_each_reachable(module.model, [&](const Instruction& at) {
    if (const auto branch = as<IfOp>(at); branch && drawn(branch->condition()))
      examine(module, *branch, diagnostics);
  });
}

}  // namespace ppc
