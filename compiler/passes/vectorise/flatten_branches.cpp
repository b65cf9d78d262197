#include "passes/vectorise/flatten_branches.h"

#include <algorithm>
#include <limits>
#include <utility>

#include "ir/lane_kernels.h"
#include "ir/rewriter.h"
#include "passes/vectorise/rounds.h"

namespace ppc {

using namespace ir;

namespace {

constexpr double kLogZero = -std::numeric_limits<double>::infinity();
// What a kernel takes as the sign to skip a lane.
constexpr double kSkipped = std::numeric_limits<double>::quiet_NaN();

bool is_within_bounds(LoadOp load) {
  const Value count = load.index()->extent;
  if (count == nullptr) return false;
  return count == load.array()->extent || (is(count, Op::Length) && argument(count) == load.array());
}

class Flattener : public Rewriter {
 public:
  // `before` writes ahead of the loop.
  Flattener(Builder& builder, Builder& before, const Rounds& rounds)
      : Rewriter(builder), before_(before), rounds_(rounds), is_reached_(builder.boolean(true)) {}

 private:
  struct Arm {
    Value condition;
    bool truth;
  };
  struct Access {
    Instruction copy;
    Value is_reached;
    Value result;
  };

  // A value as the current arm sees it. The result of an earlier branch on the same condition is that of its
  // arm.
  Value here(Value old) const {
    const auto branch = as<IfOp>(old);
    if (!branch || !rounds_.is_made_inside(old)) return mapped(old);
    const auto arm = std::ranges::find(path_, conditions_.at(old->definition), &Arm::condition);
    return arm == path_.end() ? mapped(old) : here(branch->yield_for(old, arm->truth));
  }

  Values flatten_arm(const Block& code, Arm arm) {
    const Value outer = is_reached_;
    is_reached_ = b.both(outer, arm.truth ? arm.condition : b.negate(arm.condition));
    path_.push_back(arm);
    rewrite_body(code);
    Values yields;
    for (Value yielded : code.yields) yields.push_back(here(yielded));
    path_.pop_back();
    is_reached_ = outer;
    return yields;
  }

  Values flatten(IfOp branch) {
    const Value condition = here(branch.condition());
    conditions_[&branch.instruction()] = condition;
    Values results = flatten_arm(branch.then(), {condition, true});
    const Values others = flatten_arm(branch.otherwise(), {condition, false});
    for (size_t k = 0; k < results.size(); ++k) results[k] = b.select(condition, results[k], others[k]);
    return results;
  }

  Value if_reached(Value value) { return b.select(is_reached_, value, b.zero(value->type)); }

  Values guarded(const Instruction& at) {
    return b.branch(is_reached_, [&] { return copy(at); }, [&] { return b.zeros(types_of(at.results)); });
  }

  // The reverse of an arm loads again what the arm did.
  Value guarded_load(const Instruction& at) {
    for (const Access& earlier : loads_) {
      const bool is_same = earlier.copy.operands == at.operands && earlier.copy.attribute == at.attribute;
      if (is_same && earlier.is_reached == is_reached_) return earlier.result;
    }
    loads_.push_back({at, is_reached_, guarded(at).front()});
    return loads_.back().result;
  }

  // An array that only an arm uses may be null.
  Value read_header(const Instruction& at) {
    const Value array = ArrayOp(at).array();
    if (rounds_.is_made_inside(array)) return guarded(at).front();
    const Type type = at.result()->type;
    const auto read = [&] { return before_.append(at.op, {array}, {type})->results; };
    const auto nothing = [&] { return Values{before_.zero(type)}; };
    return before_.branch(before_.equal(array, before_.zero(array->type)), nothing, read).front();
  }

  // `at` has its operands as the arm sees them.
  Values rewrite_in_arm(Instruction& at) {
    switch (at.op) {
      case Op::Score:
      case Op::Term:
        for (Value& amount : at.operands) amount = if_reached(amount);
        return copy(at);
      case Op::Check:
      case Op::Require: {
        const Value holds = at.op == Op::Check ? CheckOp(at).condition() : RequireOp(at).condition();
        b.term(Term::Prior, b.select(b.both(is_reached_, b.negate(holds)), b.real(kLogZero), b.real(0)));
        return {};
      }
      case Op::Load:
        return is_within_bounds(LoadOp(at)) ? copy(at) : Values{guarded_load(at)};
      case Op::Coordinate:
      case Op::Read:
      case Op::Write:
        return guarded(at);
      case Op::Length:
      case Op::Adjoints:
        return {read_header(at)};
      default:
        if (has_lane_kernel(b.module(), at) && rounds_.varies(at.result()))
          at.operands.front() = b.select(is_reached_, at.operands.front(), b.real(kSkipped));
        return copy(at);
    }
  }

  Values rewrite(const Instruction& at) override {
    if (const auto branch = as<IfOp>(at)) return flatten(*branch);
    if (path_.empty()) return copy(at);
    Instruction local = at;
    for (Value& used : local.operands) used = here(used);
    return rewrite_in_arm(local);
  }

  Builder& before_;
  const Rounds& rounds_;
  std::vector<Arm> path_;
  Value is_reached_;
  std::unordered_map<const Instruction*, Value> conditions_;  // Of the branches so far.
  std::vector<Access> loads_;
};

// Without costly arithmetic there is little to share, and LLVM does as well.
bool is_worth_flattening(const Module& module, LoopOp loop) {
  const Block& body = loop.body();
  if (!contains(body, Op::If) || any_instruction(body, is_loop)) return false;
  for (size_t k = 0; k < loop.carried_count(); ++k) {
    if (accumulated(loop, k) == nullptr && loop.next(k) != loop.carried(k)) return false;
  }
  return any_instruction(body, [&](const Instruction& at) { return is_costly_arithmetic(module, at); });
}

void flatten_loop(Builder& before, LoopOp loop) {
  const Rounds rounds(before.module(), loop);
  Block& body = loop.body();
  bool suits_vectors = true;
  for_each_outside_loops(body, [&](const Instruction& at, bool is_in_arm) {
    suits_vectors &= rounds.suits_vectors(at, is_in_arm);
  });
  if (!suits_vectors) return;
  Builder inside(before.module(), before.module().block());
  body.yields = Flattener(inside, before, rounds).inline_block(body, body.parameters);
  body.body = inside.block().body;
}

void flatten_loops(Module& module, Block& block) {
  Builder before(module, &block);
  for (Instruction* at : std::exchange(block.body, {})) {
    before.place = at->place;
    if (const auto loop = as<CountedLoopOp>(*at); loop && is_worth_flattening(module, *loop)) {
      flatten_loop(before, *loop);
    } else if (!is_draw(*at)) {
      for (Block* region : at->regions) flatten_loops(module, *region);
    }
    block.body.push_back(at);
  }
}

}  // namespace

void flatten_branches(Module& module, Function* entry) { flatten_loops(module, *entry->body); }

}  // namespace ppc
