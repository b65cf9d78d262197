#include "passes/distributions/family_code.h"

namespace ppc {

using namespace ir;

namespace {

// Copies a standard family's code as if it had been written at the place of its use.
class Relocator : public Rewriter {
 public:
  Relocator(Builder& builder, EntryKind kind, int place) : Rewriter(builder), kind_(kind), place_(place) {}

 private:
  FaultId relocated(FaultId id) {
    Fault fault = b.module().faults[id];
    fault.place = place_;
    return b.module().faults.intern(fault);
  }

  Values rewrite(const Instruction& at) override {
    b.place = place_;
    if (const Value flag = entry_flag(b, *this, at, kind_)) return {flag};
    const FaultId* fault = std::get_if<FaultId>(&at.attribute);
    if (fault == nullptr) return copy(at);
    Instruction check = at;
    check.attribute = relocated(*fault);
    return copy(check);
  }

  EntryKind kind_;
  int place_;
};

}  // namespace

Value entry_flag(Builder& b, const Rewriter& rewriter, const Instruction& at, EntryKind kind) {
  if (at.op == Op::InGradient) return b.boolean(kind.is_unconstrained());
  if (at.op == Op::InCarefulGradient) return b.boolean(kind.care == Care::Careful);
  const Extern* function = extern_of(b.module(), at);
  if (function == nullptr || function->is_users || function->symbol != "ppc_surely") return nullptr;
  return b.boolean(is_true(rewriter.mapped(ExternOp(at).arguments().front())));
}

Values FamilyRewriter::inline_code(const Instruction& at, const Block& code, const Values& arguments) {
  if (!at.regions.empty()) return inline_block(code, arguments);
  return Relocator(b, kind, at.place).inline_block(code, arguments);
}

Value FamilyRewriter::inline_sampler(DrawOp draw) {
  return inline_code(draw.instruction(), draw.sampler(b.module()), mapped(draw.arguments())).front();
}

Value FamilyRewriter::inline_log_density(DrawOp draw, Value value) {
  const Values arguments = mapped(draw.arguments()) + Values{value};
  return inline_code(draw.instruction(), draw.log_density(b.module()), arguments).front();
}

Weight FamilyRewriter::inline_weight(ObserveOp observe) {
  return Weight::from(
      inline_code(observe.instruction(), observe.weight(b.module()), mapped(observe.arguments())));
}

}  // namespace ppc
