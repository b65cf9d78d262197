#include "passes/distributions/lower_distributions.h"

#include "ir/facts.h"
#include "passes/distributions/family_code.h"

namespace ppc {

using namespace ir;

namespace {

class DistributionLowerer : public FamilyRewriter {
 public:
  using FamilyRewriter::FamilyRewriter;

 private:
  Values rewrite(const Instruction& at) override {
    if (at.op == Op::Sample) return {lower(DrawOp(at))};
    const auto observe = as<ObserveOp>(at);
    if (!observe) return copy(at);
    b.append(Op::Score, inline_weight(*observe).words(), {}, observe->fault());
    return {};
  }

  Value lower(DrawOp sample) {
    const Type type = sample.result()->type;
    Block* sampler = b.open();
    sampler->yields = {inline_sampler(sample)};
    b.close();
    Block* log_density = b.open();
    log_density->yields = {inline_log_density(sample, b.parameter(type))};
    b.close();
    const FamilyId name = b.module().families.intern({.name = b.module().families[sample.family()].name});
    Instruction* draw = b.append(Op::Draw, mapped({sample.lower(), sample.upper()}), {type},
                                 DrawSource{sample.site(), sample.copy(), name});
    draw->regions = {sampler, log_density};
    infer_facts(b.module(), *draw);
    return draw->result();
  }
};

class JointExpander : public Rewriter {
 public:
  using Rewriter::Rewriter;

 private:
  Values rewrite(const Instruction& at) override {
    const auto joint = as<SampleJointOp>(at);
    return joint ? inline_block(joint->body(), mapped(joint->arguments())) : copy(at);
  }
};

}  // namespace

void lower_distributions(Module& module, Function* entry, EntryKind kind) {
  const auto has_family = [](const Instruction& at) { return family_of(at).has_value(); };
  if (any_reachable(entry, has_family)) rewrite_program<DistributionLowerer>(module, entry, kind);
}

void expand_joint_draws(Module& module, Function* entry) {
  if (reaches(entry, Op::SampleJoint)) rewrite_program<JointExpander>(module, entry);
}

}  // namespace ppc
