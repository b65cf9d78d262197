#include "passes/vectorise/score_in_loops.h"

#include <algorithm>
#include <cmath>

#include "ir/rewriter.h"

namespace ppc {

using namespace ir;

namespace {

constexpr int kDeepestSearch = 16;

bool is_made_in(const Block& block, Value value) {
  return value->definition != nullptr && std::ranges::count(block.body, value->definition) > 0;
}

// The way by which a loop's carried sum becomes its next value.
struct Chain {
  struct Addition {
    const Instruction* at;
    Value sum;
    Value term;
  };

  // Follows a value back to where it enters the block. Null if that is not by additions alone.
  Value follow(Value value, const Block& block, const ValueSet& reached) {
    for (links.push_back(value); is_made_in(block, value); links.push_back(value)) {
      value = step_back(value, reached);
      if (value == nullptr) return nullptr;
    }
    return value;
  }

  Value step_back(Value value, const ValueSet& reached) {
    if (const auto branch = as<IfOp>(value)) {
      const Value start = follow(branch->yield_for(value, true), branch->then(), reached);
      if (start == nullptr || start != follow(branch->yield_for(value, false), branch->otherwise(), reached))
        return nullptr;
      links.pop_back();  // The caller notes this use.
      return start;
    }
    if (const auto loop = as<ForOp>(value)) {
      const size_t k = position_in(loop->results(), value);
      return follow(loop->next(k), loop->body(), reached) == loop->carried(k) ? loop->initial(k) : nullptr;
    }
    if (!is(value, Op::Add) && !is(value, Op::Sub)) return nullptr;
    const bool is_left = reached.contains(left(value));
    if (!is_left && is(value, Op::Sub)) return nullptr;
    additions.push_back(
        {value->definition, is_left ? left(value) : right(value), is_left ? right(value) : left(value)});
    return additions.back().sum;
  }

  Values links;  // Each value on the way, once for each use that it has there.
  std::vector<Addition> additions;
};

// Adds the values that a sum may become.
void spread(const Block& block, ValueSet& reached) {
  for (const Instruction* at : block.body) {
    if (const auto branch = as<IfOp>(*at)) {
      for (const Block* arm : at->regions) spread(*arm, reached);
      for (Value result : at->results) {
        if (reached.contains(branch->yield_for(result, true))) reached.insert(result);
      }
    } else if (const auto loop = as<ForOp>(*at)) {
      for (size_t k = 0; k < loop->carried_count(); ++k) {
        if (reached.contains(loop->initial(k))) reached.insert({loop->carried(k), at->results[k]});
      }
      spread(loop->body(), reached);
    } else if ((at->op == Op::Add || at->op == Op::Sub) && uses_any(*at, reached)) {
      reached.insert(at->result());
    }
  }
}

class LoopScorer : public Rewriter {
 public:
  LoopScorer(Builder& builder, const Block& body) : Rewriter(builder) {
    count_uses(body);
    find_scores(body);
  }

 private:
  struct Scored {
    Value sum;
    Value term;
    double factor;
    FaultId fault;
  };

  void count_uses(const Block& block) {
    for (const Instruction* at : block.body) {
      for (Value used : at->operands) ++uses_[used];
      for (const Block* region : at->regions) count_uses(*region);
    }
    for (Value yielded : block.yields) ++uses_[yielded];
  }

  // The check that `factor` makes of its amount, if there is one.
  const Instruction* check_of(Value amount, const Block& block) {
    const auto found = std::ranges::find_if(block.body, [&](const Instruction* at) {
      const auto check = as<CheckOp>(*at);
      return check && is(check->condition(), Op::Less) && left(check->condition()) == amount &&
             is_real(right(check->condition()), INFINITY) && uses_[check->condition()] == 1;
    });
    return found == block.body.end() ? nullptr : *found;
  }

  void find_scores(const Block& block) {
    for (const Instruction* at : block.body) {
      for (const Block* region : at->regions) find_scores(*region);
      const auto score = as<ScoreOp>(*at);
      if (!score || !is_made_in(block, score->log_probability())) continue;
      const Value amount = score->log_probability();
      const Instruction* check = check_of(amount, block);
      if (check != nullptr)
        uses_[amount] -= 1 + static_cast<int>(std::ranges::count(check->operands, amount));
      find_totals(amount, 1, block, score->fault(), /*depth=*/0);
    }
  }

  // Looks among the terms of what is scored.
  void find_totals(Value value, double factor, const Block& block, FaultId fault, int depth) {
    if (!is_made_in(block, value) || uses_[value] != 1 || depth > kDeepestSearch) return;
    const auto search = [&](Value part, double times) {
      find_totals(part, factor * times, block, fault, depth + 1);
    };
    if (is(value, Op::Add) || is(value, Op::Sub)) {
      search(left(value), 1);
      search(right(value), is(value, Op::Add) ? 1 : -1);
    } else if (is(value, Op::Neg)) {
      search(argument(value), -1);
    } else if ((is(value, Op::Mul) || is(value, Op::Div)) && right(value)->is_constant &&
               std::isnormal(right(value)->real)) {
      search(left(value), is(value, Op::Mul) ? right(value)->real : 1 / right(value)->real);
    } else if (const auto loop = as<ForOp>(value); loop && take_total(*loop, value, factor, fault)) {
      search(totals_.at(value), 1);
    }
  }

  bool take_total(ForOp loop, Value total, double factor, FaultId fault) {
    const size_t k = position_in(loop.results(), total);
    ValueSet reached = {loop.carried(k)};
    spread(loop.body(), reached);
    Chain chain;
    if (chain.follow(loop.next(k), loop.body(), reached) != loop.carried(k)) return false;
    const auto has_no_other_use = [&](Value link) {
      return uses_[link] == std::ranges::count(chain.links, link);
    };
    if (!std::ranges::all_of(chain.links, has_no_other_use)) return false;
    for (const auto& [at, sum, term] : chain.additions)
      scored_[at] = {sum, term, at->op == Op::Sub ? -factor : factor, fault};
    totals_[total] = loop.initial(k);
    return true;
  }

  Values rewrite(const Instruction& at) override {
    if (const auto found = scored_.find(&at); found != scored_.end()) {
      const auto& [sum, term, factor, fault] = found->second;
      b.append(Op::Score, {b.mul(mapped(term), b.real(factor)), b.integer(0)}, {}, fault);
      return {mapped(sum)};
    }
    Values results = copy(at);
    for (size_t k = 0; k < results.size(); ++k) {
      if (const auto total = totals_.find(at.results[k]); total != totals_.end())
        results[k] = mapped(total->second);
    }
    return results;
  }

  std::unordered_map<Value, int> uses_;
  std::unordered_map<Value, Value> totals_;  // What each starts from.
  std::unordered_map<const Instruction*, Scored> scored_;
};

}  // namespace

void score_in_loops(Module& module, Function* entry) {
  rewrite_function<LoopScorer>(module, *entry, *entry->body);
}

}  // namespace ppc
