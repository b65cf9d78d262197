#include "ir/builder.h"

#include <algorithm>
#include <utility>

#include "ir/primitives.h"

namespace ppc::ir {
namespace {

constexpr int64_t kLongestArray = std::numeric_limits<int32_t>::max();
constexpr size_t kLongestFoldedArray = 100;
constexpr size_t kMostSpeculated = 6;
constexpr int64_t kLongestSelectChain = 2;

bool is_short_literal(Value array) {
  return is(array, Op::MakeArray) && array->definition->operands.size() <= kLongestFoldedArray;
}

// The constant length that an array's rows are known to have, or null.
Value common_length(Value array, int field, int stride) {
  Values words = is(array, Op::MakeArray) ? array->definition->operands : Values{};
  if (is(array, Op::Build)) words = array->definition->region().yields;
  const Value length = std::ssize(words) > field ? words[field]->extent : nullptr;
  for (size_t k = field; k < words.size(); k += stride) {
    if (words[k]->type != Type::Array || words[k]->extent != length) return nullptr;
  }
  return length != nullptr && length->is_constant ? length : nullptr;
}

bool is_commutative(Op op) {
  return op == Op::Add || op == Op::Mul || op == Op::IntAdd || op == Op::IntMul || op == Op::Equal;
}

// An arm that is cheaper to run always than to jump around. Real arithmetic stays guarded, since a
// NaN in the arm not taken would reach the gradient.
bool is_trivial(const Block& arm) {
  const auto cheap = [](const Instruction* at) {
    return is_primitive(at->op) && (at->result()->type != Type::Real || at->op == Op::Select);
  };
  const auto is_array = [](Value value) { return value->type == Type::Array; };
  return arm.body.size() <= kMostSpeculated && std::ranges::all_of(arm.body, cheap) &&
         std::ranges::none_of(arm.yields, is_array);
}

}  // namespace

size_t Builder::KeyHash::operator()(const Key& key) const {
  constexpr size_t kMix = 0x9E3779B97F4A7C15;
  size_t hash = static_cast<size_t>(key.op) + static_cast<size_t>(key.index) * kMix;
  for (Value operand : key.operands) hash = (hash ^ operand->id) * kMix;
  return hash;
}

Block* Builder::open(Block* block) {
  scopes_.push_back({block != nullptr ? block : module_->block(), {}});
  return scopes_.back().block;
}

void Builder::close() {
  for (const Key& key : scopes_.back().keys) available_.erase(key);
  scopes_.pop_back();
}

void Builder::close_to(size_t depth) {
  while (scopes_.size() > depth) close();
}

Value Builder::parameter(Type type) { return block().parameters.emplace_back(module_->value(type)); }

Value Builder::loop_index(Value count) {
  const Value index = parameter(Type::Int);
  index->least = 0;
  index->most = std::max<int64_t>(count->most, 1) - 1;
  index->extent = count;
  return index;
}

Values Builder::zeros(const Types& types) {
  Values values;
  for (const Type type : types) values.push_back(module_->zero(type));
  return values;
}

Value Builder::find(const Key& key) const {
  const auto entry = available_.find(key);
  return entry == available_.end() ? nullptr : entry->second;
}

void Builder::remember(Key key, Value value) {
  if (available_.emplace(key, value).second) scopes_.back().keys.push_back(std::move(key));
}

void Builder::assume(Value condition, bool truth) {
  if (condition->is_constant) return;
  remember({Op::Check, {condition}, 0}, boolean(truth));
  if (is(condition, Op::Not)) assume(operand(condition), !truth);
  if (is(condition, truth ? Op::And : Op::Or)) {
    for (Value part : condition->definition->operands) assume(part, truth);
  }
}

Value Builder::known(Value condition) const {
  const Value truth = condition->is_constant ? nullptr : find({Op::Check, {condition}, 0});
  return truth != nullptr ? truth : condition;
}

bool Builder::known_equal(Value a, Value b) const {
  const Value same = find({Op::Equal, {a, b}, 0});
  const Value flipped = find({Op::Equal, {b, a}, 0});
  return a == b || (same != nullptr && is_true(known(same))) ||
         (flipped != nullptr && is_true(known(flipped)));
}

Instruction* Builder::append(Op op, Values operands, const Types& results, int64_t index) {
  Instruction* made = module_->instruction(op, std::move(operands), results);
  made->index = index;
  made->place = place;
  return block().body.emplace_back(made);
}

Value Builder::shared(Op op, Values operands, Type result, int64_t index, int stride) {
  // Boxes of different types can be read at the same place, under different tags.
  Key key{op, operands, op == Op::Load ? (index << 32) + (stride << 3) + static_cast<int>(result) : index};
  if (const Value earlier = find(key)) return earlier;
  Instruction* made = append(op, std::move(operands), {result}, index);
  made->stride = stride;
  remember(std::move(key), made->result());
  return made->result();
}

Value Builder::apply(Op op, Values operands, bool inexact) {
  if (is_commutative(op) &&
      (operands[0]->is_constant || (!operands[1]->is_constant && operands[1]->id < operands[0]->id))) {
    std::swap(operands[0], operands[1]);
  }
  if (const Value folded = fold(*this, op, operands)) return folded;
  const Type type = primitive(op).result.value_or(operands.back()->type);
  const Value result = shared(op, std::move(operands), type, inexact && op == Op::Div ? 1 : 0);
  result->definition->inexact = inexact;
  if (type == Type::Int) bound(result);
  return result;
}

Value Builder::to_real(Value a) {
  if (a->type == Type::Bool) return select(a, real(1), real(0));
  return a->type == Type::Int ? apply(Op::ToReal, {a}) : a;
}

Value Builder::make_array(Values words, int64_t length) {
  const Value array = shared(Op::MakeArray, std::move(words), Type::Array, length);
  array->extent = integer(length);
  return array;
}

Value Builder::length(Value array) {
  if (array->extent != nullptr) return array->extent;
  const Value result = shared(Op::Length, {array}, Type::Int);
  result->least = 0;
  result->most = kLongestArray;
  return result;
}

Value Builder::load(Value array, Value index, Type type, int field, int stride) {
  if (is(array, Op::MakeArray)) {
    const Values& words = array->definition->operands;
    const int64_t count = array->definition->index;
    const bool fits = std::ssize(words) == count * stride && count > 0 && words[field]->type == type;
    const auto word = [&](int64_t element) { return words[element * stride + field]; };
    if (fits && index->is_constant && index->integer >= 0 && index->integer < count)
      return word(index->integer);
    if (fits && !index->is_constant && count <= kLongestSelectChain && type != Type::Array) {
      return select(equal(index, integer(0)), word(0), word(count - 1));
    }
  }
  const Value element = shared(Op::Load, {array, index}, type, field, stride);
  if (type == Type::Array) element->extent = common_length(array, field, stride);
  return element;
}

Values Builder::load_element(Value array, Value index, const Types& types) {
  Values words;
  const auto stride = static_cast<int>(types.size());
  for (int field = 0; field < stride; ++field)
    words.push_back(load(array, index, types[field], field, stride));
  return words;
}

Value Builder::set(Value array, Value index, const Values& words) {
  if (is_short_literal(array) && index->is_constant && index->integer >= 0 &&
      index->integer < array->definition->index) {
    Values all = array->definition->operands;
    std::ranges::copy(words, all.begin() + index->integer * std::ssize(words));
    return make_array(std::move(all), array->definition->index);
  }
  const Value result = append(Op::Set, Values{array, index} + words, {Type::Array})->result();
  result->extent = array->extent;
  return result;
}

Value Builder::push(Value array, const Values& words) {
  if (is_short_literal(array))
    return make_array(array->definition->operands + words, array->definition->index + 1);
  return append(Op::Push, Values{array} + words, {Type::Array})->result();
}

void Builder::check(Value condition, int64_t fault, Value first, Value second) {
  if (is_true(known(condition))) return;
  const auto shown = [&](Value number) { return number != nullptr ? number : real(0); };
  append(Op::Check, {condition, shown(first), shown(second)}, {}, fault);
  assume(condition, true);
}

Value Builder::check_index(Value index, Value length, int64_t fault) {
  if (index->least >= 0 && index->most < length->least) return index;
  if (index->extent != nullptr && known_equal(index->extent, length)) return index;
  Key key{Op::CheckIndex, {index, length}, 0};
  if (const Value earlier = find(key)) return earlier;
  const Value result = append(Op::CheckIndex, {index, length}, {Type::Int}, fault)->result();
  remember(std::move(key), result);
  return result;
}

Values Builder::call_extern(const Extern& function, Values arguments, const Types& results) {
  const int number = module_->externs.intern(function);
  if (!function.has_effect && results.size() == 1)
    return {shared(Op::Extern, std::move(arguments), results[0], number)};
  return append(Op::Extern, std::move(arguments), results, number)->results;
}

Values Builder::splice(Block* block) {
  this->block().body.insert(this->block().body.end(), block->body.begin(), block->body.end());
  return block->yields;
}

Values Builder::finish_if(Value condition, Block* then, Block* otherwise) {
  if (condition->is_constant) return splice(is_true(condition) ? then : otherwise);
  if (is(condition, Op::Not)) return finish_if(operand(condition), otherwise, then);
  Values results;
  if (is_trivial(*then) && is_trivial(*otherwise)) {
    const Values first = splice(then);
    const Values second = splice(otherwise);
    for (size_t k = 0; k < first.size(); ++k) results.push_back(select(condition, first[k], second[k]));
    return results;
  }
  Instruction* made = append(Op::If, {condition});
  made->regions = {then, otherwise};
  const Values firsts = std::exchange(then->yields, {});
  const Values seconds = std::exchange(otherwise->yields, {});
  for (size_t k = 0; k < firsts.size(); ++k) {
    const Value a = firsts[k];
    const Value b = seconds[k];
    if (a == b || (a->type == Type::Bool && a->is_constant && b->is_constant)) {
      results.push_back(select(condition, a, b));
      continue;
    }
    const Value result = made->results.emplace_back(module_->value(a->type, made));
    result->least = std::min(a->least, b->least);
    result->most = std::max(a->most, b->most);
    if (a->type == Type::Array && a->extent == b->extent) result->extent = a->extent;
    then->yields.push_back(a);
    otherwise->yields.push_back(b);
    results.push_back(result);
  }
  return results;
}

Values Builder::finish_for(Value count, const Values& initial, Block* body) {
  Instruction* made = append(Op::For, Values{count} + initial, types_of(initial));
  made->regions = {body};
  return made->results;
}

Values Builder::finish_while(const Values& initial, Block* body) {
  Instruction* made = append(Op::While, initial, types_of(initial));
  made->regions = {body};
  return made->results;
}

Value Builder::finish_build(Value length, Block* body) {
  Instruction* made = append(Op::Build, {length}, {Type::Array});
  made->regions = {body};
  made->result()->extent = length;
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
  return finish_if(condition, first, arm(otherwise, false));
}

void Builder::when(Value condition, const std::function<void()>& then) {
  branch(condition, [&] { return then(), Values{}; }, [] { return Values{}; });
}

Values Builder::loop(Value count, const Values& initial,
                     const std::function<Values(Value, const Values&)>& body) {
  Block* made = open();
  const Value index = loop_index(count);
  Values carried;
  for (Value start : initial) carried.push_back(parameter(start->type));
  made->yields = body(index, carried);
  close();
  return finish_for(count, initial, made);
}

Value Builder::build(Value length, const std::function<Values(Value)>& element) {
  Block* made = open();
  made->yields = element(loop_index(length));
  close();
  return finish_build(length, made);
}

}  // namespace ppc::ir
