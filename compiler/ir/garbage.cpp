// Frees the code that passes leave behind, by mark and sweep (McCarthy 1960).
#include <unordered_set>

#include "ir/ir.h"

namespace ppc::ir {
namespace {

// With fewer instructions than this, a walk would cost more than their memory is worth.
constexpr size_t kFewestCollected = 20000;

}  // namespace

// A value's extent may have lost its place in the code. It is kept, with all that it is made of.
class Module::Marker {
 public:
  void mark(const Function* function) {
    if (function != nullptr && functions_.insert(function).second) pending_blocks_.push_back(function->body);
  }

  void finish() {
    while (!pending_blocks_.empty() || !pending_values_.empty()) {
      if (!pending_blocks_.empty()) {
        Block* block = pending_blocks_.back();
        pending_blocks_.pop_back();
        trace(block);
        continue;
      }
      const Value value = pending_values_.back();
      pending_values_.pop_back();
      mark(value->extent);
      if (value->definition != nullptr) trace(value->definition);
    }
  }

 private:
  void mark(Value value) {
    if (value == nullptr || value->is_constant) return;
    if (Pool<ValueData>::mark(value)) pending_values_.push_back(value);
  }

  void mark(const Values& values) {
    for (Value value : values) mark(value);
  }

  void trace(Block* block) {
    if (!Pool<Block>::mark(block)) return;
    mark(block->parameters);
    mark(block->yields);
    for (Instruction* at : block->body) trace(at);
  }

  void trace(Instruction* at) {
    if (!Pool<Instruction>::mark(at)) return;
    mark(at->operands);
    mark(at->results);
    mark(at->owned);
    mark(at->callee);
    pending_blocks_.insert(pending_blocks_.end(), at->regions.begin(), at->regions.end());
  }

  std::unordered_set<const Function*> functions_;
  std::vector<Block*> pending_blocks_;
  Values pending_values_;
};

void Module::collect_garbage(const std::vector<Function*>& roots) {
  const size_t kept = instructions_after_collection_;
  if (instructions_.size() < kFewestCollected + kept + kept / 2) return;
  Marker marker;
  marker.mark(prepare);
  marker.mark(model);
  for (const Function* root : roots) marker.mark(root);
  for (const Family& family : families.all()) {
    marker.mark(family.sampler);
    marker.mark(family.log_density);
  }
  marker.finish();
  values_.sweep();
  instructions_.sweep();
  blocks_.sweep();
  instructions_after_collection_ = instructions_.size();
}

}  // namespace ppc::ir
