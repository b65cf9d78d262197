#include "passes/dependence.h"

#include <algorithm>

#include "ir/primitives.h"

namespace ppc {

using namespace ir;

namespace {

// The array that another was made from by assigning plain elements, which keeps its shape.
Value shape_origin(Value array) {
  const Instruction* at = array->definition;
  if (at == nullptr) return array;
  const auto position = static_cast<size_t>(std::ranges::find(at->results, array) - at->results.begin());
  if (at->op == Op::Set && std::ranges::count(types_of(at->operands), Type::Array) == 1) {
    return shape_origin(at->operands[0]);
  }
  if (at->op == Op::If) {
    const Value first = shape_origin(at->region(0).yields[position]);
    if (first == shape_origin(at->region(1).yields[position])) return first;
  }
  if (at->op == Op::For &&
      shape_origin(at->region().yields[position]) == at->region().parameters[position + 1]) {
    return shape_origin(at->operands[position + 1]);
  }
  return array;
}

}  // namespace

bool is_random(const Module& module, const Instruction& at) {
  return at.op == Op::Draw || at.op == Op::Coordinate ||
         (at.op == Op::Extern && module.externs[at.index].is_random);
}

Dependence::Dependence(const Module& module, Function* entry, Kind kind, Seeds seeds, const Values& sources)
    : module_(module), kind_(kind), seeds_(std::move(seeds)) {
  for (Value source : sources) raise(source, kContent);
  const std::vector<Function*> functions = reachable_functions(entry);
  while (std::exchange(changed_, false)) {
    for (const Function* function : functions) visit(*function->body, controlled_.contains(function));
  }
}

bool Dependence::any(const Values& values) const { return highest(values) != kNone; }

Dependence::Level Dependence::level(Value value) const {
  const auto entry = levels_.find(value);
  return entry == levels_.end() ? kNone : entry->second;
}

Dependence::Level Dependence::highest(const Values& values) const {
  Level found = kNone;
  for (Value value : values) found = std::max(found, level(value));
  return found;
}

void Dependence::raise(Value value, Level to) {
  if (value->type != Type::Array) to = std::min(to, kContent);
  if (kind_ == Kind::Differentiable && value->type != Type::Real && value->type != Type::Array) return;
  if (to <= level(value)) return;
  levels_[value] = to;
  changed_ = true;
}

void Dependence::flow(const Values& from, const Values& to) {
  for (size_t k = 0; k < std::min(from.size(), to.size()); ++k) raise(to[k], level(from[k]));
}

void Dependence::decide(const Values& results) {
  for (Value result : results)
    raise(result, result->type == Type::Array && shape_origin(result) != result ? kContent : kShape);
}

void Dependence::visit_loop(const Instruction& at, bool controlled) {
  const Block& body = at.region();
  const bool is_while = at.op == Op::While;
  const bool decided = (*this)(is_while ? body.yields[0] : at.operands[0]);
  const Values carried = slice(body.parameters, is_while ? 0 : 1);
  const Values initial = slice(at.operands, is_while ? 0 : 1);
  const Values next = slice(body.yields, is_while ? 1 : 0);
  if (decided && !is_while) raise(body.parameters[0], kContent);
  flow(initial, carried);
  visit(body, controlled || decided);
  if (decided) decide(at.results);
  if (at.op == Op::Build) return raise(at.result(), highest(next));
  flow(next, carried);
  flow(carried, at.results);
}

void Dependence::visit_plain(const Instruction& at, bool controlled) {
  Level found = highest(at.operands);
  if (kind_ == Kind::Differentiable && is_primitive(at.op) && primitive(at.op).derivative == nullptr) {
    // A missing rule must surface as an error, unlike a derivative that is truly zero.
    if (at.op != Op::Trigamma) return;
  }
  if (at.op == Op::Record) return raise(at.operands[0], found);
  if (at.op == Op::Length && found != kShape) return;
  if ((at.op == Op::Load || at.op == Op::Set) && (*this)(at.operands[1])) {
    const bool moves_arrays = at.op == Op::Load || std::ranges::count(types_of(at.operands), Type::Array) > 1;
    if (moves_arrays) found = kShape;
  }
  if (at.op == Op::Extern && module_.externs[at.index].touches_memory) {
    if (controlled || (*this)(at.operands[0])) found = kShape;
    if (at.results.empty() && found > memory_) {
      memory_ = found;
      changed_ = true;
    }
    found = std::max((*this)(at.operands[0]) ? kShape : kNone, memory_);
  }
  for (Value result : at.results) raise(result, found);
}

void Dependence::visit(const Block& block, bool controlled) {
  for (const Instruction* instruction : block.body) {
    const Instruction& at = *instruction;
    if (controlled) controlled_.insert(&at);
    if (seeds_(at)) {
      for (Value result : at.results) raise(result, kContent);
    }
    if (is_loop(at)) {
      visit_loop(at, controlled);
    } else if (at.op == Op::If) {
      for (const Block* arm : at.regions) {
        visit(*arm, controlled || (*this)(at.operands[0]));
        flow(arm->yields, at.results);
      }
      if ((*this)(at.operands[0])) decide(at.results);
    } else if (at.op == Op::Draw) {
      flow(at.results, at.region(1).parameters);
      for (const Block* region : at.regions) visit(*region, controlled);
    } else if (at.op == Op::Call) {
      flow(at.operands, at.callee->body->parameters);
      flow(at.callee->body->yields, at.results);
      if (controlled) changed_ |= controlled_.insert(at.callee).second;
    } else if (at.op == Op::Code) {
      // What a callback captured is unknown here, so its checks may not blame the data.
      for (Value parameter : at.callee->body->parameters)
        raise(parameter, kind_ == Kind::Any ? kContent : kNone);
      if (reaches_memory() && touches_memory(module_, at.callee)) raise(at.result(), kContent);
    } else {
      visit_plain(at, controlled);
    }
  }
}

}  // namespace ppc
