#include "passes/sum_out.h"
#include "ir/walk.h"
namespace ppc {
void sum_out(ir::Module& module, ir::Function* function, Entry entry) {
  for (auto* f : ir::reachable_functions(function)) ir::for_each_instruction(*f->body, [&](const ir::Instruction& at) {
    if (at.op == ir::Op::Draw && (entry != Entry::StochasticGradient || module.sites[at.index].role == ir::Role::Ordinary)) throw Obstacle{at.place, "`" + module.sites[at.index].name + "` is discrete"};
  });
}
}
