#include "passes/data/unread_globals.h"

#include "ir/walk.h"

namespace ppc {

using namespace ir;

void drop_unread_globals(Module& module, const std::vector<Function*>& entries) {
  std::unordered_set<int64_t> read;
  const auto note_read = [&](const Instruction& at) {
    if (const auto global = as<GlobalOp>(at)) read.insert(global->slot());
  };
  for_each_reachable(module.prepare, note_read);
  for (Function* entry : entries) for_each_reachable(entry, note_read);
  std::erase_if(module.prepare->body->body, [&](const Instruction* at) {
    return at->op == Op::SetGlobal && !read.contains(SetSlotOp(*at).slot());
  });
}

}  // namespace ppc
