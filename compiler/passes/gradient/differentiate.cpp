#include "passes/gradient/differentiate.h"

#include "passes/analysis/array_lifetimes.h"
#include "passes/gradient/reverser.h"

namespace ppc {

using namespace ir;

void differentiate(Module& module, Function* entry, Care care) {
  Dependence active(module, entry, Dependence::Kind::Differentiable,
                    [](const Instruction& at) { return at.op == Op::Coordinate; });
  reverse_program(module, entry, {std::move(active), updates_arrays(entry), care});
}

}  // namespace ppc
