#include "passes/sum_out.h"

#include <algorithm>

#include "passes/dead_code.h"
#include "passes/fuse.h"
#include "passes/loop_state.h"
#include "passes/merge_readers.h"
#include "passes/predictions.h"
#include "passes/simplify.h"
#include "passes/summer.h"
#include "passes/unused_draws.h"

namespace ppc {
namespace {

using namespace ir;

constexpr auto kTapeMemory = static_cast<int64_t>(Memory::Tape);
constexpr int kFusingRounds = 3;

bool is_output(const Module& module, const Instruction& at) {
  return at.op == Op::SetResult ||
         (at.op == Op::Extern && module.externs[at.index].symbol.starts_with("ppc_print"));
}

void remove_outputs(const Module& module, Block& block) {
  std::erase_if(block.body, [&](const Instruction* at) { return is_output(module, *at); });
  for (const Instruction* at : block.body) {
    for (Block* region : at->regions) remove_outputs(module, *region);
  }
}

void refuse_unsummable(const Module& module, Function* entry, Entry kind) {
  for (const Function* function : reachable_functions(entry)) {
    for_each_instruction(*function->body, [&](const Instruction& at) {
      if (at.op != Op::Draw) return;
      const Site& site = module.sites[at.index];
      if (kind == Entry::StochasticGradient && site.role != Role::Ordinary) return;
      const std::string name = "`" + site.name + "`";
      if (kind == Entry::StochasticGradient)
        throw Obstacle{at.place, name + " is an ordinary discrete draw, which has no gradient"};
      if (site.black_box)
        throw Obstacle{at.place, name + " comes from a black box, so it cannot be summed out"};
      if (site.type == Type::Real)
        throw Obstacle{at.place, name + " is a continuous " +
                                     (site.role == Role::Nondet ? "`nondet`" : "`nuisance`") +
                                     " draw, so it cannot be summed out"};
      if (!site.finite)
        throw Obstacle{at.place, name + " is discrete with endless values, so it cannot be summed out"};
      if (function != entry)
        throw Obstacle{at.place,
                       name + " is discrete and drawn in a recursive function, so it cannot be summed out"};
    });
  }
}

// A copy of the entry that has only its weights, in the form that is easiest to sum. Gives the draws in it.
std::set<DrawKey> isolate_weights(Module& module, Function* weighing, Entry kind) {
  for (Function* function : reachable_functions(weighing)) remove_outputs(module, *function->body);
  remove_predictions(module, weighing);
  std::set<DrawKey> draws = draws_behind(module, weighing, [&](const Instruction& at) {
    if (at.op == Op::Draw)
      return kind == Entry::StochasticGradient && module.sites[at.index].role != Role::Ordinary;
    return at.op == Op::Score || at.op == Op::Term || at.op == Op::Require;
  });
  keep_only_draws(module, weighing, draws);
  refuse_unsummable(module, weighing, kind);
  if (draws.empty() || kind == Entry::StochasticGradient) return draws;
  remove_dead_code(module, weighing, Checks::DropWithUnusedValues);
  number_coordinates(module, weighing);
  for (int round = 0; round < kFusingRounds; ++round) {
    remove_dead_code(module, weighing, Checks::DropWithUnusedCode);
    fuse_arrays(module, weighing, true);
    simplify(module, weighing);
  }
  remove_dead_code(module, weighing, Checks::DropWithUnusedCode);
  merge_readers(module, weighing);
  carry_last_elements(module, weighing);
  remove_dead_code(module, weighing, Checks::DropWithUnusedCode);
  return draws;
}

// The values that were sampled for one draw, first in and first out, as a list in scratch memory.
class Queue {
 public:
  explicit Queue(Builder& builder) : b(builder), ends_(allocate()) {
    const Value empty = allocate();
    write(empty, kNext, b.module().zero(Type::Address));
    for (const int64_t end : {kFirst, kLast}) write(ends_, end, empty);
  }

  void put(Value value) {
    const Value node = allocate();
    write(node, kNext, b.module().zero(Type::Address));
    write(node, kValue, value);
    write(read(ends_, kLast, Type::Address), kNext, node);
    write(ends_, kLast, node);
  }

  Values take(Type type, const Builder::Arm& if_empty) {
    const Value node = read(read(ends_, kFirst, Type::Address), kNext, Type::Address);
    return b.branch(b.equal(node, b.module().zero(Type::Address)), if_empty, [&] {
      write(ends_, kFirst, node);
      return Values{read(node, kValue, type)};
    });
  }

 private:
  static constexpr int64_t kFirst = 0, kLast = 1, kNext = 0, kValue = 1;

  Value allocate() {
    return b.call_extern({.symbol = "ppc_scratch", .takes_context = true, .has_effect = true}, {b.integer(2)},
                         {Type::Address})[0];
  }
  Value read(Value address, int64_t word, Type type) {
    return b.append(Op::Read, {address, b.integer(word)}, {type}, kTapeMemory)->result();
  }
  void write(Value address, int64_t word, Value value) {
    b.append(Op::Write, {address, b.integer(word), value}, {}, kTapeMemory);
  }

  Builder& b;
  Value ends_;
};

// A draw that no weight depends on has no queue, or finds it empty, and is made afresh.
class Replayer : public Rewriter {
 public:
  Replayer(Builder& builder, std::map<DrawKey, Queue>& queues) : Rewriter(builder), queues_(queues) {}

 private:
  Values rewrite(const Instruction& at) override {
    const auto queue = at.op == Op::Draw ? queues_.find(key_of(at)) : queues_.end();
    return queue == queues_.end() ? copy(at)
                                  : queue->second.take(at.result()->type, [&] { return copy(at); });
  }

  std::map<DrawKey, Queue>& queues_;
};

// First samples the summed draws, in the code that sums them. Then runs the program on those values.
Block* report_body(Module& module, Function* report) {
  Function* showing = clone_program(module, report, report->name);
  const std::set<DrawKey> shown =
      draws_behind(module, showing, [&](const Instruction& at) { return is_output(module, at); });
  keep_only_draws(module, showing, shown);
  Function* weighing = clone_program(module, report, report->name);
  Block* body = module.block();
  Builder b(module, body);
  std::map<DrawKey, Queue> queues;
  for (const DrawKey& key : shown.empty() ? shown : isolate_weights(module, weighing, Entry::Report)) {
    if (shown.contains(key)) queues.emplace(key, b);
  }
  if (!queues.empty()) {
    const Value cursor = b.append(Op::Cursor, {}, {Type::Int})->result();
    Summer(b, [&](const Instruction& draw, Value value) {
      if (const auto queue = queues.find(key_of(draw)); queue != queues.end()) queue->second.put(value);
    }).inline_block(*weighing->body);
    b.append(Op::SetCursor, {cursor});
  }
  Replayer(b, queues).inline_block(*showing->body);
  return body;
}

Block* gradient_body(Module& module, Function* gradient, Entry kind) {
  Function* weighing = clone_program(module, gradient, gradient->name);
  isolate_weights(module, weighing, kind);
  if (kind == Entry::Gradient) rewrite_function<Summer>(module, *weighing);
  return weighing->body;
}

}  // namespace

void sum_out(Module& module, Function* function, Entry entry) {
  bool has_draws = false;
  for (const Function* reached : reachable_functions(function)) {
    for_each_instruction(*reached->body, [&](const Instruction& at) {
      has_draws |= at.op == Op::Draw &&
                   (entry != Entry::StochasticGradient || module.sites[at.index].role == Role::Ordinary);
    });
  }
  while (has_draws) {
    try {
      function->body =
          entry == Entry::Report ? report_body(module, function) : gradient_body(module, function, entry);
      return;
    } catch (const Tangle& tangle) {
      if (unroll_around(module, function, tangle.site)) continue;
      const Site& site = module.sites[tangle.site];
      throw Obstacle{site.place, "the draws of `" + site.name +
                                     "` are used together, so summing them out would take exponential time"};
    }
  }
}

}  // namespace ppc
