#include "passes/gradient/tape.h"

#include <algorithm>
#include <utility>

#include "passes/analysis/array_lifetimes.h"

namespace ppc {

using namespace ir;

namespace {

constexpr int kDeepestRecomputation = 5;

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

Instruction* Tape::insert(Point point, Op op, Values operands, const Types& results, Attribute attribute) {
  Instruction* made = b.module().instruction(op, std::move(operands), results, attribute);
  made->place = b.place;
  std::vector<Instruction*>& body = point.block.body;
  body.insert(point.anchor == nullptr ? body.end() : std::ranges::find(body, point.anchor), made);
  for (Value result : made->results) homes_[result] = &point.block;
  return made;
}

Instruction* Tape::allocate(Point point, Value words) {
  return insert(point, Op::Extern, {words}, {Type::Address}, b.module().externs.intern(kScratch));
}

Value Tape::add_result(Instruction& at, Block& block, Type type) {
  const Value result = at.results.emplace_back(b.module().value(type, &at));
  homes_[result] = &block;
  return result;
}

bool Tape::is_repeatable(const Instruction& at) const {
  if (const auto load = as<LoadOp>(at))
    return !arrays_change_ || is_immortal(load->array()) || load->array()->type == Type::Matrix;
  if (const auto length = as<LengthOp>(at)) return !arrays_change_ || is_immortal(length->array());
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
  const auto is_local = [&](Value used) { return !used->is_constant && homes_.at(used) == homes_.at(value); };
  int below = 0;
  for (Value used : at->operands) {
    if (is_local(used)) below = std::max(below, height(used));
  }
  // A division by a value from outside is a product with a reciprocal that is taken once.
  const bool divides = at->op == Op::Div && is_local(right(value));
  return heights_[value] = below >= kDeepestRecomputation || divides ? 0 : below + 1;
}

Value Tape::primal(Value value) {
  if (value->is_constant) return value;
  const auto found = std::ranges::find(regions, homes_.at(value), &Region::block);
  if (found == regions.end()) return value;
  Region& region = **found;
  if (region.index != nullptr && value == LoopOp(*region.owner).index()) return region.index;
  if (height(value) == 0) return store(region, value);
  const Instruction& at = *value->definition;
  if (at.op == Op::CheckIndex) return primal(unchecked(value));
  if (is_primitive(at.op)) return b.apply(at.op, primal(at.operands), at.attribute);
  return b.shared(at.op, primal(at.operands), value->type, at.attribute);
}

// Makes the forward code keep a value. Gives its word in the record, the loop's storage, or the branch's
// result.
Value Tape::reserve(Region& region, Value value) {
  if (region.record != nullptr) {
    Value& size = region.record->operands.front();
    const Value word = std::exchange(size, b.integer(size->integer + 1));
    insert({*region.block}, Op::Write, {region.record->result(), word, value}, {}, Memory::Tape);
    return word;
  }
  if (const auto loop = as<LoopOp>(*region.owner)) {
    const Value storage = allocate({*region.parent, region.owner}, loop->count())->result();
    insert({*region.block}, Op::Write, {storage, loop->index(), value}, {}, Memory::Tape);
    return storage;
  }
  for (Block* arm : region.owner->regions)
    arm->yields.push_back(arm == region.block ? value : b.zero(value->type));
  return add_result(*region.owner, *region.parent, value->type);
}

Value Tape::store(Region& region, Value value) {
  Value& where = region.stored[value];
  if (where == nullptr) where = reserve(region, value);
  if (region.record != nullptr)
    return b.shared(Op::Read, {region.reverse_record, where}, value->type, Memory::Tape);
  if (region.index != nullptr)
    return b.shared(Op::Read, {primal(where), region.index}, value->type, Memory::Tape);
  return primal(where);
}

}  // namespace ppc
