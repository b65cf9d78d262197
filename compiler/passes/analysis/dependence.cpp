#include "passes/analysis/dependence.h"

#include <algorithm>

#include "ir/primitives.h"

namespace ppc {

using namespace ir;

namespace {

// The array that another was made from by assigning plain elements, which keeps its shape.
Value shape_origin(Value array) {
  if (const auto set = as<SetOp>(array); set && !has_array(set->words())) return shape_origin(set->array());
  if (const auto branch = as<IfOp>(array)) {
    const Value first = shape_origin(branch->yield_for(array, true));
    if (first == shape_origin(branch->yield_for(array, false))) return first;
  }
  if (const auto loop = as<ForOp>(array)) {
    const size_t k = position_in(loop->results(), array);
    if (shape_origin(loop->next(k)) == loop->carried(k)) return shape_origin(loop->initial(k));
  }
  return array;
}

// Trigamma has no rule either. Its derivative is not zero, though, so the lack must surface as an error.
bool has_zero_derivative(Op op) {
  return op == Op::Lu || (is_primitive(op) && primitive(op).derivative == nullptr && op != Op::Trigamma);
}

}  // namespace

bool is_random(const Module& module, const Instruction& at) {
  const Extern* function = extern_of(module, at);
  return is_draw(at) || at.op == Op::Coordinate || (function != nullptr && function->is_random);
}

Dependence::Sources Dependence::contents_of(const Values& values) {
  Sources sources;
  for (Value value : values) sources.emplace_back(value, Level::Content);
  return sources;
}

Dependence::Dependence(const Module& module, Function* entry, Kind kind, InstructionTest is_seed,
                       const Sources& sources)
    : module_(module), kind_(kind), is_seed_(std::move(is_seed)) {
  for (const auto& [value, level] : sources) raise(value, level);
  const std::vector<Function*> functions = reachable_functions(entry);
  while (changed_) {
    changed_ = false;
    for (const Function* function : functions) visit(*function->body, controlled_.contains(function));
  }
}

Dependence::Level Dependence::level(Value value) const {
  const auto entry = levels_.find(value);
  return entry == levels_.end() ? Level::None : entry->second;
}

Dependence::Level Dependence::highest(const Values& values) const {
  Level found = Level::None;
  for (Value value : values) found = std::max(found, level(value));
  return found;
}

void Dependence::raise(Value value, Level to) {
  if (to == Level::None) return;
  if (!value->type.is_array()) to = Level::Content;
  if (kind_ == Kind::Differentiable && value->type != Type::Real && !value->type.is_array()) return;
  if (to <= level(value)) return;
  levels_[value] = to;
  changed_ = true;
}

void Dependence::flow(const Values& from, const Values& to) {
  for (size_t k = 0; k < std::min(from.size(), to.size()); ++k) raise(to[k], level(from[k]));
}

// For the results of a branch or a loop whose course depends on the seeds.
void Dependence::decide(const Values& results) {
  for (Value result : results) {
    const bool keeps_shape = result->type.is_array() && shape_origin(result) != result;
    raise(result, keeps_shape ? Level::Content : Level::Shape);
  }
}

void Dependence::visit_branch(IfOp branch, bool controlled) {
  const bool decided = (*this)(branch.condition());
  for (const Block* arm : {&branch.then(), &branch.otherwise()}) {
    visit(*arm, controlled || decided);
    flow(arm->yields, branch.results());
  }
  if (decided) decide(branch.results());
}

void Dependence::visit_loop(LoopOp loop, bool controlled) {
  const bool decided = (*this)(loop.control());
  const Values carried = loop.carried();
  if (decided && loop.is_counted()) raise(loop.index(), Level::Content);
  flow(loop.initial(), carried);
  visit(loop.body(), controlled || decided);
  if (decided) decide(loop.results());
  if (loop.builds()) return raise(loop.result(), highest(loop.element()));
  flow(loop.next(), carried);
  flow(carried, loop.results());
}

// What a callback captured is unknown here, so its checks may not blame the data.
void Dependence::visit_callback(const Instruction& address) {
  if (kind_ == Kind::Any) {
    for (Value parameter : address.callee->body->parameters) raise(parameter, Level::Content);
  }
  if (reaches_memory() && touches_memory(module_, address.callee)) raise(address.result(), Level::Content);
}

// All of memory counts as one value. A call with no result writes to it.
void Dependence::visit_memory(ExternOp call, bool controlled) {
  const bool key_depends = (*this)(call.arguments().front());
  if (!call.results().empty()) return raise(call.result(), key_depends ? Level::Shape : memory_);
  const Level written = controlled || key_depends ? Level::Shape : highest(call.arguments());
  if (written <= memory_) return;
  memory_ = written;
  changed_ = true;
}

Dependence::Level Dependence::level_of_results(const Instruction& at) const {
  if (kind_ == Kind::Differentiable && has_zero_derivative(at.op)) return Level::None;
  const Level of_operands = highest(at.operands);
  if (at.op == Op::Length && of_operands != Level::Shape) return Level::None;
  // Which of the inner arrays is read or replaced decides a shape.
  if (const auto load = as<LoadOp>(at); load && (*this)(load->index())) return Level::Shape;
  if (const auto set = as<SetOp>(at); set && (*this)(set->index()) && has_array(set->words()))
    return Level::Shape;
  if (const auto split = as<SplitRowsOp>(at); split && any({split->row_count(), split->column_count()}))
    return Level::Shape;
  return of_operands;
}

void Dependence::visit(const Instruction& at, bool controlled) {
  if (const auto loop = as<LoopOp>(at)) return visit_loop(*loop, controlled);
  if (const auto branch = as<IfOp>(at)) return visit_branch(*branch, controlled);
  if (at.op == Op::Code) return visit_callback(at);
  if (touches_memory(module_, at)) return visit_memory(ExternOp(at), controlled);
  if (const auto record = as<RecordOp>(at)) return raise(record->array(), highest(at.operands));
  if (const auto call = as<CallOp>(at)) {
    flow(call->arguments(), call->callee()->body->parameters);
    flow(call->callee()->body->yields, at.results);
    if (controlled) changed_ |= controlled_.insert(call->callee()).second;
    return;
  }
  if (const auto joint = as<SampleJointOp>(at)) {
    flow(joint->arguments(), joint->body().parameters);
    visit(joint->body(), controlled);
    return flow(joint->body().yields, at.results);
  }
  // A draw's value is its engine's choice, whatever its arguments are.
  if (const auto draw = as<DrawOp>(at); draw && draw->has_own_code())
    flow(at.results, draw->log_density(module_).parameters);
  for (const Block* region : at.regions) visit(*region, controlled);
  if (is_draw(at) || at.results.empty()) return;
  const Level found = level_of_results(at);
  for (Value result : at.results) raise(result, found);
}

void Dependence::visit(const Block& block, bool controlled) {
  for (const Instruction* at : block.body) {
    if (controlled) controlled_.insert(at);
    if (is_seed_(*at)) {
      for (Value result : at->results) raise(result, Level::Content);
    }
    visit(*at, controlled);
  }
}

}  // namespace ppc
