#include "passes/data/unread_globals.h"

#include "ir/walk.h"

namespace ppc {

using namespace ir;

void note_read_globals(Function* entry, GlobalSlots& read) {
  for_each_reachable(entry, [&](const Instruction& at) {
    if (const auto global = as<GlobalOp>(at)) read.insert(global->slot());
  });
}

void drop_unread_globals(Module& module, GlobalSlots read) {
  note_read_globals(module.prepare, read);
  std::erase_if(module.prepare->body->body, [&](const Instruction* at) {
    return at->op == Op::SetGlobal && !read.contains(SetSlotOp(*at).slot());
  });
}

}  // namespace ppc
