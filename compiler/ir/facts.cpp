#include "ir/facts.h"

#include <algorithm>
#include <cmath>

#include "ir/views.h"

namespace ppc::ir {
namespace {

constexpr int64_t kLongestArray = std::numeric_limits<int32_t>::max();
// Below this size, every int is a double.
constexpr double kExactInts = 0x1p53;

std::optional<IntRange> range_of_primitive(const Instruction& at) {
  const auto select = as<SelectOp>(at);
  const Value x = select ? select->if_true() : PrimitiveOp(at).left();
  const Value y = PrimitiveOp(at).right();
  switch (at.op) {
    case Op::IntAdd:
    case Op::IntSub:
    case Op::IntMul:
      return exact_range(at.op, x, y);
    case Op::IntMod:
      if (y->least <= 0) return {};
      return IntRange{0, y->most - 1};
    case Op::IntDiv:
      if (y->least <= 0) return {};
      return IntRange{std::min<int64_t>(x->least, 0), std::max<int64_t>(x->most, 0)};
    case Op::Min:
      return IntRange{std::min(x->least, y->least), std::min(x->most, y->most)};
    case Op::Max:
      return IntRange{std::max(x->least, y->least), std::max(x->most, y->most)};
    case Op::Select:
      return IntRange{std::min(x->least, y->least), std::max(x->most, y->most)};
    case Op::BoolToInt:
      return IntRange{0, 1};
    default:
      return {};
  }
}

void infer_for_primitive(const Instruction& at) {
  if (at.result()->type != Type::Int) return;
  const std::optional<IntRange> range = range_of_primitive(at);
  if (!range || !range->fits()) return;
  at.result()->least = static_cast<int64_t>(range->least);
  at.result()->most = static_cast<int64_t>(range->most);
}

// The length that the arrays in one field of all the elements are known to have, or null.
Value common_length(Value array, Field field) {
  if (const auto split = as<SplitRowsOp>(array)) return split->column_count();
  const Values* words = nullptr;
  if (const auto literal = as<MakeArrayOp>(array)) words = &literal->words();
  if (const auto build = as<BuildOp>(array)) words = &build->element();
  if (words == nullptr || std::ssize(*words) <= field.position) return nullptr;
  const Value length = (*words)[field.position]->extent;
  if (length == nullptr || !length->is_constant) return nullptr;
  for (size_t k = field.position; k < words->size(); k += field.width) {
    if (!(*words)[k]->type.is_array() || (*words)[k]->extent != length) return nullptr;
  }
  return length;
}

void infer_for_branch(IfOp branch) {
  for (size_t k = 0; k < branch.results().size(); ++k) {
    const Value result = branch.results()[k];
    const Value first = branch.then().yields[k];
    const Value second = branch.otherwise().yields[k];
    result->least = std::min(first->least, second->least);
    result->most = std::max(first->most, second->most);
    if (result->type.is_array() && first->extent == second->extent) result->extent = first->extent;
  }
}

void infer_for_draw(DrawOp draw) {
  if (draw.result()->type != Type::Int || !draw.lower()->is_constant || !draw.upper()->is_constant) return;
  if (std::abs(draw.lower()->real) < kExactInts)
    draw.result()->least = static_cast<int64_t>(draw.lower()->real);
  if (std::abs(draw.upper()->real) < kExactInts)
    draw.result()->most = static_cast<int64_t>(draw.upper()->real);
}

}  // namespace

IntRange exact_range(Op op, Value a, Value b) {
  const WideInt least = a->least;
  const WideInt most = a->most;
  if (op == Op::IntAdd || op == Op::AddFits) return {least + b->least, most + b->most};
  if (op == Op::IntSub || op == Op::SubFits) return {least - b->most, most - b->least};
  const std::initializer_list corners = {least * b->least, least * b->most, most * b->least, most * b->most};
  return {std::min(corners), std::max(corners)};
}

void infer_facts(Module& module, const Instruction& at) {
  if (is_primitive(at.op)) return infer_for_primitive(at);
  if (const auto branch = as<IfOp>(at)) return infer_for_branch(*branch);
  if (const auto draw = as<DrawOp>(at)) return infer_for_draw(*draw);
  if (const auto literal = as<MakeArrayOp>(at)) at.result()->extent = module.integer(literal->count());
  if (const auto build = as<BuildOp>(at)) at.result()->extent = build->count();
  if (const auto set = as<SetOp>(at)) at.result()->extent = set->array()->extent;
  if (const auto solve = as<SolveOp>(at)) at.result()->extent = solve->right_side()->extent;
  if (const auto split = as<SplitRowsOp>(at)) at.result()->extent = split->row_count();
  if (const auto load = as<LoadOp>(at); load && at.result()->type.is_array())
    at.result()->extent = common_length(load->array(), load->field());
  if (at.op == Op::Length) {
    at.result()->least = 0;
    at.result()->most = kLongestArray;
  }
}

void note_loop_index(Value index, Value count) {
  index->least = 0;
  index->most = std::max<int64_t>(count->most, 1) - 1;
  index->extent = count;
}

void copy_constant_facts(Value from, Value to) {
  to->least = from->least;
  to->most = from->most;
  if (from->type.is_array() && from->extent != nullptr && from->extent->is_constant)
    to->extent = from->extent;
}

}  // namespace ppc::ir
