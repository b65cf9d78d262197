#include "passes/optimise/tail_calls.h"

#include <ranges>

#include "ir/walk.h"

namespace ppc {

using namespace ir;

namespace {

struct Position {
  const Block* block;
  size_t number;

  [[nodiscard]] const Instruction& instruction() const { return *block->body[number]; }
};

// From a function's body inward, to one instruction.
using Path = std::vector<Position>;

// Follows the code after a call. Early exits pass through flags, so it tracks constants on the way.
class Follower {
 public:
  explicit Follower(Module& module) : module_(module) {}

  bool returns_results(const Path& path) {
    const Instruction& call = path.back().instruction();
    if (!note_arms_taken(path)) return false;
    Values yields;
    for (const Position& position : path | std::views::reverse) {
      if (&position.instruction() != &call) copy(yields, position.instruction().results);
      if (!follow(*position.block, position.number + 1)) return false;
      yields = resolve(position.block->yields);
    }
    return yields == call.results;
  }

 private:
  // False if the path leads through anything but branches.
  bool note_arms_taken(const Path& path) {
    for (size_t k = 0; k + 1 < path.size(); ++k) {
      const auto branch = as<IfOp>(path[k].instruction());
      if (!branch) return false;
      copies_[branch->condition()] = module_.boolean(path[k + 1].block == &branch->then());
    }
    return true;
  }

  [[nodiscard]] Value resolve(Value value) const {
    const auto entry = copies_.find(value);
    return entry == copies_.end() ? value : entry->second;
  }

  [[nodiscard]] Values resolve(Values values) const {
    for (Value& value : values) value = resolve(value);
    return values;
  }

  void copy(const Values& from, const Values& to) {
    for (size_t k = 0; k < to.size(); ++k) copies_[to[k]] = from[k];
  }

  // False if the rest of the block may do more than compute.
  bool follow(const Block& block, size_t from) {
    for (const Instruction* at : block.body | std::views::drop(from)) {
      if (is_primitive(at->op)) {
        follow_logic(*at);
        continue;
      }
      const auto branch = as<IfOp>(*at);
      if (!branch || !resolve(branch->condition())->is_constant) return false;
      const Block& arm = branch->arm(is_true(resolve(branch->condition())));
      if (!follow(arm, 0)) return false;
      copy(resolve(arm.yields), at->results);
    }
    return true;
  }

  void follow_logic(const Instruction& at) {
    const Value first = resolve(PrimitiveOp(at).left());
    if (!first->is_constant) return;
    if (const auto select = as<SelectOp>(at)) copies_[at.result()] = resolve(select->when(is_true(first)));
    if (at.op == Op::Not) copies_[at.result()] = module_.boolean(!is_true(first));
    if (at.op != Op::And && at.op != Op::Or) return;
    const bool first_decides = is_true(first) == (at.op == Op::Or);
    copies_[at.result()] = first_decides ? first : resolve(PrimitiveOp(at).right());
  }

  Module& module_;
  std::unordered_map<Value, Value> copies_;
};

void mark(Module& module, const Block& block, Path& path) {
  for (size_t k = 0; k < block.body.size(); ++k) {
    Instruction& at = *block.body[k];
    path.push_back({&block, k});
    if (at.op == Op::Call)
      at.attribute = Follower(module).returns_results(path) ? CallKind::Tail : CallKind::Plain;
    for (const Block* region : at.regions) mark(module, *region, path);
    path.pop_back();
  }
}

}  // namespace

void mark_tail_calls(Module& module, Function* entry) {
  Path path;
  for (const Function* function : reachable_functions(entry)) mark(module, *function->body, path);
}

}  // namespace ppc
