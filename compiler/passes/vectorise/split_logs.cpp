#include "passes/vectorise/split_logs.h"

#include "ir/rewriter.h"

namespace ppc {

using namespace ir;

namespace {

constexpr int kDeepestFactor = 3;

bool has_exp_factor(Value x, int depth = 0) {
  if (is(x, Op::Exp)) return true;
  if ((!is(x, Op::Mul) && !is(x, Op::Div)) || depth == kDeepestFactor) return false;
  return has_exp_factor(left(x), depth + 1) || has_exp_factor(right(x), depth + 1);
}

// x as rest * exp(exponent).
struct Factors {
  Value rest;
  Value exponent;
};

class LogSplitter : public Rewriter {
 public:
  using Rewriter::Rewriter;

 private:
  Factors factors_of(Value x) {
    if (is(x, Op::Exp)) return {b.real(1), argument(x)};
    if (!has_exp_factor(x)) return {x, b.real(0)};
    const Factors first = factors_of(left(x));
    const Factors second = factors_of(right(x));
    const Op op = x->definition->op;
    return {b.apply(op, {first.rest, second.rest}),
            b.apply(op == Op::Mul ? Op::Add : Op::Sub, {first.exponent, second.exponent})};
  }

  Values rewrite(const Instruction& at) override {
    if (at.op != Op::Log) return copy(at);
    const Factors factors = factors_of(mapped(PrimitiveOp(at).argument()));
    return {b.add(b.apply(Op::Log, {factors.rest}), factors.exponent)};
  }
};

}  // namespace

void split_logs(Module& module, Function* entry) { rewrite_function<LogSplitter>(module, *entry); }

}  // namespace ppc
