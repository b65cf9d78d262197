#include "passes/vectorise/split_scalar_work.h"

#include <algorithm>
#include <optional>

#include "ir/lane_kernels.h"
#include "ir/rewriter.h"
#include "passes/vectorise/rounds.h"

namespace ppc {

using namespace ir;

namespace {

using Instructions = std::unordered_set<const Instruction*>;

bool has_costly_arithmetic(const Module& module, const Block& body) {
  bool found = false;
  for_each_outside_loops(body,
                         [&](const Instruction& at, bool) { found |= is_costly_arithmetic(module, at); });
  return found;
}

// Divides a loop's instructions between the scalar loop, the head, and the vector loop, the tail. Cheap ones
// that both need are in both.
class Plan {
 public:
  Plan(const Module& module, LoopOp loop) : module_(module), loop_(loop), rounds_(module, loop) {
    note(loop.body(), nullptr);
    for (const Instruction* at : code_) {
      if (is_fixed_load(*at)) {
        fixed_loads.push_back(at);
      } else if (!rounds_.suits_vectors(*at, branches_.at(at) != nullptr)) {
        add_to_head(*at);
      }
    }
    add_guarding_checks();
    add_merges();
    find_passed();
  }

  [[nodiscard]] bool is_in_head(const Instruction& at) const { return head_.contains(&at); }
  // Whether it is a branch with some of the head's work in its arms.
  [[nodiscard]] bool holds_head(const Instruction& at) const { return holders_.contains(&at); }
  [[nodiscard]] bool is_only_in_head(const Instruction& at) const {
    return head_.contains(&at) && !repeated_.contains(&at);
  }

  [[nodiscard]] bool should_split() const {
    const auto stays_costly = [&](const Instruction* at) {
      return is_costly_arithmetic(module_, *at) && rounds_.varies(at->result()) && !is_in_head(*at);
    };
    const auto is_scalar = [](Value value) { return value->type.is_scalar(); };
    if (!can_split_ || head_.empty() || !std::ranges::all_of(passed, is_scalar)) return false;
    return std::ranges::any_of(code_, stays_costly);
  }

  std::vector<const Instruction*> fixed_loads;
  Values passed;  // From the head to the tail.

 private:
  void note(const Block& block, const Instruction* branch) {
    for (const Instruction* at : block.body) {
      code_.push_back(at);
      branches_[at] = branch;
      for (Value used : at->regions.empty() || at->op == Op::If ? at->operands : free_values(*at))
        ++uses_[used];
      if (at->op != Op::If) continue;
      for (const Block* arm : at->regions) note(*arm, at);
    }
    for (Value yielded : block.yields) ++uses_[yielded];
  }

  [[nodiscard]] bool is_fixed_load(const Instruction& at) const {
    const auto load = as<LoadOp>(at);
    return load && branches_.at(&at) != nullptr && at.result()->type.is_scalar() &&
           load->array()->type.kind() == Type::Kind::Array && !rounds_.is_made_inside(load->array()) &&
           !rounds_.is_made_inside(load->index());
  }

  void need(Value value) {
    if (!rounds_.is_made_inside(value) || value == loop_.index()) return;
    if (value->definition == nullptr) {
      can_split_ = false;  // The loop carries it.
    } else if (!is_fixed_load(*value->definition)) {
      add_to_head(*value->definition);
    }
  }

  void add_to_head(const Instruction& at) {
    if (head_.contains(&at)) return;
    for_each_within(at, [&](const Instruction& inner) { head_.insert(&inner); });
    can_split_ &= Effects(module_).only_checks(at);
    for (Value used : free_values(at)) need(used);
    for (const Instruction* branch = branches_.at(&at); branch != nullptr; branch = branches_.at(branch)) {
      holders_.insert(branch);
      need(IfOp(*branch).condition());
    }
  }

  // A call or an inner loop may never end on arguments that an earlier check refuses.
  void add_guarding_checks() {
    const auto may_not_end = [&](const Instruction* at) {
      return is_in_head(*at) && (at->op == Op::Call || at->op == Op::Extern || is_loop(*at));
    };
    const auto end = std::find_if(code_.rbegin(), code_.rend(), may_not_end).base();
    for (auto at = code_.begin(); at != end; ++at) {
      if ((*at)->op == Op::Check) add_to_head(**at);
    }
  }

  // A value of the head, as it is after some sums and products that only the tail needs so far.
  struct Source {
    Value value;
    bool has_other_uses;
  };

  // A sum or product of two of the head's values joins the head if that leaves one fewer to pass.
  void add_merges() {
    std::unordered_map<Value, Source> sources;
    for (const Instruction* at : code_) {
      if (at->results.size() != 1 || at->result()->type != Type::Real) continue;
      const bool is_shared = uses_[at->result()] > 1;
      std::vector<Source> from;
      for (Value used : at->operands) {
        if (const auto source = sources.find(used); source != sources.end()) from.push_back(source->second);
      }
      const bool is_plain = at->op == Op::Add || at->op == Op::Sub || at->op == Op::Mul || at->op == Op::Neg;
      if (is_plain && from.size() == 2 && from[0].value != from[1].value &&
          !(from[0].has_other_uses && from[1].has_other_uses))
        add_to_head(*at);
      if (is_in_head(*at)) {
        if (!is_repeatable(*at)) sources[at->result()] = {at->result(), is_shared};
      } else if (is_plain && from.size() == 1 && std::ranges::all_of(at->operands, [&](Value used) {
                   return sources.contains(used) || is_repeatable(used);
                 })) {
        sources[at->result()] = {from[0].value, from[0].has_other_uses || is_shared};
      }
    }
  }

  bool is_repeatable(Value value) {
    if (!rounds_.is_made_inside(value)) return true;
    return value->definition == nullptr ? value == loop_.index() : is_repeatable(*value->definition);
  }

  // Whether it is cheaper to compute again in the tail than to pass.
  bool is_repeatable(const Instruction& at) {
    if (const auto known = repeatable_.find(&at); known != repeatable_.end()) return known->second;
    const bool is_cheap = at.results.size() == 1 && at.op != Op::If && !is_costly_arithmetic(module_, at) &&
                          rounds_.suits_vectors(at, branches_.at(&at) != nullptr);
    const auto is_at_hand = [&](Value used) { return is_repeatable(used); };
    return repeatable_[&at] = is_fixed_load(at) || (is_cheap && std::ranges::all_of(at.operands, is_at_hand));
  }

  void find_passed() {
    const auto pass = [&](const Values& values) {
      for (Value value : values) {
        const bool is_new = std::ranges::count(passed, value) == 0;
        if (value->definition != nullptr && is_only_in_head(*value->definition) && is_new)
          passed.push_back(value);
      }
    };
    for (const Instruction* at : code_) {
      if (is_in_head(*at) && is_repeatable(*at)) repeated_.insert(at);
      if (!is_only_in_head(*at)) pass(at->operands);
    }
    for (const Instruction* at : code_) {
      if (at->op != Op::If || is_in_head(*at)) continue;
      for (const Block* arm : at->regions) pass(arm->yields);
    }
    pass(loop_.body().yields);
  }

  const Module& module_;
  LoopOp loop_;
  Rounds rounds_;
  std::vector<const Instruction*> code_;  // In order, but none in an inner loop.
  std::unordered_map<const Instruction*, const Instruction*>
      branches_;  // The one that each stands in, or null.
  std::unordered_map<Value, int> uses_;
  std::unordered_map<const Instruction*, bool> repeatable_;
  Instructions head_;
  Instructions holders_;
  Instructions repeated_;
  bool can_split_ = true;
};

class ScalarWorkSplitter : public Rewriter {
 public:
  using Rewriter::Rewriter;

 private:
  Values rewrite(const Instruction& at) override {
    if (made_earlier_.contains(&at)) return mapped(at.results);
    const auto loop = as<CountedLoopOp>(at);
    if (!loop || !has_costly_arithmetic(b.module(), loop->body())) return copy(at);
    const Plan plan(b.module(), *loop);
    for (const Instruction* load : plan.fixed_loads) load_ahead(LoadOp(*load));
    return plan.should_split() ? split(*loop, plan) : copy(at);
  }

  // The arm may never run, and then the array may be too short, or null.
  void load_ahead(LoadOp load) {
    const Value array = mapped(load.array());
    const Value index = mapped(load.index());
    const auto nothing = [&] { return Values{b.zero(load.result()->type)}; };
    const auto if_within = [&] {
      const Value is_within = b.both(b.less(b.integer(-1), index), b.less(index, b.length(array)));
      return b.branch(is_within, [&] { return copy(load.instruction()); }, nothing);
    };
    const bool is_made_here = is(array, Op::Build) || is(array, Op::MakeArray);
    const Values loaded =
        is_made_here ? if_within() : b.branch(b.equal(array, b.zero(array->type)), nothing, if_within);
    bind(load.result(), loaded.front());
    made_earlier_.insert(&load.instruction());
  }

  // The passed values that some code makes.
  static Values passed_from(const Instruction& at, const Plan& plan) {
    Values found;
    for_each_within(at, [&](const Instruction& inner) {
      for (Value result : inner.results) {
        if (std::ranges::count(plan.passed, result) > 0) found.push_back(result);
      }
    });
    return found;
  }

  void write_head(const Block& block, const Plan& plan) {
    for (const Instruction* at : block.body) {
      if (plan.is_in_head(*at)) {
        emit(*at);
      } else if (plan.holds_head(*at)) {
        write_head_of_branch(IfOp(*at), plan);
      }
    }
  }

  // What the other arm would pass is zero.
  void write_head_of_branch(IfOp branch, const Plan& plan) {
    const Values passed = passed_from(branch.instruction(), plan);
    const auto arm = [&](bool truth) {
      for (Value value : passed) bind(value, b.zero(value->type));
      write_head(branch.arm(truth), plan);
      return mapped(passed);
    };
    bind(passed, b.branch(mapped(branch.condition()), [&] { return arm(true); }, [&] { return arm(false); }));
  }

  Values split(LoopOp loop, const Plan& plan) {
    const Value count = mapped(loop.count());
    const auto head = [&](Value i) {
      bind(loop.index(), i);
      write_head(loop.body(), plan);
      return mapped(plan.passed);
    };
    Value rows = nullptr;
    if (plan.passed.empty()) {
      b.repeat(count, head);
    } else {
      rows = b.build(count, head);
    }
    for_each_outside_loops(loop.body(), [&](const Instruction& at, bool) {
      if (plan.is_only_in_head(at)) made_earlier_.insert(&at);
    });
    const auto tail = [&](Value i, const Values& carried) {
      bind(plan.passed, b.load_element(rows, i, types_of(plan.passed)));
      return inline_block(loop.body(), Values{i} + carried);
    };
    if (loop.builds()) return {b.build(count, [&](Value i) { return tail(i, {}); })};
    return b.loop(count, mapped(loop.initial()), tail);
  }

  Instructions made_earlier_;  // They are bound already, or else unused.
};

}  // namespace

void split_scalar_work(Module& module, Function* entry) {
  rewrite_function<ScalarWorkSplitter>(module, *entry);
}

}  // namespace ppc
