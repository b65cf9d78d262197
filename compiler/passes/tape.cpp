#include "passes/tape.h"

#include <algorithm>

#include "ir/primitives.h"
#include "passes/reference_counts.h"

namespace ppc {

using namespace ir;

namespace {
constexpr int kDeepestRecomputation = 5;
constexpr auto kTapeMemory = static_cast<int64_t>(Memory::Tape);
}  // namespace

Tape::Tape(Builder& builder, Block& body, bool arrays_change) : b(builder), arrays_change_(arrays_change) {
  note_homes(body);
}

void Tape::note_homes(Block& block) {
  for (Value parameter : block.parameters) homes_[parameter] = &block;
  for (const Instruction* at : block.body) {
    for (Value result : at->results) homes_[result] = &block;
    for (Block* region : at->regions) note_homes(*region);
  }
}

Instruction* Tape::insert(Block& block, const Instruction* anchor, Op op, Values operands,
                          const Types& results, int64_t index) {
  Instruction* made = b.module().instruction(op, std::move(operands), results);
  made->index = index;
  block.body.insert(anchor == nullptr ? block.body.end() : std::ranges::find(block.body, anchor), made);
  for (Value result : made->results) homes_[result] = &block;
  return made;
}

Instruction* Tape::allocate(Block& block, const Instruction* anchor, Value words) {
  const int scratch =
      b.module().externs.intern({.symbol = "ppc_scratch", .takes_context = true, .has_effect = true});
  return insert(block, anchor, Op::Extern, {words}, {Type::Address}, scratch);
}

Value Tape::add_result(Instruction& at, Block& block, Type type) {
  const Value result = at.results.emplace_back(b.module().value(type, &at));
  homes_[result] = &block;
  return result;
}

bool Tape::is_repeatable(const Instruction& at) const {
  if (at.op == Op::Load || at.op == Op::Length) return !arrays_change_ || is_immortal(at.operands[0]);
  return (is_primitive(at.op) && !is_costly(at.op)) || at.op == Op::Global || at.op == Op::Input ||
         at.op == Op::Coordinate || at.op == Op::CheckIndex;
}

Values Tape::primal(const Values& values) {
  Values found;
  for (Value value : values) found.push_back(primal(value));
  return found;
}

// How long a chain of instructions it takes to compute a value again within its block; 0 if it is stored.
int Tape::height(Value value) {
  if (const auto known = heights_.find(value); known != heights_.end()) return known->second;
  const Instruction* at = value->definition;
  if (at == nullptr || !is_repeatable(*at)) return heights_[value] = 0;
  int below = 0;
  for (Value used : at->operands) {
    if (!used->is_constant && homes_.at(used) == homes_.at(value)) below = std::max(below, height(used));
  }
  const bool divides =
      at->op == Op::Div && !at->operands[1]->is_constant && homes_.at(at->operands[1]) == homes_.at(value);
  return heights_[value] = below >= kDeepestRecomputation || divides ? 0 : below + 1;
}

Value Tape::primal(Value value) {
  if (value->is_constant) return value;
  const auto region = std::ranges::find(regions, homes_.at(value), &Region::block);
  if (region == regions.end()) return value;
  if ((*region)->index != nullptr && value == (*region)->block->parameters[0]) return (*region)->index;
  const Instruction* at = value->definition;
  if (height(value) == 0) return store(**region, value);
  if (at->op == Op::CheckIndex) return primal(at->operands[0]);
  Values operands;
  for (Value operand : at->operands) operands.push_back(primal(operand));
  if (is_primitive(at->op)) return b.apply(at->op, operands, at->inexact);
  return b.shared(at->op, operands, value->type, at->index, at->stride);
}

Value Tape::store(Region& region, Value value) {
  const auto [entry, is_new] = region.stored.emplace(value, nullptr);
  Value& where = entry->second;
  const auto read = [&](Value address, Value index) {
    return b.shared(Op::Read, {address, index}, value->type, kTapeMemory);
  };
  if (region.record != nullptr) {
    if (is_new) {
      Value& size = region.record->operands[0];
      where = std::exchange(size, b.integer(size->integer + 1));
      insert(*region.block, nullptr, Op::Write, {region.record->result(), where, value}, {}, kTapeMemory);
    }
    return read(region.reverse_record, where);
  }
  if (region.index != nullptr) {
    if (is_new) {
      where = allocate(*region.parent, region.owner, region.owner->operands[0])->result();
      insert(*region.block, nullptr, Op::Write, {where, region.block->parameters[0], value}, {}, kTapeMemory);
    }
    return read(primal(where), region.index);
  }
  if (is_new) {
    where = add_result(*region.owner, *region.parent, value->type);
    for (Block* arm : region.owner->regions)
      arm->yields.push_back(arm == region.block ? value : b.module().zero(value->type));
  }
  return primal(where);
}

}  // namespace ppc
