#include "passes/summation/sequences.h"

#include <optional>

namespace ppc {

using namespace ir;

namespace {

std::optional<Filling> filling(ForOp loop, size_t k, Value array) {
  if (const auto branch = as<IfOp>(array)) {
    const auto first = filling(loop, k, branch->yield_for(array, true));
    return first == filling(loop, k, branch->yield_for(array, false)) ? first : std::nullopt;
  }
  const auto update = as<UpdateOp>(array);
  if (!update || update->array() != loop.carried(k)) return {};
  const Values words = update->words();
  if (words.size() != 1 || !words.front()->type.is_discrete()) return {};
  if (const auto set = as<SetOp>(array)) {
    const std::optional<int64_t> offset = offset_from(loop.index(), set->index());
    if (!offset) return {};
    return Filling{.offset = *offset, .type = words.front()->type, .pushes = false};
  }
  const Value length = loop.initial(k)->extent;
  if (length == nullptr || !length->is_constant) return {};
  return Filling{.offset = length->integer, .type = words.front()->type, .pushes = true};
}

}  // namespace

std::optional<Filling> filling(ForOp loop, size_t k) { return filling(loop, k, loop.next(k)); }

std::optional<int64_t> offset_from(Value base, Value index) {
  if (is(index, Op::CheckIndex)) return offset_from(base, unchecked(index));
  if (index == base) return 0;
  if (is(index, Op::IntAdd) && left(index) == base && right(index)->is_constant) return right(index)->integer;
  return {};
}

Value length_before_updates(Builder& b, Value array) {
  const auto set = as<SetOp>(array);
  return set ? length_before_updates(b, set->array()) : b.length(array);
}

Value element_before_updates(Builder& b, Value array, int64_t position, Type type) {
  if (const auto set = as<SetOp>(array); set && unchecked(set->index())->is_constant) {
    if (unchecked(set->index())->integer == position) return set->words().front();
    return element_before_updates(b, set->array(), position, type);
  }
  if (position < 0) return b.zero(type);
  const Value exists = b.less(b.integer(position), length_before_updates(b, array));
  const auto read = [&] { return Values{b.load(array, b.integer(position), type)}; };
  return b.branch(exists, read, [&] { return Values{b.zero(type)}; }).front();
}

}  // namespace ppc
