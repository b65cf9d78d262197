#include "passes/dead_code.h"

#include <algorithm>

#include "ir/walk.h"

namespace ppc {

using namespace ir;

namespace {

// Tells apart effects that must happen from checks that merely protect the code around them.
class Necessity {
 public:
  Necessity(const Module& module, Checks checks) : module_(module), effects_(module), checks_(checks) {}

  // Of the instruction itself, its regions aside.
  bool is_essential(const Instruction& at) {
    if (at.op == Op::Check)
      return checks_ == Checks::Keep || module_.faults[at.index].kind != Fault::Kind::Fatal;
    if (at.op == Op::CheckIndex || at.op == Op::While) return checks_ == Checks::Keep;
    if (at.op == Op::Call) return checks_ == Checks::Keep || calls_essential(at.callee);
    return at.op == Op::Draw || (at.regions.empty() && effects_.of(at) != 0);
  }

  bool holds_essential(const Instruction& at) {
    bool found = is_essential(at);
    for (const Block* region : at.regions) {
      for_each_instruction(*region, [&](const Instruction& inner) { found |= is_essential(inner); });
    }
    return found;
  }

 private:
  bool calls_essential(Function* callee) {
    const auto [entry, is_new] = callees_.emplace(callee, false);
    if (!is_new) return entry->second;
    for (const Function* function : reachable_functions(callee)) {
      for_each_instruction(*function->body, [&](const Instruction& at) {
        entry->second |= at.op != Op::Call && is_essential(at);
      });
    }
    return entry->second;
  }

  const Module& module_;
  Effects effects_;
  Checks checks_;
  std::map<Function*, bool> callees_;
};

bool checks_overflow(const Instruction& at) {
  return at.op == Op::Check && (is(at.operands[0], Op::AddFits) || is(at.operands[0], Op::SubFits) ||
                                is(at.operands[0], Op::MulFits));
}

class Sweeper {
 public:
  Sweeper(Necessity& necessity, Checks checks) : necessity_(necessity), checks_(checks) {}

  void run(Block& body) {
    index(body, nullptr);
    keep_guards(body);
    need(body.yields);
    for_each_instruction(body, [&](Instruction& at) {
      if (necessity_.is_essential(at)) keep(&at);
    });
    trace_pending();
    for (Instruction* check : std::exchange(overflow_checks_, {})) {
      const auto is_used = [&](Value value) { return value->is_constant || live_.contains(value); };
      if (std::ranges::all_of(check->operands[0]->definition->operands, is_used)) keep(check);
    }
    trace_pending();
    sweep(body);
  }

 private:
  void trace_pending() {
    while (!pending_.empty()) {
      const Value value = pending_.back();
      pending_.pop_back();
      trace(value);
    }
  }

  void index(const Block& block, Instruction* parent) {
    for (Value parameter : block.parameters) owners_[parameter] = parent;
    for (Instruction* at : block.body) {
      parents_[at] = parent;
      for (const Block* region : at->regions) index(*region, at);
    }
  }

  void need(const Values& values) {
    for (Value value : values) {
      if (!value->is_constant && live_.insert(value).second) pending_.push_back(value);
    }
  }

  void keep_guards(const Block& block) {
    for (Instruction* at : block.body) {
      const bool is_lenient = checks_ == Checks::DropWithUnusedValues;
      if (is_lenient && checks_overflow(*at)) {
        overflow_checks_.push_back(at);
      } else if (at->op == Op::Check || (at->op == Op::CheckIndex && !is_lenient) || at->op == Op::Poll) {
        keep(at);
      }
    }
  }

  void keep(Instruction* at) {
    if (at == nullptr || !kept_.insert(at).second) return;
    keep(parents_.at(at));
    for (const Block* region : at->regions) keep_guards(*region);
    if (at->op == Op::While) return need({at->region().yields[0]});
    need(at->op == Op::For ? Values{at->operands[0]} : at->operands);
    if (at->op != Op::Build && at->op != Op::Draw) return;
    for (const Block* region : at->regions) need(region->yields);
  }

  // A carried value lives or dies as a whole: its start, parameter, next value and result.
  void need_carried(const Instruction& loop, size_t k) {
    const size_t skip = loop.op == Op::For ? 1 : 0;
    need({loop.operands[k + skip], loop.region().parameters[k + skip], loop.region().yields[k + 1 - skip],
          loop.results[k]});
  }

  void trace(Value value) {
    Instruction* at = value->definition != nullptr ? value->definition : owners_[value];
    if (at == nullptr) return;
    keep(at);
    if (at->op != Op::If && at->op != Op::For && at->op != Op::While) return;
    const Values& among = value->definition != nullptr ? at->results : at->region().parameters;
    const auto k = static_cast<size_t>(std::ranges::find(among, value) - among.begin());
    if (at->op == Op::If) return need({at->region(0).yields[k], at->region(1).yields[k]});
    if (value->definition != nullptr || at->op == Op::While) return need_carried(*at, k);
    if (k > 0) need_carried(*at, k - 1);
  }

  void sweep(Block& block) {
    std::erase_if(block.body, [&](Instruction* at) { return !kept_.contains(at); });
    for (Instruction* at : block.body) {
      for (Block* region : at->regions) sweep(*region);
      if (at->op != Op::If && at->op != Op::For && at->op != Op::While) continue;
      const ptrdiff_t skip = at->op == Op::For ? 1 : 0;
      for (ptrdiff_t k = std::ssize(at->results) - 1; k >= 0; --k) {
        if (live_.contains(at->results[k])) continue;
        at->results.erase(at->results.begin() + k);
        for (Block* region : at->regions)
          region->yields.erase(region->yields.begin() + k + (at->op == Op::While ? 1 : 0));
        if (at->op == Op::If) continue;
        at->operands.erase(at->operands.begin() + k + skip);
        at->region().parameters.erase(at->region().parameters.begin() + k + skip);
      }
    }
  }

  Necessity& necessity_;
  Checks checks_;
  std::vector<Instruction*> overflow_checks_;
  std::unordered_map<Value, Instruction*> owners_;
  std::unordered_map<Instruction*, Instruction*> parents_;
  std::unordered_set<Instruction*> kept_;
  ValueSet live_;
  Values pending_;
};

}  // namespace

void remove_dead_code(Module& module, Function* entry, Checks checks) {
  Necessity necessity(module, checks);
  for (Function* function : reachable_functions(entry)) Sweeper(necessity, checks).run(*function->body);
}

void sink_into_last_branch(Module& module, Function* entry) {
  auto& body = entry->body->body;
  if (body.empty() || body.back()->op != Op::If) return;
  Instruction& branch = *body.back();
  Necessity necessity(module, Checks::DropWithUnusedCode);
  const Values outside = free_values(branch.region(1)) + branch.operands + entry->body->yields;
  ValueSet needed(outside.begin(), outside.end());
  std::vector<Instruction*> sunk;
  std::vector<Instruction*> kept = {&branch};
  for (auto at = body.rbegin() + 1; at != body.rend(); ++at) {
    const bool stays =
        (*at)->results.empty() || necessity.holds_essential(**at) ||
        std::ranges::any_of((*at)->results, [&](Value result) { return needed.contains(result); });
    (stays ? kept : sunk).push_back(*at);
    if (stays) for_each_use(**at, [&](Value used) { needed.insert(used); });
  }
  body.assign(kept.rbegin(), kept.rend());
  branch.region(0).body.insert(branch.region(0).body.begin(), sunk.rbegin(), sunk.rend());
}

}  // namespace ppc
