#include "passes/factor_sums.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>

#include "ir/builder.h"
#include "ir/primitives.h"
#include "ir/walk.h"

namespace ppc {
namespace {

using namespace ir;

// factor * term, where the factor is the same in every round. A null term is 1.
struct Scaled {
  Value factor;
  Value term;
};

bool is_soft_maximum(Value value) { return is(value, Op::Softplus) || is(value, Op::LogAddExp); }

class LoopFactorer {
 public:
  LoopFactorer(Module& module, Instruction& loop)
      : loop_(loop),
        body_(loop.region()),
        before_(module, module.block()),
        inside_(module, module.block()),
        after_(module, module.block()) {}

  // The instructions that take the loop's place.
  std::vector<Instruction*> run() {
    for (Value parameter : body_.parameters) varying_.insert(parameter);
    for (size_t k = 0; k < body_.yields.size(); ++k) {
      if (const Value amount = accumulated(loop_, k)) amounts_[body_.yields[k]] = amount;
    }
    mark_exact();
    for (Instruction* at : body_.body) visit(*at);
    for (Value& yielded : body_.yields) yielded = plain(yielded);
    for (const auto& [term, total] : totals_) {
      const Value carried = body_.parameters.emplace_back(inside_.module().value(Type::Real));
      const bool sums_logs = logs_.contains(term);
      body_.yields.push_back(
          sums_logs ? inside_.append(Op::SumLog, {carried, operand(term)}, {Type::Real})->result()
                    : inside_.apply(Op::Sum, {carried, term}));
      loop_.operands.push_back(inside_.real(0));
      loop_.results.push_back(total);
    }
    body_.body = inside_.block().body;
    std::vector<Instruction*> code = before_.block().body;
    code.push_back(&loop_);
    std::ranges::copy(after_.block().body, std::back_inserter(code));
    return code;
  }

 private:
  void mark_exact() {
    for (auto at = body_.body.rbegin(); at != body_.body.rend(); ++at) {
      const Op op = (*at)->op;
      const bool decides = op == Op::Less || op == Op::LessEqual || op == Op::ToInt || op == Op::Bits ||
                           (op >= Op::Floor && op <= Op::Round) ||
                           (op == Op::Equal && (*at)->operands[1]->is_constant &&
                            !is_real((*at)->operands[1], 0) && std::isfinite((*at)->operands[1]->real));
      if (is_costly(op)) continue;
      if (decides || !(*at)->regions.empty() ||
          std::ranges::any_of((*at)->results, [&](Value v) { return exact_.contains(v); })) {
        for_each_use(**at, [&](Value used) { exact_.insert(used); });
      }
    }
  }

  Scaled scaled(Value value) {
    if (const auto known = forms_.find(value); known != forms_.end()) return known->second;
    return varying_.contains(value) ? Scaled{before_.real(1), value} : Scaled{value, nullptr};
  }

  Value plain(Scaled x) { return x.term == nullptr ? x.factor : inside_.mul(x.factor, x.term); }
  Value plain(Value value) { return forms_.contains(value) ? plain(forms_[value]) : value; }

  Scaled sum(Scaled x, Scaled y) {
    if (x.term == y.term) return {before_.add(x.factor, y.factor), x.term};
    if (x.term != nullptr && y.term != nullptr && x.factor == y.factor)
      return {x.factor, inside_.add(x.term, y.term)};
    if (x.term != nullptr && y.term != nullptr && x.factor == before_.neg(y.factor))
      return {x.factor, inside_.sub(x.term, y.term)};
    const Value first = plain(x);
    return {before_.real(1), is_real(y.factor, -1) && y.term != nullptr ? inside_.sub(first, y.term)
                                                                        : inside_.add(first, plain(y))};
  }

  std::optional<Scaled> combine(const Instruction& at) {
    const Scaled x = scaled(at.operands.front());
    const Scaled y = scaled(at.operands.back());
    switch (at.op) {
      case Op::Neg:
        return Scaled{before_.neg(x.factor), x.term};
      case Op::Mul:
        return Scaled{before_.mul(x.factor, y.factor), x.term == nullptr || y.term == nullptr
                                                           ? (x.term != nullptr ? x.term : y.term)
                                                           : inside_.mul(x.term, y.term)};
      case Op::Div:
        if (y.term != nullptr) return {};
        return Scaled{before_.apply(Op::Div, {x.factor, y.factor}), x.term};
      case Op::Add:
      case Op::Sub: {
        const Scaled second{at.op == Op::Sub ? before_.neg(y.factor) : y.factor, y.term};
        parts_[at.result()] = {x, second};
        return sum(x, second);
      }
      default:
        return {};
    }
  }

  // The sum of a value over all rounds, for use after the loop.
  Value total(Scaled x) {
    const Value count = loop_.operands[0];
    if (x.term != nullptr && is_soft_maximum(x.term)) return total_of_soft_maxima(x);
    if (x.term != nullptr && std::ranges::count(totals_, x.term, &std::pair<Value, Value>::first) == 0) {
      totals_.emplace_back(x.term, after_.module().value(Type::Real, &loop_));
    }
    const Value sum = x.term == nullptr
                          ? after_.to_real(count)
                          : std::ranges::find(totals_, x.term, &std::pair<Value, Value>::first)->second;
    if (is_real(x.factor, 1)) return sum;
    // The factor of a loop that never runs may be anything.
    return after_.select(after_.less(after_.integer(0), count), after_.mul(x.factor, sum), after_.real(0));
  }

  // Each is the maximum plus the log of a number from 1 to 2, and those logs are the log of one product.
  Value total_of_soft_maxima(Scaled x) {
    Values sides = x.term->definition->operands;
    const Value gap = sides.size() == 1 ? sides[0]
                                        : inside_.select(inside_.equal(sides[0], sides[1]), inside_.real(0),
                                                         inside_.sub(sides[0], sides[1]));
    sides.resize(2, inside_.real(0));
    const Value decay =
        inside_.apply(Op::Exp, {inside_.neg(inside_.append(Op::Abs, {gap}, {Type::Real})->result())});
    const Value log = *logs_.insert(inside_.apply(Op::Log, {inside_.add(decay, inside_.real(1))})).first;
    const Value maxima = total({x.factor, inside_.apply(Op::Max, sides)});
    return after_.add(maxima, total({x.factor, log}));
  }

  Value total(Value value) {
    const auto parts = parts_.find(value);
    const auto is_better_apart = [](Scaled part) {
      return part.term == nullptr || is_soft_maximum(part.term);
    };
    if (parts == parts_.end() || std::ranges::none_of(parts->second, is_better_apart))
      return total(scaled(value));
    const Value first = total(parts->second[0]);
    return after_.add(first, total(parts->second[1]));
  }

  // A value that only accumulates leaves the loop's own state, and is made from the totals instead.
  void take_accumulator(const Instruction& at) {
    const auto k = static_cast<size_t>(std::ranges::find(body_.yields, at.result()) - body_.yields.begin());
    const Value sum = total(amounts_.at(at.result()));
    Instruction* result = after_.append(Op::Add, {loop_.operands[k + 1], sum});
    result->results = {loop_.results[k]};
    loop_.results[k]->definition = result;
    const auto position = static_cast<ptrdiff_t>(k);
    loop_.results.erase(loop_.results.begin() + position);
    loop_.operands.erase(loop_.operands.begin() + position + 1);
    body_.parameters.erase(body_.parameters.begin() + position + 1);
    body_.yields.erase(body_.yields.begin() + position);
  }

  void visit(Instruction& at) {
    inside_.place = after_.place = at.place;
    if (at.results.size() == 1 && amounts_.contains(at.result())) return take_accumulator(at);
    const bool has_fixed_order = at.op == Op::Score && !varying_.contains(at.operands[1]);
    if (has_fixed_order || at.op == Op::Term) {
      Values totals = {total(at.operands[0])};
      if (at.op == Op::Score)
        totals.push_back(
            after_.mul(at.operands[1], after_.apply(Op::Max, {loop_.operands[0], after_.integer(0)})));
      after_.append(at.op, totals, {}, at.index);
      return;
    }
    const auto varies = [&](Value value) { return varying_.contains(value); };
    const bool is_real_number = is_primitive(at.op) && at.result()->type == Type::Real;
    if (const auto form = is_real_number && !exact_.contains(at.result()) ? combine(at) : std::nullopt) {
      forms_[at.result()] = *form;
      if (form->term != nullptr) varying_.insert(at.result());
      return;
    }
    const bool is_fixed = (is_primitive(at.op) || at.op == Op::Input) && at.result()->type != Type::Array &&
                          std::ranges::none_of(at.operands, varies);
    for (Value& used : at.operands) used = plain(used);
    (is_fixed ? before_ : inside_).block().body.push_back(&at);
    if (!is_fixed) varying_.insert(at.results.begin(), at.results.end());
  }

  Instruction& loop_;
  Block& body_;
  Builder before_, inside_, after_;
  ValueSet varying_, exact_, logs_;
  std::unordered_map<Value, Value> amounts_;  // By the next value of the sum that they go to.
  std::unordered_map<Value, Scaled> forms_;
  std::unordered_map<Value, std::array<Scaled, 2>> parts_;  // Of a sum, whose fixed part needs no loop.
  std::vector<std::pair<Value, Value>> totals_;             // Each term that is summed, and its sum.
};

void factor_loops(Module& module, Block& block) {
  for (Instruction* at : std::exchange(block.body, {})) {
    bool is_innermost = at->op == Op::For;
    for (Block* region : at->op != Op::Draw ? at->regions : std::vector<Block*>{}) {
      for_each_instruction(*region, [&](const Instruction& inner) { is_innermost &= !is_loop(inner); });
      factor_loops(module, *region);
    }
    std::ranges::copy(is_innermost ? LoopFactorer(module, *at).run() : std::vector{at},
                      std::back_inserter(block.body));
  }
}

}  // namespace

void factor_sums(Module& module, Function* entry) {
  for (const Function* function : reachable_functions(entry)) factor_loops(module, *function->body);
}

}  // namespace ppc
