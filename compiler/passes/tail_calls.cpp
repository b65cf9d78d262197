#include "passes/tail_calls.h"

#include "ir/primitives.h"
#include "ir/walk.h"

namespace ppc {

using namespace ir;

namespace {

struct Step {
  const Block* block;
  size_t position;
};

// Follows the code after a call. Early exits pass through flags, so it tracks constants on the way.
class Follower {
 public:
  bool returns_results(const Instruction& call, std::vector<Step> path) {
    for (size_t k = 0; k + 1 < path.size(); ++k) {
      const Instruction& parent = *path[k].block->body[path[k].position];
      if (parent.op != Op::If) return false;
      copies_[parent.operands[0]] = path[k + 1].block == parent.regions[0] ? &yes_ : &no_;
    }
    Values yields;
    for (; !path.empty(); path.pop_back()) {
      const auto [block, position] = path.back();
      if (block->body[position] != &call) copy(yields, block->body[position]->results);
      if (!follow(*block, position + 1)) return false;
      yields = resolve(block->yields);
    }
    return yields == call.results;
  }

 private:
  Values resolve(Values values) {
    for (Value& value : values) {
      if (const auto entry = copies_.find(value); entry != copies_.end()) value = entry->second;
    }
    return values;
  }

  void copy(const Values& from, const Values& to) {
    for (size_t k = 0; k < to.size(); ++k) copies_[to[k]] = from[k];
  }

  bool follow(const Block& block, size_t from) {
    for (size_t k = from; k < block.body.size(); ++k) {
      const Instruction& at = *block.body[k];
      const Values in = resolve(at.operands);
      if (at.op == Op::If && in[0]->is_constant) {
        const Block& arm = at.region(is_true(in[0]) ? 0 : 1);
        if (!follow(arm, 0)) return false;
        copy(resolve(arm.yields), at.results);
      } else if (!is_primitive(at.op)) {
        return false;
      } else if (in[0]->is_constant) {
        follow_logic(at, in);
      }
    }
    return true;
  }

  void follow_logic(const Instruction& at, const Values& in) {
    const bool first = is_true(in[0]);
    if (at.op == Op::Select) copies_[at.result()] = in[first ? 1 : 2];
    if (at.op == Op::Not) copies_[at.result()] = first ? &no_ : &yes_;
    if (at.op == Op::And || at.op == Op::Or) copies_[at.result()] = in[first == (at.op == Op::And) ? 1 : 0];
  }

  std::unordered_map<Value, Value> copies_;
  ValueData yes_{.type = Type::Bool, .is_constant = true, .integer = 1, .name = ""};
  ValueData no_{.type = Type::Bool, .is_constant = true, .name = ""};
};

void mark(const Block& block, std::vector<Step>& path) {
  for (size_t k = 0; k < block.body.size(); ++k) {
    Instruction& at = *block.body[k];
    path.push_back({&block, k});
    if (at.op == Op::Call) at.index = Follower().returns_results(at, path) ? 1 : 0;
    for (const Block* region : at.regions) mark(*region, path);
    path.pop_back();
  }
}

}  // namespace

void mark_tail_calls(Function* entry) {
  std::vector<Step> path;
  for (const Function* function : reachable_functions(entry)) mark(*function->body, path);
}

}  // namespace ppc
