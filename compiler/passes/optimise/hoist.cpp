#include "passes/optimise/hoist.h"

#include <algorithm>

#include "ir/edit.h"
#include "ir/rewriter.h"

namespace ppc {

using namespace ir;

namespace {

bool is_safe_anywhere(const Instruction& at) {
  if (const auto load = as<LoadOp>(at)) {
    const Value length = load->array()->extent;
    return length != nullptr && load->index()->least >= 0 && load->index()->most < length->least;
  }
  return is_primitive(at.op) || at.op == Op::Global || at.op == Op::Input || at.op == Op::Length ||
         at.op == Op::MakeArray || at.op == Op::Code;
}

// Takes one loop apart. What can leave it is emitted, and the rest stays in its body.
class LoopSplit {
 public:
  LoopSplit(Builder& builder, Rewriter& out, Effects& effects, LoopOp loop, bool speculates)
      : b(builder), out_(out), effects_(effects), loop_(loop), speculates_(speculates) {
    varying_.insert(loop.body().parameters.begin(), loop.body().parameters.end());
    if (loop.is_counted()) linear_.insert(loop.index());
  }

  void run() {
    std::vector<Instruction*> staying;
    for (Instruction* at : loop_.body().body) {
      if (!leaves(*at)) staying.push_back(at);
    }
    if (checks_ends_) check_ends();
    for (Instruction* at : staying) {
      if (at->op == Op::CheckIndex && linear_.contains(at->result())) drop_check(*at);
    }
    loop_.body().body = std::move(staying);
  }

 private:
  bool leaves(const Instruction& at) {
    const unsigned effects = effects_.of(at);
    const bool varies =
        at.op == Op::Poll || at.op == Op::Coordinate || (effects & ~kChecks) != 0 || uses_any(at, varying_);
    const bool is_held_back = reads_stay_ || (effects != kPure && checks_stay_);
    if (!varies && (is_safe_anywhere(at) || !is_held_back)) {
      emit_guarded(at);
      return true;
    }
    reads_stay_ |= !varies;
    checks_stay_ |= (effects & (speculates_ ? kWrites : kWrites | kWeighs)) != 0;
    varying_.insert(at.results.begin(), at.results.end());
    if (!speculates_ || !varies || !loop_.is_counted() || !is_linear(at)) return false;
    linear_.insert(at.results.begin(), at.results.end());
    linear_code_.push_back(&at);
    checks_ends_ |= effects != kPure;
    return at.op == Op::Check;
  }

  [[nodiscard]] bool is_linear(const Instruction& at) const {
    const auto varies = [&](Value value) { return varying_.contains(value); };
    const auto is_line = [&](Value value) { return !varies(value) || linear_.contains(value); };
    if (!std::ranges::all_of(at.operands, is_line)) return false;
    if (at.op == Op::IntMul || at.op == Op::MulFits) return std::ranges::count_if(at.operands, varies) == 1;
    if (at.op == Op::Less || at.op == Op::LessEqual) return PrimitiveOp(at).left()->type == Type::Int;
    return at.op == Op::IntAdd || at.op == Op::IntSub || at.op == Op::AddFits || at.op == Op::SubFits ||
           at.op == Op::And || at.op == Op::CheckIndex || at.op == Op::Check;
  }

  Value has_rounds() { return b.less(b.integer(0), loop_.count()); }

  // An unused array is empty rather than null, since its length may be hoisted next, with no guard.
  Value unused(Type type) { return type.kind() == Type::Kind::Array ? b.make_array({}, 0) : b.zero(type); }

  void emit_guarded(const Instruction& at) {
    const bool surely_runs = !loop_.is_counted() || loop_.count()->least > 0;
    if (surely_runs || is_safe_anywhere(at)) return out_.emit(at);
    const auto compute = [&] {
      out_.emit(at);
      return out_.mapped(at.results);
    };
    const auto skip = [&] {
      Values values;
      for (Value result : at.results) values.push_back(unused(result->type));
      return values;
    };
    out_.bind(at.results, b.branch(has_rounds(), compute, skip));
  }

  void check_ends() {
    b.when(has_rounds(), [&] {
      for (const Value end : {b.integer(0), b.sub(loop_.count(), b.integer(1))}) {
        out_.bind(loop_.index(), end);
        for (const Instruction* at : linear_code_) out_.emit(*at);
      }
    });
  }

  // It becomes a sum with zero, which folds to the bare index.
  void drop_check(Instruction& check) {
    set_operand(check, "length", b.integer(0));
    check.op = Op::IntAdd;
    check.attribute = {};
  }

  Builder& b;
  Rewriter& out_;
  Effects& effects_;
  LoopOp loop_;
  bool speculates_;
  ValueSet varying_;
  ValueSet linear_;  // Ints that are linear in the index, and bools that hold on an interval of it.
  std::vector<const Instruction*> linear_code_;
  bool checks_ends_ = false;
  bool checks_stay_ = false;  // An observation before them may end the execution first.
  bool reads_stay_ = false;   // A check that stayed may be what makes them safe.
};

class Hoister : public Rewriter {
 public:
  Hoister(Builder& builder, Effects& effects, bool speculates)
      : Rewriter(builder), effects_(effects), speculates_(speculates) {}

 private:
  Values rewrite(const Instruction& at) override {
    Values results = copy(at);
    if (!is_loop(at)) return results;
    // The copy has had its inner loops done. Take it back, and emit it again in two parts.
    const Instruction* loop = b.block().body.back();
    b.block().body.pop_back();
    Rewriter second(b);
    LoopSplit(b, second, effects_, LoopOp(*loop), speculates_).run();
    second.emit(*loop);
    return second.mapped(loop->results);
  }

  Effects& effects_;
  bool speculates_;
};

}  // namespace

void hoist_invariants(Module& module, Function* entry, EntryKind kind) {
  Effects effects(module);
  rewrite_program<Hoister>(module, entry, effects, kind.is_fast_gradient());
}

}  // namespace ppc
