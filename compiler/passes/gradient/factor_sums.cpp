#include "passes/gradient/factor_sums.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <ranges>
#include <utility>

#include "ir/builder.h"
#include "ir/edit.h"
#include "ir/walk.h"

namespace ppc {

using namespace ir;

namespace {

// factor * term, where the factor is the same in every round. A null term is 1.
struct Scaled {
  Value factor;
  Value term;
};

struct Total {
  Value term;
  Value sum;  // Over all rounds.
};

bool is_soft_maximum(Value value) { return is(value, Op::Softplus) || is(value, Op::LogAddExp); }

// Whether a change in the last digit of an operand could change the result by much more.
bool decides(const Instruction& at) {
  if (at.op != Op::Equal)
    return is_comparison(at.op) || is_rounding(at.op) || at.op == Op::ToInt || at.op == Op::Bits ||
           !at.regions.empty();
  const Value other = PrimitiveOp(at).right();
  return other->is_constant && other->real != 0 && std::isfinite(other->real);
}

// The values that must be computed just as they are written.
ValueSet exact_values(const Block& body) {
  ValueSet exact;
  const auto is_exact = [&](Value value) { return exact.contains(value); };
  for (const Instruction* at : body.body | std::views::reverse) {
    if (!is_costly(at->op) && (decides(*at) || std::ranges::any_of(at->results, is_exact)))
      for_each_use(*at, [&](Value used) { exact.insert(used); });
  }
  return exact;
}

class LoopFactorer {
 public:
  LoopFactorer(Module& module, Instruction& loop)
      : instruction_(loop),
        loop_(loop),
        before_(module, module.block()),
        inside_(module, module.block()),
        after_(module, module.block()),
        exact_(exact_values(loop_.body())) {}

  // The instructions that take the loop's place.
  std::vector<Instruction*> run() {
    Block& body = loop_.body();
    varying_.insert(body.parameters.begin(), body.parameters.end());
    for (size_t k = 0; k < loop_.carried_count(); ++k) {
      if (const Value amount = accumulated(loop_, k)) amounts_[loop_.next(k)] = amount;
    }
    for (Instruction* at : body.body) visit(*at);
    for (Value& yielded : body.yields) yielded = plain(yielded);
    for (const Total& total : totals_) carry(total);
    body.body = inside_.block().body;
    std::vector<Instruction*> code = before_.block().body;
    code.push_back(&instruction_);
    std::ranges::copy(after_.block().body, std::back_inserter(code));
    return code;
  }

 private:
  void carry(Total total) {
    const Value carried = inside_.module().value(Type::Real);
    const Value next =
        logs_.contains(total.term)
            ? inside_.append(Op::SumLog, {carried, argument(total.term)}, {Type::Real})->result()
            : inside_.apply(Op::Sum, {carried, total.term});
    add_carried(instruction_, inside_.real(0), carried, next, total.sum);
  }

  Scaled scaled(Value value) {
    if (const auto known = forms_.find(value); known != forms_.end()) return known->second;
    return varying_.contains(value) ? Scaled{before_.real(1), value} : Scaled{value, nullptr};
  }

  Value plain(Scaled x) { return x.term == nullptr ? x.factor : inside_.mul(x.factor, x.term); }
  Value plain(Value value) { return forms_.contains(value) ? plain(forms_[value]) : value; }

  Scaled sum(Scaled x, Scaled y) {
    if (x.term == y.term) return {before_.add(x.factor, y.factor), x.term};
    if (x.term != nullptr && y.term != nullptr) {
      if (x.factor == y.factor) return {x.factor, inside_.add(x.term, y.term)};
      if (x.factor == before_.neg(y.factor)) return {x.factor, inside_.sub(x.term, y.term)};
    }
    const Value first = plain(x);
    const bool subtracts = is_real(y.factor, -1) && y.term != nullptr;
    return {before_.real(1), subtracts ? inside_.sub(first, y.term) : inside_.add(first, plain(y))};
  }

  Scaled product(Scaled x, Scaled y) {
    const Value factor = before_.mul(x.factor, y.factor);
    if (x.term == nullptr) return {factor, y.term};
    return {factor, y.term == nullptr ? x.term : inside_.mul(x.term, y.term)};
  }

  std::optional<Scaled> combine(const Instruction& at) {
    const Scaled x = scaled(PrimitiveOp(at).left());
    const Scaled y = scaled(PrimitiveOp(at).right());
    switch (at.op) {
      case Op::Neg:
        return Scaled{before_.neg(x.factor), x.term};
      case Op::Mul:
        return product(x, y);
      case Op::Div:
        if (y.term != nullptr) return {};
        return Scaled{before_.apply(Op::Div, {x.factor, y.factor}), x.term};
      case Op::Add:
      case Op::Sub: {
        const Scaled second{at.op == Op::Sub ? before_.neg(y.factor) : y.factor, y.term};
        addends_[at.result()] = {x, second};
        return sum(x, second);
      }
      default:
        return {};
    }
  }

  // This and `total` give sums over all rounds, for use after the loop.
  Value total_of_term(Value term) {
    if (term == nullptr) return after_.to_real(loop_.count());
    if (const auto known = std::ranges::find(totals_, term, &Total::term); known != totals_.end())
      return known->sum;
    totals_.push_back({term, after_.module().value(Type::Real, &instruction_)});
    return totals_.back().sum;
  }

  Value total(Scaled x) {
    if (x.term != nullptr && is_soft_maximum(x.term)) return total_of_soft_maxima(x);
    const Value sum = total_of_term(x.term);
    if (is_real(x.factor, 1)) return sum;
    // The factor of a loop that never runs may be anything.
    return after_.select(after_.less(after_.integer(0), loop_.count()), after_.mul(x.factor, sum),
                         after_.real(0));
  }

  // Each is the maximum plus the log of a number from 1 to 2, and those logs are the log of one product.
  Value total_of_soft_maxima(Scaled x) {
    const bool is_softplus = is(x.term, Op::Softplus);
    const Value first = left(x.term);
    const Value second = is_softplus ? inside_.real(0) : right(x.term);
    const Value gap = is_softplus ? first
                                  : inside_.select(inside_.equal(first, second), inside_.real(0),
                                                   inside_.sub(first, second));
    // Unfolded, so that it matches the one in the derivative, and the two share their exp.
    const Value distance = inside_.append(Op::Abs, {gap}, {Type::Real})->result();
    const Value decay = inside_.apply(Op::Exp, {inside_.neg(distance)});
    const Value log = inside_.apply(Op::Log, {inside_.add(decay, inside_.real(1))});
    logs_.insert(log);
    const Value maxima = total({x.factor, inside_.max(first, second)});
    return after_.add(maxima, total({x.factor, log}));
  }

  Value total(Value value) {
    const auto addends = addends_.find(value);
    const auto is_better_apart = [](Scaled part) {
      return part.term == nullptr || is_soft_maximum(part.term);
    };
    if (addends == addends_.end() || std::ranges::none_of(addends->second, is_better_apart))
      return total(scaled(value));
    const Value first = total(addends->second.front());
    return after_.add(first, total(addends->second.back()));
  }

  // A value that only accumulates leaves the loop's own state, and is made from the totals instead.
  void take_accumulator(Value next) {
    const size_t k = position_in(loop_.next(), next);
    const Value sum = total(amounts_.at(next));
    take_over_result(*after_.append(Op::Add, {loop_.initial(k), sum}), loop_.results()[k]);
    erase_carried(instruction_, k);
  }

  void take_score(ScoreOp score) {
    const Value log_probability = total(score.log_probability());
    const Value rounds = after_.max(loop_.count(), after_.integer(0));
    after_.append(Op::Score, {log_probability, after_.mul(score.order(), rounds)}, {}, score.fault());
  }

  // False if it has no such form.
  bool take_as_scaled(const Instruction& at) {
    if (!is_primitive(at.op) || at.result()->type != Type::Real || exact_.contains(at.result())) return false;
    const std::optional<Scaled> form = combine(at);
    if (!form) return false;
    forms_[at.result()] = *form;
    if (form->term != nullptr) varying_.insert(at.result());
    return true;
  }

  void visit(Instruction& at) {
    before_.place = inside_.place = after_.place = at.place;
    if (at.results.size() == 1 && amounts_.contains(at.result())) return take_accumulator(at.result());
    if (const auto score = as<ScoreOp>(at); score && !varying_.contains(score->order()))
      return take_score(*score);
    if (const auto term = as<TermOp>(at)) return after_.term(term->kind(), total(term->amount()));
    if (take_as_scaled(at)) return;
    const bool is_fixed = (is_primitive(at.op) || at.op == Op::Input) && !at.result()->type.is_array() &&
                          !uses_any(at, varying_);
    for (Value& used : at.operands) used = plain(used);
    (is_fixed ? before_ : inside_).block().body.push_back(&at);
    if (!is_fixed) varying_.insert(at.results.begin(), at.results.end());
  }

  Instruction& instruction_;
  ForOp loop_;
  Builder before_;
  Builder inside_;
  Builder after_;
  ValueSet exact_;
  ValueSet varying_;
  ValueSet logs_;                             // The terms that are summed as the log of a product.
  std::unordered_map<Value, Value> amounts_;  // By the next value of the sum that they go to.
  std::unordered_map<Value, Scaled> forms_;
  std::unordered_map<Value, std::array<Scaled, 2>> addends_;  // Of a sum, whose fixed part needs no loop.
  std::vector<Total> totals_;
};

void factor_loops(Module& module, Block& block) {
  for (Instruction* at : std::exchange(block.body, {})) {
    const bool is_innermost = at->op == Op::For && !any_instruction(ForOp(*at).body(), is_loop);
    if (is_innermost) {
      std::ranges::copy(LoopFactorer(module, *at).run(), std::back_inserter(block.body));
      continue;
    }
    block.body.push_back(at);
    if (is_draw(*at)) continue;
    for (Block* region : at->regions) factor_loops(module, *region);
  }
}

}  // namespace

void factor_sums(Module& module, Function* entry) {
  for (const Function* function : reachable_functions(entry)) factor_loops(module, *function->body);
}

}  // namespace ppc
