#include "passes/data/tabulate_counts.h"

#include <algorithm>
#include <optional>

#include "ir/lane_kernels.h"
#include "ir/primitives.h"
#include "ir/rewriter.h"
#include "passes/data/row_data.h"
#include "passes/vectorise/rounds.h"

namespace ppc {

using namespace ir;

namespace {

// The distinct values of a count, and for each round the position of its own among them, from 1.
struct Grouping {
  Value distinct;
  Value codes;
};

// A call's operands, as formulas in one count.
struct Formula {
  Value count = nullptr;
  std::vector<const Instruction*> code;  // What it needs from inside the loop, in order.
  ValueSet seen;
};

class CountTabulator : public Rewriter {
 public:
  CountTabulator(Builder& builder, const Block& body) : Rewriter(builder), data_(builder.module(), body) {}

 private:
  struct Table {
    Value rows;
    Value codes;
    Value index;
    std::vector<size_t> with_slopes;  // The operands whose slopes follow the value in a row.
  };

  Values rewrite(const Instruction& at) override {
    if (const auto table = tables_.find(&at); table != tables_.end()) return {look_up(at, table->second)};
    const auto loop = as<CountedLoopOp>(at);
    if (!loop || !data_.can_repeat(*loop) || data_.indices(loop->index()).size() > 1) return copy(at);
    std::optional<Rounds> rounds;
    for_each_outside_loops(loop->body(), [&](const Instruction& call, bool) {
      if (!has_lane_kernel(b.module(), call) || data_.is_known(call.result())) return;
      if (!rounds) rounds.emplace(b.module(), *loop);
      Formula formula;
      const auto fits = [&](Value used) { return add_to(formula, used, *loop, *rounds); };
      if (std::ranges::all_of(call.operands, fits) && formula.count != nullptr && has_slopes(call))
        tables_.emplace(&call, make_table(call, formula, loop->index()));
    });
    return copy(at);
  }

  [[nodiscard]] bool has_slopes(const Instruction& call) const {
    return call.op == Op::Extern || primitive(call.op).derivative != nullptr;
  }

  // Whether the only elements that a known value reads are ints and bools.
  [[nodiscard]] bool is_count(Value value, ValueSet& seen) const {
    if (data_.indices(value).empty() || !seen.insert(value).second) return true;
    if (is(value, Op::Load)) return value->type != Type::Real;
    const Instruction* at = value->definition;
    return at != nullptr && at->op != Op::If &&
           std::ranges::all_of(at->operands, [&](Value used) { return is_count(used, seen); });
  }

  // False if the value depends on the round in any other way than through one count.
  bool add_to(Formula& formula, Value value, LoopOp loop, const Rounds& rounds) const {
    if (!rounds.is_made_inside(value) || !formula.seen.insert(value).second) return true;
    if (data_.is_known(value) && rounds.varies(value)) {
      ValueSet seen;
      const bool is_first = std::exchange(formula.count, value) == nullptr;
      return is_first && value->type == Type::Real && data_.indices(value) == Values{loop.index()} &&
             is_count(value, seen);
    }
    const Instruction* at = value->definition;
    const auto fits = [&](Value used) { return add_to(formula, used, loop, rounds); };
    if (at == nullptr || !is_primitive(at->op) || !std::ranges::all_of(at->operands, fits)) return false;
    formula.code.push_back(at);
    return true;
  }

  Grouping group(Value count, Value index) {
    if (const auto known = groupings_.find(count); known != groupings_.end()) return known->second;
    Builder& early = data_.preparing;
    const Value counts = data_.table(index, [&] { return data_.compute(count); });
    const Value codes = early
                            .call_extern({.symbol = "ppc_codes_of_reals", .takes_context = true}, {counts},
                                         {Type::array({Type::Int})})
                            .front();
    const auto add_if_new = [&](Value i, const Values& so_far) {
      const Value is_new = early.less(early.length(so_far.front()), early.load(codes, i, Type::Int));
      const auto longer = [&] {
        return Values{early.push(so_far.front(), {early.load(counts, i, Type::Real)})};
      };
      return early.branch(is_new, longer, [&] { return so_far; });
    };
    const Value distinct = early.loop(early.length(counts), {early.make_array({}, 0)}, add_if_new).front();
    return groupings_[count] = {distinct, codes};
  }

  Value slope(const Instruction& call, const Values& operands, Value result, size_t k) {
    const Extern* function = extern_of(b.module(), call);
    if (function == nullptr) return primitive(call.op).derivative(b, operands, result, k, b.real(1));
    return b.call_extern({.symbol = function->partials.at(k)}, operands, {Type::Real}).front();
  }

  Table make_table(const Instruction& call, const Formula& formula, Value index) {
    const Grouping grouping = group(formula.count, index);
    Table table{.codes = data_.hand_over(grouping.codes, b), .index = index};
    const Extern* function = extern_of(b.module(), call);
    for (size_t k = 0; k < call.operands.size(); ++k) {
      const bool has_partial = function == nullptr || function->partials.contains(k);
      if (has_partial && !data_.is_known(call.operands[k])) table.with_slopes.push_back(k);
    }
    const Value distinct = data_.hand_over(grouping.distinct, b);
    const Value rows = b.build(b.length(distinct), [&](Value position) {
      bind(formula.count, b.load(distinct, position, Type::Real));
      for (const Instruction* at : formula.code) bind(at->results, copy(*at));
      Instruction detached = call;
      for (Value& used : detached.operands) used = b.apply(Op::Detach, {mapped(used)});
      Values row = copy(detached);
      for (const size_t k : table.with_slopes) row.push_back(slope(call, detached.operands, row.front(), k));
      return row;
    });
    table.rows = b.apply(Op::Detach, {rows});
    return table;
  }

  Value look_up(const Instruction& call, const Table& table) {
    const Value position = b.sub(b.load(table.codes, mapped(table.index), Type::Int), b.integer(1));
    const Values row = b.load_element(table.rows, position, Types(1 + table.with_slopes.size(), Type::Real));
    Value result = row.front();
    for (size_t j = 0; j < table.with_slopes.size(); ++j) {
      const Value operand = mapped(call.operands[table.with_slopes[j]]);
      result = b.add(result, b.mul(row[1 + j], b.sub(operand, b.apply(Op::Detach, {operand}))));
    }
    return result;
  }

  RowData data_;
  std::unordered_map<Value, Grouping> groupings_;  // In `prepare`, by count.
  std::unordered_map<const Instruction*, Table> tables_;
};

}  // namespace

void tabulate_counts(Module& module, Function* entry) {
  if (any_instruction(*entry->body, [&](const Instruction& at) { return has_lane_kernel(module, at); }))
    rewrite_function<CountTabulator>(module, *entry, *entry->body);
}

}  // namespace ppc
