#include "ir/builder.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include "ir/facts.h"
#include "ir/fold.h"
#include "ir/primitives.h"
#include "ir/views.h"

namespace ppc::ir {
namespace {

constexpr size_t kLongestFoldedArray = 100;
constexpr size_t kMostSpeculated = 6;
constexpr int64_t kLongestSelectChain = 2;

std::optional<MakeArrayOp> short_literal(Value array) {
  const auto literal = as<MakeArrayOp>(array);
  return literal && literal->words().size() <= kLongestFoldedArray ? literal : std::nullopt;
}

bool is_within(Value index, int64_t count) {
  return index->is_constant && index->integer >= 0 && index->integer < count;
}

// Ill-typed code keeps the first type, and is left for the verifier to find.
Type joined(Type a, Type b) { return join(a, b).value_or(a); }

Type type_with_element(Type array, const Values& element) {
  return joined(array, Type::array(types_of(element)));
}

// Equal sums and products get their operands in one order: the older first, and a constant last.
void put_in_order(Op op, Values& operands) {
  const bool commutes =
      op == Op::Add || op == Op::Mul || op == Op::IntAdd || op == Op::IntMul || op == Op::Equal;
  if (!commutes) return;
  Value& first = operands.front();
  Value& second = operands.back();
  if (first->is_constant || (!second->is_constant && second->id < first->id)) std::swap(first, second);
}

// An arm that is cheaper to run always than to jump around. Real arithmetic stays guarded, since a
// NaN in the arm not taken would reach the gradient.
bool is_trivial(const Block& arm) {
  const auto is_cheap = [](const Instruction* at) {
    return is_primitive(at->op) && (at->result()->type != Type::Real || at->op == Op::Select);
  };
  return arm.body.size() <= kMostSpeculated && std::ranges::all_of(arm.body, is_cheap) &&
         !has_array(arm.yields);
}

// Enough of an attribute to tell most apart: its first bytes.
size_t hash_of(const Attribute& attribute) {
  const auto first_bytes = []<class T>(const T& held) {
    size_t bytes = 0;
    if constexpr (!std::is_empty_v<T>) std::memcpy(&bytes, &held, std::min(sizeof bytes, sizeof held));
    return bytes;
  };
  return std::visit(first_bytes, attribute);
}

}  // namespace

size_t Builder::KeyHash::operator()(const Key& key) const {
  constexpr size_t kMix = 0x9E3779B97F4A7C15;
  size_t hash = static_cast<size_t>(key.op) + hash_of(key.attribute) * kMix;
  for (Value used : key.operands) hash = (hash ^ used->id) * kMix;
  return hash;
}

Block* Builder::open(Block* block) {
  scopes_.push_back({block != nullptr ? block : module_->block(), {}});
  return scopes_.back().block;
}

void Builder::close() {
  for (const Key* key : scopes_.back().keys) available_.erase(available_.find(*key));
  scopes_.pop_back();
}

void Builder::close_to(size_t depth) {
  while (scopes_.size() > depth) close();
}

Value Builder::parameter(Type type) { return block().parameters.emplace_back(module_->value(type)); }

Values Builder::parameters(const Types& types) {
  Values added;
  for (const Type type : types) added.push_back(parameter(type));
  return added;
}

Value Builder::loop_index(Value count) {
  const Value index = parameter(Type::Int);
  note_loop_index(index, count);
  return index;
}

Values Builder::zeros(const Types& types) {
  Values values;
  for (const Type type : types) values.push_back(zero(type));
  return values;
}

Value Builder::find(const Key& key) const {
  const auto entry = available_.find(key);
  return entry == available_.end() ? nullptr : entry->second;
}

void Builder::remember(Key key, Value value) {
  const auto [entry, is_new] = available_.emplace(std::move(key), value);
  if (is_new) scopes_.back().keys.push_back(&entry->first);
}

// The truth of a condition is remembered as if it were the result of checking it.
void Builder::assume(Value condition, bool truth) {
  if (condition->is_constant) return;
  remember({Op::Check, {condition}}, boolean(truth));
  if (is(condition, Op::Not)) assume(argument(condition), !truth);
  if (is(condition, truth ? Op::And : Op::Or)) {
    assume(left(condition), truth);
    assume(right(condition), truth);
  }
}

Value Builder::known(Value condition) const {
  const Value truth = condition->is_constant ? nullptr : find({Op::Check, {condition}});
  return truth != nullptr ? truth : condition;
}

bool Builder::known_equal(Value a, Value b) const {
  const auto was_checked = [&](Value first, Value second) {
    const Value same = find({Op::Equal, {first, second}, {}, Type::Bool});
    return same != nullptr && is_true(known(same));
  };
  return a == b || was_checked(a, b) || was_checked(b, a);
}

Instruction* Builder::append(Op op, Values operands, const Types& results, Attribute attribute) {
  Instruction* made = module_->instruction(op, std::move(operands), results, attribute);
  made->place = place;
  return block().body.emplace_back(made);
}

Value Builder::shared(Op op, Values operands, Type result, Attribute attribute) {
  Key key{op, operands, attribute, result};
  if (const Value earlier = find(key)) return earlier;
  const Instruction* made = append(op, std::move(operands), {result}, attribute);
  infer_facts(*module_, *made);
  remember(std::move(key), made->result());
  return made->result();
}

Value Builder::apply(Op op, Values operands, Attribute attribute) {
  put_in_order(op, operands);
  if (const Value folded = fold(*this, op, operands)) return folded;
  Type type = primitive(op).result.value_or(operands.back()->type);
  if (op == Op::Select) type = joined(type, operands[1]->type);
  return shared(op, std::move(operands), type, attribute);
}

Value Builder::to_real(Value a) {
  if (a->type == Type::Bool) return select(a, real(1), real(0));
  return a->type == Type::Int ? apply(Op::ToReal, {a}) : a;
}

Value Builder::input(ContextField field) {
  const bool is_int = field == ContextField::Infinitesimal || field == ContextField::TargetIndex;
  const Type number = is_int ? Type::Int : Type::Real;
  return shared(Op::Input, {}, field == ContextField::Gradient ? Type::Address : number, field);
}

void Builder::check(Value condition, FaultId fault, Value first, Value second) {
  if (is_true(known(condition))) return;
  const auto shown = [&](Value number) { return number != nullptr ? number : real(0); };
  append(Op::Check, {condition, shown(first), shown(second)}, {}, fault);
  assume(condition, true);
}

Value Builder::check_index(Value index, Value length, FaultId fault) {
  if (index->least >= 0 && index->most < length->least) return index;
  if (index->extent != nullptr && known_equal(index->extent, length)) return index;
  Key key{Op::CheckIndex, {index, length}};
  if (const Value earlier = find(key)) return earlier;
  const Value result = append(Op::CheckIndex, {index, length}, {Type::Int}, fault)->result();
  remember(std::move(key), result);
  return result;
}

Values Builder::call(Function* callee, Values arguments, const Types& results) {
  Instruction* made = append(Op::Call, std::move(arguments), results, CallKind::Plain);
  made->callee = callee;
  return made->results;
}

Value Builder::code(Function* function) {
  Instruction* made = append(Op::Code, {}, {Type::Address});
  made->callee = function;
  return made->result();
}

Values Builder::call_extern(const Extern& function, Values arguments, const Types& results) {
  const ExternId id = module_->externs.intern(function);
  const bool can_share = !function.has_effect && results.size() == 1;
  if (can_share) return {shared(Op::Extern, std::move(arguments), results.front(), id)};
  return append(Op::Extern, std::move(arguments), results, id)->results;
}

Value Builder::make_array(Values words, int64_t count) {
  const size_t width = count == 0 ? 0 : words.size() / count;
  Types element = types_of(slice(words, 0, width));
  for (size_t k = width; k < words.size(); ++k)
    element[k % width] = joined(element[k % width], words[k]->type);
  return shared(Op::MakeArray, std::move(words), Type::array(element), ElementCount{count});
}

Value Builder::make_box(Values words) {
  return shared(Op::MakeArray, std::move(words), Type::Box, ElementCount{1});
}

Value Builder::length(Value array) {
  return array->extent != nullptr ? array->extent : shared(Op::Length, {array}, Type::Int);
}

// Null if the element is not plain to see.
Value Builder::load_from_literal(Value array, Value index, Type type, Field field) {
  const auto literal = as<MakeArrayOp>(array);
  if (!literal || literal->count() == 0 || literal->width() != field.width) return nullptr;
  if (!fits(literal->word(0, field)->type, type)) return nullptr;
  if (is_within(index, literal->count())) return literal->word(index->integer, field);
  if (index->is_constant || literal->count() > kLongestSelectChain || type.is_array()) return nullptr;
  return select(equal(index, integer(0)), literal->word(0, field),
                literal->word(literal->count() - 1, field));
}

Value Builder::load(Value array, Value index, Type type, Field field) {
  if (const Value word = load_from_literal(array, index, type, field)) return word;
  // An element of a matrix's row is read from the matrix, so that the rows need never be made.
  if (const auto row = as<LoadOp>(array)) {
    if (const auto split = as<SplitRowsOp>(row->array()))
      return load(split->matrix(), add(mul(row->index(), split->column_count()), index), Type::Real);
  }
  return shared(Op::Load, {array, index}, type, field);
}

Values Builder::load_element(Value array, Value index, const Types& types) {
  Values words;
  const auto width = static_cast<int>(types.size());
  for (int position = 0; position < width; ++position)
    words.push_back(load(array, index, types[position], {position, width}));
  return words;
}

Value Builder::set(Value array, Value index, const Values& words) {
  if (const auto literal = short_literal(array); literal && is_within(index, literal->count())) {
    Values all = literal->words();
    std::ranges::copy(words, all.begin() + index->integer * std::ssize(words));
    return make_array(std::move(all), literal->count());
  }
  const Instruction* made =
      append(Op::Set, Values{array, index} + words, {type_with_element(array->type, words)});
  infer_facts(*module_, *made);
  return made->result();
}

Value Builder::push(Value array, const Values& words) {
  if (const auto literal = short_literal(array))
    return make_array(literal->words() + words, literal->count() + 1);
  return append(Op::Push, Values{array} + words, {type_with_element(array->type, words)})->result();
}

Value Builder::join_rows(Value rows, Value column_count) {
  if (const auto split = as<SplitRowsOp>(rows)) return split->matrix();
  return shared(Op::JoinRows, {rows, column_count}, Type::Matrix);
}

Value Builder::split_rows(Value matrix, Value row_count, Value column_count) {
  return shared(Op::SplitRows, {matrix, row_count, column_count}, Type::array({Type::array({Type::Real})}));
}

Value Builder::linear_algebra(Op op, Values operands) {
  const bool gives_vector = SolveOp::matches(op) && operands.back()->type != Type::Matrix;
  return shared(op, std::move(operands), gives_vector ? Type::array({Type::Real}) : Type::Matrix);
}

Value Builder::read(Memory memory, Value address, Value index, Type type) {
  return append(Op::Read, {address, index}, {type}, memory)->result();
}

void Builder::write(Memory memory, Value address, Value index, Value word) {
  append(Op::Write, {address, index, word}, {}, memory);
}

Values Builder::splice(Block* block) {
  this->block().body.insert(this->block().body.end(), block->body.begin(), block->body.end());
  return block->yields;
}

Values Builder::finish_if(Value condition, Block* then, Block* otherwise) {
  if (condition->is_constant) return splice(is_true(condition) ? then : otherwise);
  if (is(condition, Op::Not)) return finish_if(argument(condition), otherwise, then);
  Values results;
  if (is_trivial(*then) && is_trivial(*otherwise)) {
    const Values firsts = splice(then);
    const Values seconds = splice(otherwise);
    for (size_t k = 0; k < firsts.size(); ++k) results.push_back(select(condition, firsts[k], seconds[k]));
    return results;
  }
  Instruction* made = append(Op::If, {condition});
  made->regions = {then, otherwise};
  const Values firsts = std::exchange(then->yields, {});
  const Values seconds = std::exchange(otherwise->yields, {});
  for (size_t k = 0; k < firsts.size(); ++k) {
    const Value first = firsts[k];
    const Value second = seconds[k];
    const bool are_flags = first->type == Type::Bool && first->is_constant && second->is_constant;
    if (first == second || are_flags) {
      results.push_back(select(condition, first, second));
      continue;
    }
    then->yields.push_back(first);
    otherwise->yields.push_back(second);
    made->results.push_back(module_->value(joined(first->type, second->type), made));
    results.push_back(made->results.back());
  }
  infer_facts(*module_, *made);
  return results;
}

// An array that starts empty gets the type of what the body makes of it.
Values Builder::finish_loop(Op op, Values operands, Block* body) {
  Instruction* made = append(op, std::move(operands));
  made->regions = {body};
  const LoopOp loop(*made);
  const Values initial = loop.initial();
  for (size_t k = 0; k < initial.size(); ++k) {
    loop.carried(k)->type = joined(joined(loop.carried(k)->type, initial[k]->type), loop.next(k)->type);
    made->results.push_back(module_->value(loop.carried(k)->type, made));
  }
  return made->results;
}

// A number that the loop only hands on ends as it began.
Values Builder::finish_for(Value count, const Values& initial, Block* body) {
  Values results = finish_loop(Op::For, Values{count} + initial, body);
  const LoopOp loop(*block().body.back());
  for (size_t k = 0; k < results.size(); ++k) {
    if (loop.next(k) == loop.carried(k) && results[k]->type.is_scalar()) results[k] = initial[k];
  }
  return results;
}

Values Builder::finish_while(const Values& initial, Block* body) {
  return finish_loop(Op::While, initial, body);
}

Value Builder::finish_build(Value length, Block* body) {
  Instruction* made = append(Op::Build, {length}, {Type::array(types_of(body->yields))});
  made->regions = {body};
  infer_facts(*module_, *made);
  return made->result();
}

Values Builder::branch(Value condition, const Arm& then, const Arm& otherwise) {
  condition = known(condition);
  if (condition->is_constant) return is_true(condition) ? then() : otherwise();
  const auto arm = [&](const Arm& code, bool truth) {
    Block* made = open();
    assume(condition, truth);
    made->yields = code();
    close();
    return made;
  };
  Block* first = arm(then, true);
  Block* second = arm(otherwise, false);
  return finish_if(condition, first, second);
}

void Builder::when(Value condition, const std::function<void()>& then) {
  const auto without_values = [&] {
    then();
    return Values{};
  };
  branch(condition, without_values, [] { return Values{}; });
}

Values Builder::loop(Value count, const Values& initial, const Round& body) {
  Block* made = open();
  const Value index = loop_index(count);
  made->yields = body(index, parameters(types_of(initial)));
  close();
  return finish_for(count, initial, made);
}

void Builder::repeat(Value count, const std::function<void(Value)>& body) {
  loop(count, {}, [&](Value index, const Values& /*carried*/) {
    body(index);
    return Values{};
  });
}

Value Builder::build(Value length, const std::function<Values(Value)>& element) {
  Block* made = open();
  made->yields = element(loop_index(length));
  close();
  return finish_build(length, made);
}

}  // namespace ppc::ir
