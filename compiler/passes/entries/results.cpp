#include "passes/entries/results.h"

#include <utility>

#include "ir/builder.h"

namespace ppc {

using namespace ir;

void store_result(Module& module, Function* entry) {
  Builder b(module, entry->body);
  if (!entry->body->body.empty()) b.place = entry->body->body.back()->place;
  const Values words = std::exchange(entry->body->yields, {});
  for (int64_t k = 0; k < std::ssize(words); ++k) b.append(Op::SetResult, {words[k]}, {}, Slot{k});
}

void drop_result(Module& /*module*/, Function* entry) { entry->body->yields.clear(); }

}  // namespace ppc
