#include "passes/vectorise/cancel_terms.h"

#include "ir/lane_kernels.h"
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

// k, if the two are k * p and k * (1 - p), or a and k - a. Else null.
Value whole_of(Value share, Value rest) {
  if (is(rest, Op::Sub) && right(rest) == share) return left(rest);
  if (!is(share, Op::Mul) || !is(rest, Op::Mul)) return nullptr;
  for (const auto& [whole, p] :
       {std::pair(left(share), right(share)), std::pair(right(share), left(share))}) {
    const Value other = left(rest) == whole ? right(rest) : right(rest) == whole ? left(rest) : nullptr;
    if (other != nullptr && is(other, Op::Sub) && is_real(left(other), 1) && right(other) == p) return whole;
  }
  return nullptr;
}

// x as rest * exp(exponent).
struct Factors {
  Value rest;
  Value exponent;
};

class TermCanceller : public Rewriter {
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

  // Only a special function's argument is changed, since elsewhere a program may be measuring the rounding.
  Values with_whole_argument(const Instruction& call) {
    const Value sum = call.operands.front();
    if (!is(sum, Op::Add)) return copy(call);
    Value whole = whole_of(left(sum), right(sum));
    if (whole == nullptr) whole = whole_of(right(sum), left(sum));
    Instruction changed = call;
    if (whole != nullptr) changed.operands.front() = whole;
    return copy(changed);
  }

  Values rewrite(const Instruction& at) override {
    if (has_lane_kernel(b.module(), at)) return with_whole_argument(at);
    if (at.op != Op::Log) return copy(at);
    const Factors factors = factors_of(mapped(PrimitiveOp(at).argument()));
    return {b.add(b.apply(Op::Log, {factors.rest}), factors.exponent)};
  }
};

}  // namespace

void cancel_terms(Module& module, Function* entry) { rewrite_function<TermCanceller>(module, *entry); }

}  // namespace ppc
