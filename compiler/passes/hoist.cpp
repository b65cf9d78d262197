#include "passes/hoist.h"

#include <algorithm>

#include "ir/primitives.h"
#include "ir/rewriter.h"
#include "ir/walk.h"

namespace ppc {

using namespace ir;

namespace {

bool is_safe_anywhere(const Instruction& at) {
  if (at.op == Op::Load) {
    const Value extent = at.operands[0]->extent;
    return extent != nullptr && at.operands[1]->least >= 0 && at.operands[1]->most < extent->least;
  }
  return is_primitive(at.op) || at.op == Op::Global || at.op == Op::Input || at.op == Op::Length ||
         at.op == Op::MakeArray || at.op == Op::Code;
}

class Hoister : public Rewriter {
 public:
  Hoister(Builder& builder, Effects& effects, bool speculative)
      : Rewriter(builder), effects_(effects), speculative_(speculative) {}

 private:
  // What is known about one loop's body while it is taken apart.
  struct Loop {
    Value count = nullptr;  // Null if it always runs once.
    Value index = nullptr;
    ValueSet varying;
    ValueSet linear;  // Ints that are linear in the index, and bools that hold on an interval of it.
    std::vector<const Instruction*> linear_code;
    std::vector<const Instruction*> end_checks;
  };

  Values rewrite(const Instruction& at) override {
    const auto before = static_cast<ptrdiff_t>(b.block().body.size());
    Values results = copy(at);
    if (!is_loop(at) || std::ssize(b.block().body) == before) return results;
    // The copy has had its inner loops done. Take it back, and emit it again in two parts.
    Instruction* loop = b.block().body.back();
    b.block().body.pop_back();
    Rewriter second(b);
    loop->region().body = split(*loop, second);
    second.emit(*loop);
    return second.mapped(loop->results);
  }

  static bool is_linear(const Instruction& at, const Loop& loop) {
    const auto varying =
        std::ranges::count_if(at.operands, [&](Value v) { return loop.varying.contains(v); });
    const bool all_linear = std::ranges::all_of(
        at.operands, [&](Value v) { return !loop.varying.contains(v) || loop.linear.contains(v); });
    if (!all_linear) return false;
    if (at.op == Op::IntMul || at.op == Op::MulFits) return varying == 1;
    if (at.op == Op::Less || at.op == Op::LessEqual) return at.operands[0]->type == Type::Int;
    return at.op == Op::IntAdd || at.op == Op::IntSub || at.op == Op::AddFits || at.op == Op::SubFits ||
           at.op == Op::And || at.op == Op::CheckIndex || at.op == Op::Check;
  }

  void emit_guarded(const Instruction& at, Value count, Rewriter& out) {
    if (count == nullptr || count->least > 0 || is_safe_anywhere(at)) return out.emit(at);
    const Values results = b.branch(
        b.less(b.integer(0), count), [&] { return out.emit(at), out.mapped(at.results); },
        [&] {
          // The length of such an array may be hoisted next, with no guard.
          Values unused = b.zeros(types_of(at.results));
          std::ranges::replace(unused, b.module().zero(Type::Array), b.make_array({}, 0));
          return unused;
        });
    out.bind(at.results, results);
  }

  void check_ends(const Loop& loop, Rewriter& out) {
    b.when(b.less(b.integer(0), loop.count), [&] {
      for (const Value end : {b.integer(0), b.sub(loop.count, b.integer(1))}) {
        out.bind(loop.index, end);
        for (const Instruction* at : loop.linear_code) out.emit(*at);
      }
    });
  }

  // Emits what can leave the loop, and gives what stays.
  std::vector<Instruction*> split(const Instruction& at, Rewriter& out) {
    const Block& body = at.region();
    Loop loop;
    loop.varying.insert(body.parameters.begin(), body.parameters.end());
    if (at.op != Op::While) {
      loop.count = at.operands[0];
      loop.linear.insert(loop.index = body.parameters[0]);
    }
    bool checks_stay = false;  // An observation before them may end the execution first.
    bool reads_stay = false;   // A check that stayed may be what makes them safe.
    std::vector<Instruction*> staying;
    for (Instruction* inner : body.body) {
      const unsigned effects = effects_.of(*inner);
      bool varies = inner->op == Op::Poll || inner->op == Op::Coordinate || (effects & ~kChecks) != 0;
      for_each_use(*inner, [&](Value used) { varies |= loop.varying.contains(used); });
      if (!varies && (is_safe_anywhere(*inner) || (!reads_stay && (effects == 0 || !checks_stay)))) {
        emit_guarded(*inner, loop.count, out);
        continue;
      }
      reads_stay |= !varies;
      checks_stay |= (effects & (kWrites | (speculative_ ? 0 : kWeighs))) != 0;
      loop.varying.insert(inner->results.begin(), inner->results.end());
      if (speculative_ && varies && loop.index != nullptr && is_linear(*inner, loop)) {
        loop.linear.insert(inner->results.begin(), inner->results.end());
        loop.linear_code.push_back(inner);
        if (effects != 0) loop.end_checks.push_back(inner);
        if (inner->op == Op::Check) continue;
      }
      staying.push_back(inner);
    }
    if (!loop.end_checks.empty()) check_ends(loop, out);
    for (Instruction*& inner : staying) {
      if (inner->op != Op::CheckIndex || !loop.linear.contains(inner->result())) continue;
      inner->op = Op::IntAdd;  // With zero, which folds to the bare index.
      inner->operands[1] = b.integer(0);
    }
    return staying;
  }

  Effects& effects_;
  bool speculative_;
};

}  // namespace

void hoist_invariants(Module& module, Function* entry, bool speculative) {
  Effects effects(module);
  for (Function* function : reachable_functions(entry))
    rewrite_function<Hoister>(module, *function, effects, speculative);
}

}  // namespace ppc
