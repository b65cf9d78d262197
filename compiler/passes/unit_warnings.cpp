#include "passes/unit_warnings.h"

#include <algorithm>

#include "ir/primitives.h"

namespace ppc {

using namespace ir;

namespace {

constexpr int kDeepestComparison = 12;

// Whether two values, each perhaps computed in its own arm, are computed alike.
bool alike(Value a, Value b, int depth = 0) {
  if (a == b) return true;
  if (is(a, Op::ToReal) && !is(b, Op::ToReal)) return alike(operand(a), b, depth);
  if (is(b, Op::ToReal) && !is(a, Op::ToReal)) return alike(a, operand(b), depth);
  if (a->is_constant || b->is_constant) return a->is_constant && b->is_constant && a->real == b->real;
  if (depth > kDeepestComparison) return false;
  const Instruction* first = a->definition;
  const Instruction* second = b->definition;
  if (first == nullptr || second == nullptr) {
    const bool are_indices =
        first == second && a->type == Type::Int && a->extent != nullptr && b->extent != nullptr;
    return are_indices && alike(a->extent, b->extent, depth + 1);
  }
  if (first->op != second->op || first->op == Op::Draw || first->op == Op::Extern) return false;
  if (first->op != Op::CheckIndex && first->index != second->index) return false;
  const auto all_alike = [&](const Values& left, const Values& right) {
    return std::ranges::equal(left, right, [&](Value x, Value y) { return alike(x, y, depth + 1); });
  };
  return all_alike(first->operands, second->operands) &&
         std::ranges::equal(first->regions, second->regions, all_alike, &Block::yields, &Block::yields);
}

struct Observed {
  std::vector<const Instruction*> points;
  bool impossible = false;
  bool has_widths = false;
};

// A branch within the arm gets its own warning, so one of its arms stands for both.
void collect(const Block& block, Observed& found) {
  for (const Instruction* at : block.body) {
    if (at->op == Op::Checkpoint && at->index == 1) found.points.push_back(at);
    if (at->op == Op::Checkpoint && at->index == 2) found.has_widths = true;
    if (at->op == Op::Require && is_false(at->operands[0])) found.impossible = true;
    if (!at->regions.empty()) collect(at->region(), found);
  }
}

bool same_subject(const Instruction* a, const Instruction* b) {
  return std::ranges::equal(a->operands, b->operands, [](Value x, Value y) { return alike(x, y); });
}

}  // namespace

void warn_about_units(const Module& module, const Dependence& drawn, Diagnostics& diagnostics) {
  const auto examine = [&](const Instruction& at) {
    if (at.op != Op::If || !drawn(at.operands[0])) return;
    std::array<Observed, 2> arms;
    collect(at.region(0), arms[0]);
    collect(at.region(1), arms[1]);
    if (arms[0].impossible || arms[1].impossible) return;
    if (arms[0].points.size() < arms[1].points.size()) std::swap(arms[0], arms[1]);
    const auto& more = arms[0].points;
    if (more.size() > arms[1].points.size() && !arms[1].has_widths) {
      diagnostics.add(
          {module.places[more.back()->place],
           "this arm of a random branch observes more continuous points than the other, so it never counts",
           "a point has probability zero; give the measurement its width with `Interval(x, width)`",
           Severity::Warning});
    } else if (!std::ranges::is_permutation(more, arms[1].points, same_subject)) {
      diagnostics.add({module.places[more.front()->place],
                       "the arms of a random branch observe different values with no width, so the answer "
                       "depends on their units",
                       "state each width in its own unit, as in `observe(D, Interval(x, 0.01 * eps))`",
                       Severity::Warning});
    }
  };
  for (const Function* function : reachable_functions(module.model))
    for_each_instruction(*function->body, examine);
}

}  // namespace ppc
