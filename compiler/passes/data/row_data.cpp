#include "passes/data/row_data.h"

#include <algorithm>

#include "ir/lane_kernels.h"

namespace ppc {

using namespace ir;

namespace {

// A command that never calls the entry should not wait for more.
constexpr int64_t kMostPreparedRounds = 1000000;

bool is_array_of_elements(Value value) { return value->type.kind() == Type::Kind::Array; }

}  // namespace

RowData::RowData(Module& module, const Block& body)
    : preparing(module, module.prepare->body), module_(module) {
  note(body, /*is_conditional=*/false);
}

const Values& RowData::indices(Value value) const {
  static const Values none;
  return value->is_constant ? none : indices_.at(value);
}

bool RowData::is_computable(const Instruction& at) const {
  if (is_arithmetic(module_, at)) return at.result()->type.is_scalar();
  if (at.op != Op::Global && at.op != Op::Load && at.op != Op::Length) return at.op == Op::CheckIndex;
  return at.result()->type.is_scalar() || is_array_of_elements(at.result());
}

void RowData::note_if_known(Value value, const Values& sources) {
  if (!std::ranges::all_of(sources, [&](Value source) { return is_known(source); })) return;
  Values all;
  for (Value source : sources) all = std::move(all) + indices(source);
  // An outer loop's index is older than an inner one's.
  std::ranges::sort(all, {}, &ValueData::id);
  all.erase(std::unique(all.begin(), all.end()), all.end());
  indices_[value] = std::move(all);
}

// In an arm, a count that is not a length may be vast just when the arm does not run.
void RowData::note_loop(LoopOp loop, bool is_conditional) {
  const Value count = loop.count();
  if (!is_conditional) certain_counts_.insert(count);
  const bool is_bounded = certain_counts_.contains(count) || count->is_constant || is(count, Op::Length);
  if (is_known(count) && is_bounded && count->least <= kMostPreparedRounds) {
    indices_[loop.index()] = indices(count) + Values{loop.index()};
    counts_[loop.index()] = count;
  }
  note(loop.body(), is_conditional);
}

void RowData::note(const Block& block, bool is_conditional) {
  for (const Instruction* at : block.body) {
    if (const auto loop = as<CountedLoopOp>(*at)) {
      note_loop(*loop, is_conditional);
    } else if (const auto branch = as<IfOp>(*at)) {
      for (const Block* arm : at->regions) note(*arm, /*is_conditional=*/true);
      for (Value result : at->results) {
        if (!result->type.is_scalar()) continue;
        note_if_known(
            result, {branch->condition(), branch->yield_for(result, true), branch->yield_for(result, false)});
      }
    } else if (is_computable(*at)) {
      note_if_known(at->result(), at->operands);
    }
  }
}

Value RowData::without_null(Value value) {
  if (!is_array_of_elements(value)) return value;
  Builder& b = preparing;
  const auto empty = [&] { return Values{b.make_array({}, 0)}; };
  return b.branch(b.equal(value, b.zero(value->type)), empty, [&] { return Values{value}; }).front();
}

Value RowData::load(LoadOp load) {
  Builder& b = preparing;
  const Value array = compute(load.array());
  const Value index = compute(load.index());
  const Type type = load.result()->type;
  const auto read = [&] { return Values{without_null(b.load(array, index, type, load.field()))}; };
  if (index->extent == b.length(array)) return read().front();
  const auto nothing = [&] { return Values{type.is_scalar() ? b.zero(type) : b.make_array({}, 0)}; };
  return b.branch(b.both(b.less(b.integer(-1), index), b.less(index, b.length(array))), read, nothing)
      .front();
}

Value RowData::compute_anew(Value value) {
  Builder& b = preparing;
  const Instruction& at = *value->definition;
  b.place = at.place;
  if (const auto global = as<GlobalOp>(at)) return without_null(b.global(global->slot(), value->type));
  if (const auto element = as<LoadOp>(at)) return load(*element);
  if (const auto check = as<CheckIndexOp>(at)) return compute(check->index());
  const auto branch = as<IfOp>(at);
  Values operands =
      branch ? Values{branch->condition(), branch->yield_for(value, true), branch->yield_for(value, false)}
             : at.operands;
  for (Value& used : operands) used = compute(used);
  if (branch) return b.apply(Op::Select, operands);
  if (at.op == Op::Length) return b.length(operands.front());
  if (const Extern* function = extern_of(module_, at))
    return b.call_extern(*function, operands, {value->type}).front();
  return b.apply(at.op, operands, at.attribute);
}

Value RowData::compute(Value value) {
  if (value->is_constant) return is_array_of_elements(value) ? preparing.make_array({}, 0) : value;
  if (const auto known = computed_.find(value); known != computed_.end()) return known->second;
  const Value made = compute_anew(value);
  return computed_[value] = made;
}

// What the code computes goes out of scope with it.
Value RowData::in_round(Value index, Value round, const std::function<Value()>& code) {
  auto outer = computed_;
  if (index != nullptr) computed_[index] = round;
  const Value result = code();
  computed_ = std::move(outer);
  return result;
}

Value RowData::table(Value index, const std::function<Value()>& element) {
  return preparing.build(preparing.max(compute(counts_.at(index)), preparing.integer(0)),
                         [&](Value round) { return Values{in_round(index, round, element)}; });
}

Value RowData::all_rounds(Value index, const std::function<Value()>& holds) {
  const auto next = [&](Value round, const Values& so_far) {
    return Values{preparing.both(so_far.front(), in_round(index, round, holds))};
  };
  return preparing.loop(compute(counts_.at(index)), {preparing.boolean(true)}, next).front();
}

Value RowData::choose(Value condition, const std::function<Value(bool)>& arm) {
  const auto code = [&](bool truth) {
    return Values{in_round(nullptr, nullptr, [&] { return arm(truth); })};
  };
  return preparing.branch(
                      compute(condition), [&] { return code(true); }, [&] { return code(false); })
      .front();
}

Value RowData::hand_over(Value value, Builder& reader) {
  if (value->is_constant) return value;
  const int64_t slot = module_.global_words++;
  preparing.append(Op::SetGlobal, {value}, {}, Slot{slot});
  return reader.global(slot, value->type);
}

}  // namespace ppc
