#include "ir/verbatim_copy.h"

#include "ir/walk.h"

namespace ppc::ir {
namespace {

class Copier {
 public:
  explicit Copier(Module& module) : module_(module) {}

  Function* copy(Function* root, const std::string& name) {
    const std::vector<Function*> originals = reachable_functions(root);
    for (Function* original : originals) {
      functions_[original] = module_.function(original == root ? name : original->name);
    }
    for (Function* original : originals) functions_[original]->body = copy(*original->body);
    return functions_[root];
  }

 private:
  [[nodiscard]] Value mapped(Value old) const {
    const auto entry = values_.find(old);
    return entry == values_.end() ? old : entry->second;
  }

  Value define(Value old, Instruction* definition) {
    const Value fresh = module_.value(old->type, definition);
    fresh->least = old->least;
    fresh->most = old->most;
    fresh->extent = mapped(old->extent);
    fresh->name = old->name;
    return values_[old] = fresh;
  }

  Block* copy(const Block& block) {
    Block* fresh = module_.block();
    for (Value parameter : block.parameters) fresh->parameters.push_back(define(parameter, nullptr));
    for (const Instruction* at : block.body) {
      Instruction* made = fresh->body.emplace_back(module_.instruction(at->op, {}, {}));
      *made = *at;
      for (Value& used : made->operands) used = mapped(used);
      for (Value& held : made->owned) held = mapped(held);
      for (Block*& region : made->regions) region = copy(*region);
      for (Value& result : made->results) result = define(result, made);
      if (at->callee != nullptr) made->callee = functions_.at(at->callee);
    }
    for (Value yielded : block.yields) fresh->yields.push_back(mapped(yielded));
    return fresh;
  }

  Module& module_;
  std::unordered_map<Function*, Function*> functions_;
  std::unordered_map<Value, Value> values_;
};

}  // namespace

Function* copy_verbatim(Module& module, Function* function, const std::string& name) {
  return Copier(module).copy(function, name);
}

}  // namespace ppc::ir
