#include "passes/structure/family_uses.h"

#include <algorithm>

#include "ir/verbatim_copy.h"
#include "passes/distributions/weight_of.h"
#include "passes/optimise/dead_code.h"

namespace ppc {

using namespace ir;

namespace {

bool scales_noise_randomly(const Module& module, const Block& sampler, const Dependence& drawn) {
  ValueSet noisy;
  const auto is_noisy = [&](Value value) { return noisy.contains(value); };
  const auto is_random_scale = [&](Value value) { return drawn(value) && !is_noisy(value); };
  const auto scales_noise = [&](const Instruction& at) {
    const bool reads_noise = std::ranges::any_of(at.operands, is_noisy);
    if (reads_noise || is_random(module, at) || !at.regions.empty())
      noisy.insert(at.results.begin(), at.results.end());
    return (at.op == Op::Mul || at.op == Op::Div) && reads_noise &&
           std::ranges::any_of(at.operands, is_random_scale);
  };
  return sampler.yields.front()->type == Type::Real && any_instruction(sampler, scales_noise);
}

void note_weight(const Block& weight, const Dependence& drawn, FamilyUse& use) {
  use.log_is_random = drawn(Weight::from(weight.yields).log);
  use.order_is_random = drawn(Weight::from(weight.yields).order);
}

}  // namespace

FaultId settled(Module& module, FaultId id, bool depends_on_draws) {
  Fault fault = module.faults[id];
  if (fault.kind != Fault::Kind::FatalOnData) return id;
  fault.kind = depends_on_draws ? Fault::Kind::Invalid : Fault::Kind::Fatal;
  return module.faults.intern(fault);
}

void settle_check(Module& module, Instruction& check, const Dependence& drawn) {
  const CheckOp view(check);
  check.attribute = settled(module, view.fault(), drawn(view.condition()));
}

FamilyUse FamilyUses::of(DrawOp draw) {
  if (!draw.has_own_code()) return of_standard(draw.family(), draw.arguments());
  return {.family = draw.family(),
          .is_centred = scales_noise_randomly(module_, draw.sampler(module_), drawn_)};
}

FamilyUse FamilyUses::of(ObserveOp observe) {
  if (!observe.has_own_code()) return of_standard(observe.family(), observe.arguments());
  FamilyUse use{.family = observe.family()};
  note_weight(observe.weight(module_), drawn_, use);
  return use;
}

FamilyUse FamilyUses::of_standard(FamilyId family, const Values& arguments) {
  Levels levels;
  for (Value argument : arguments) levels.push_back(drawn_.level(argument));
  const auto [entry, is_new] = known_.try_emplace({family, levels});
  if (is_new) entry->second = settle(module_.families[family], levels);
  return entry->second;
}

FamilyUse FamilyUses::settle(Family family, const Levels& arguments) {
  FamilyUse use;
  if (family.sampler == nullptr) {
    const Dependence drawn = settle(family.log_density, arguments);
    note_weight(*family.log_density->body, drawn, use);
  } else {
    const Dependence drawn = settle(family.sampler, arguments);
    use.is_centred = scales_noise_randomly(module_, *family.sampler->body, drawn);
    Levels with_value = arguments;
    with_value.push_back(Dependence::Level::Content);
    settle(family.log_density, with_value);
  }
  use.family = module_.families.intern(family);
  return use;
}

// Replaces `code` by a copy whose faults are settled, and gives what is random in that.
Dependence FamilyUses::settle(Function*& code, const Levels& arguments) {
  code = copy_verbatim(module_, code, code->name);
  remove_dead_code(module_, code, Checks::Keep);
  Dependence::Sources sources;
  for (size_t k = 0; k < arguments.size(); ++k) sources.emplace_back(code->body->parameters[k], arguments[k]);
  Dependence drawn(
      module_, code, Dependence::Kind::Any, [this](const Instruction& at) { return is_random(module_, at); },
      sources);
  for_each_instruction(*code->body, [&](Instruction& at) {
    if (at.op == Op::Check) settle_check(module_, at, drawn);
  });
  return drawn;
}

}  // namespace ppc
