#include "passes/entries/specialise.h"

#include "passes/distributions/family_code.h"

namespace ppc {

using namespace ir;

namespace {

class Specialiser : public FamilyRewriter {
 public:
  using FamilyRewriter::FamilyRewriter;

 private:
  [[nodiscard]] bool is_dropped(const Instruction& at) const {
    if (at.op == Op::Checkpoint) return kind.entry != Entry::Resume;
    if (at.op == Op::Term) return !kind.is_unconstrained();
    return kind.is_gradient() && is_printing(b.module(), at);
  }

  Values rewrite(const Instruction& at) override {
    if (is_dropped(at)) return {};
    if (const Value flag = entry_flag(b, *this, at, kind)) return {flag};
    if (const auto build = as<BuildOp>(at);
        build && kind.entry == Entry::Resume && (effects_.of(at) & kSuspends) != 0)
      return grow(*build);
    const Site* site = site_of(b.module(), at);
    if (site != nullptr && site->predicted && !kind.is_unconstrained()) return {inline_sampler(DrawOp(at))};
    return copy(at);
  }

  // Particles that split while an array is half built must not share it, so it grows by `push`.
  Values grow(BuildOp build) {
    return b.loop(mapped(build.count()), {b.make_array({}, 0)}, [&](Value i, const Values& so_far) {
      return Values{b.push(so_far.front(), inline_block(build.body(), {i}))};
    });
  }

  Effects effects_{b.module()};
};

}  // namespace

void specialise(Module& module, Function* entry, EntryKind kind) {
  rewrite_program<Specialiser>(module, entry, kind);
}

bool is_printing(const Module& module, const Instruction& at) {
  const Extern* function = extern_of(module, at);
  return function != nullptr && function->symbol.starts_with("ppc_print");
}

}  // namespace ppc
