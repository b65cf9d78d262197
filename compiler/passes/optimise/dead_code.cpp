#include "passes/optimise/dead_code.h"

#include <algorithm>
#include <utility>

#include "ir/edit.h"

namespace ppc {

using namespace ir;

namespace {

bool checks_overflow(const Instruction& at) {
  const auto check = as<CheckOp>(at);
  return check && check->condition()->definition != nullptr &&
         is_overflow_test(check->condition()->definition->op);
}

bool carries_values(const Instruction& at) { return at.op == Op::For || at.op == Op::While; }

class Sweeper {
 public:
  Sweeper(Necessity& necessity, Checks checks) : necessity_(necessity), checks_(checks) {}

  void run(Block& body) {
    index(body, nullptr);
    keep_guards(body);
    need(body.yields);
    for_each_instruction(body, [&](Instruction& at) {
      // A new matrix, and what fills it, matter only if something reads it.
      if (const auto record = as<RecordOp>(at); record && is(record->array(), Op::NewMatrix)) {
        records_[record->array()].push_back(&at);
      } else if (at.op != Op::NewMatrix && necessity_.is_essential(at)) {
        keep(&at);
      }
    });
    trace_pending();
    keep_checks_of_used_ints();
    trace_pending();
    sweep(body);
  }

 private:
  // Those of a function's own body have none.
  void index(const Block& block, Instruction* parent) {
    if (parent != nullptr) {
      for (Value parameter : block.parameters) parents_[parameter] = parent;
    }
    for (Instruction* at : block.body) {
      if (parent != nullptr) parents_[at] = parent;
      for (const Block* region : at->regions) index(*region, at);
    }
  }

  [[nodiscard]] Instruction* parent_of(const void* child) const {
    const auto entry = parents_.find(child);
    return entry == parents_.end() ? nullptr : entry->second;
  }

  void need(const Values& values) {
    for (Value value : values) {
      if (!value->is_constant && live_.insert(value).second) pending_.push_back(value);
    }
  }

  // A block that runs at all makes its checks.
  void keep_guards(const Block& block) {
    const bool is_lenient = checks_ == Checks::DropWithUnusedValues;
    for (Instruction* at : block.body) {
      if (is_lenient && checks_overflow(*at)) {
        overflow_checks_.push_back(at);
      } else if (at->op == Op::Check || (at->op == Op::CheckIndex && !is_lenient) || at->op == Op::Poll) {
        keep(at);
      }
    }
  }

  void keep_checks_of_used_ints() {
    const auto is_used = [&](Value value) { return value->is_constant || live_.contains(value); };
    for (Instruction* check : std::exchange(overflow_checks_, {})) {
      const Value fits = CheckOp(*check).condition();
      if (is_used(left(fits)) && is_used(right(fits))) keep(check);
    }
  }

  void keep(Instruction* at) {
    if (at == nullptr || !kept_.insert(at).second) return;
    keep(parent_of(at));
    for (const Block* region : at->regions) keep_guards(*region);
    if (carries_values(*at)) return need({LoopOp(*at).control()});
    need(at->operands);
    if (at->op == Op::If) return;
    for (const Block* region : at->regions) need(region->yields);
  }

  void trace_pending() {
    while (!pending_.empty()) {
      const Value value = pending_.back();
      pending_.pop_back();
      trace(value);
    }
  }

  void trace(Value value) {
    const bool is_parameter = value->definition == nullptr;
    Instruction* at = is_parameter ? parent_of(value) : value->definition;
    if (at == nullptr) return;
    keep(at);
    if (at->op == Op::NewMatrix)
      std::ranges::for_each(records_[value], [&](Instruction* record) { keep(record); });
    if (const auto branch = as<IfOp>(*at))
      return need({branch->yield_for(value, true), branch->yield_for(value, false)});
    if (!carries_values(*at)) return;
    // A carried value lives or dies as a whole.
    const LoopOp loop(*at);
    const size_t k = position_in(is_parameter ? loop.carried() : at->results, value);
    if (k < loop.carried_count()) need({loop.initial(k), loop.carried(k), loop.next(k), at->results[k]});
  }

  void drop_dead_results(Instruction& at) {
    for (size_t k = at.results.size(); k-- > 0;) {
      if (live_.contains(at.results[k])) continue;
      if (at.op == Op::If) erase_branch_result(at, k);
      if (carries_values(at)) erase_carried(at, k);
    }
  }

  void sweep(Block& block) {
    std::erase_if(block.body, [&](Instruction* at) { return !kept_.contains(at); });
    for (Instruction* at : block.body) {
      for (Block* region : at->regions) sweep(*region);
      if (!at->regions.empty()) drop_dead_results(*at);
    }
  }

  Necessity& necessity_;
  Checks checks_;
  std::vector<Instruction*> overflow_checks_;
  PointerMap<const void*, Instruction*> parents_;  // Of instructions and of parameters.
  PointerSet<Instruction*> kept_;
  std::unordered_map<Value, std::vector<Instruction*>> records_;  // By their matrix.
  ValueSet live_;
  Values pending_;
};

}  // namespace

void remove_dead_code(Module& module, Function* entry, Checks checks) {
  Necessity necessity(module, checks);
  for (Function* function : reachable_functions(entry)) Sweeper(necessity, checks).run(*function->body);
}

}  // namespace ppc
