#include "passes/data/pool_constants.h"

#include <algorithm>

#include "passes/data/data_pass.h"

namespace ppc {

using namespace ir;

namespace {

class ConstantPooler : public DataPass {
 public:
  using DataPass::DataPass;

 private:
  Values rewrite(const Instruction& at) override {
    const auto literal = as<MakeArrayOp>(at);
    if (!literal || !std::ranges::all_of(literal->words(), [&](Value word) { return is_data(word); }))
      return copy(at);
    emit_early(at);
    return {hand_over(early.mapped(at.result()))};
  }
};

}  // namespace

void pool_constants(Module& module, Function* entry) {
  if (reaches(entry, Op::MakeArray)) rewrite_program<ConstantPooler>(module, entry);
}

}  // namespace ppc
