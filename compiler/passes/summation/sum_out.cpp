#include "passes/summation/sum_out.h"

#include <map>
#include <set>

#include "passes/distributions/lower_distributions.h"
#include "passes/distributions/predictions.h"
#include "passes/distributions/remove_draws.h"
#include "passes/entries/specialise.h"
#include "passes/gradient/number_coordinates.h"
#include "passes/optimise/dead_code.h"
#include "passes/optimise/fuse.h"
#include "passes/optimise/simplify.h"
#include "passes/summation/carry_last_elements.h"
#include "passes/summation/draw_queue.h"
#include "passes/summation/merge_readers.h"
#include "passes/summation/summer.h"
#include "passes/summation/unroll_draws.h"

namespace ppc {

using namespace ir;

namespace {

constexpr int kFusingRounds = 3;

bool is_output(const Module& module, const Instruction& at) {
  return at.op == Op::SetResult || is_printing(module, at);
}

// A stochastic gradient's engine supplies its marked draws.
bool is_left_to_engine(const Site& site, EntryKind kind) {
  return kind.entry == Entry::StochasticGradient && site.role != Role::Ordinary;
}

// Empty if there is no reason.
std::string why_unsummable(const Site& site, EntryKind kind, bool is_in_entry) {
  if (kind.entry == Entry::StochasticGradient) return "is an ordinary discrete draw, which has no gradient";
  const std::string consequence = ", so it cannot be summed out";
  if (site.black_box) return "comes from a black box" + consequence;
  if (site.type == Type::Real)
    return (site.role == Role::Nondet ? "is a continuous `nondet` draw" : "is a continuous `nuisance` draw") +
           consequence;
  if (!site.finite) return "is discrete with endless values" + consequence;
  return is_in_entry ? "" : "is discrete and drawn in a recursive function" + consequence;
}

void refuse_unsummable(const Module& module, Function* entry, EntryKind kind) {
  for (const Function* function : reachable_functions(entry)) {
    for_each_instruction(*function->body, [&](const Instruction& at) {
      const Site* site = site_of(module, at);
      if (site == nullptr || is_left_to_engine(*site, kind)) return;
      const std::string reason = why_unsummable(*site, kind, /*is_in_entry=*/function == entry);
      if (!reason.empty()) throw Obstacle{at.place, "`" + site->name + "` " + reason};
    });
  }
}

// Leaves only an entry's weights, and the draws that they depend on. Gives those draws.
std::set<DrawKey> isolate_weights(Module& module, Function* weighing, EntryKind kind) {
  for (Function* function : reachable_functions(weighing))
    erase_instructions(*function->body, [&](const Instruction& at) { return is_output(module, at); });
  remove_predictions(module, weighing);
  std::set<DrawKey> draws = draws_behind(module, weighing, [&](const Instruction& at) {
    if (const Site* site = site_of(module, at)) return is_left_to_engine(*site, kind);
    return at.op == Op::Observe || at.op == Op::Score || at.op == Op::Term || at.op == Op::Require;
  });
  keep_only_draws(module, weighing, draws);
  refuse_unsummable(module, weighing, kind);
  return draws;
}

// Brings each draw and all that uses it into one round of one loop, as far as that can be done.
void make_easy_to_sum(Module& module, Function* weighing, EntryKind kind) {
  lower_distributions(module, weighing, kind);
  remove_dead_code(module, weighing, Checks::DropWithUnusedValues);
  number_coordinates(module, weighing);
  for (int round = 0; round < kFusingRounds; ++round) {
    remove_dead_code(module, weighing, Checks::DropWithUnusedCode);
    fuse_arrays(module, weighing, Fusion::WithDiscreteDraws);
    simplify(module, weighing);
  }
  remove_dead_code(module, weighing, Checks::DropWithUnusedCode);
  merge_readers(module, weighing);
  carry_last_elements(module, weighing);
  remove_dead_code(module, weighing, Checks::DropWithUnusedCode);
}

using Queues = std::map<DrawKey, DrawQueue>;

// A draw that no weight depends on has no queue, or finds it empty, and is made afresh.
class Replayer : public Rewriter {
 public:
  Replayer(Builder& builder, Queues& queues) : Rewriter(builder), queues_(queues) {}

 private:
  Values rewrite(const Instruction& at) override {
    const auto queue = is_draw(at) ? queues_.find(key_of(DrawOp(at))) : queues_.end();
    if (queue == queues_.end()) return copy(at);
    return queue->second.take(at.result()->type, [&] { return copy(at); });
  }

  Queues& queues_;
};

// Runs the code that sums, to sample those of the `shown` draws that a weight depends on.
Queues sample_summed_draws(Builder& b, Function* report, const std::set<DrawKey>& shown, EntryKind kind) {
  Queues queues;
  if (shown.empty()) return queues;
  Function* weighing = clone_program(b.module(), report, report->name);
  for (const DrawKey& key : isolate_weights(b.module(), weighing, kind)) {
    if (shown.contains(key)) queues.emplace(key, b);
  }
  if (queues.empty()) return queues;
  make_easy_to_sum(b.module(), weighing, kind);
  const Value cursor = b.append(Op::Cursor, {}, {Type::Int})->result();
  const auto record = [&](DrawOp draw, Value value) {
    if (const auto queue = queues.find(key_of(draw)); queue != queues.end()) queue->second.put(value);
  };
  Summer(b, record).inline_block(*weighing->body);
  b.append(Op::SetCursor, {cursor});
  return queues;
}

// First samples the summed draws. Then runs the program on those values.
Block* report_body(Module& module, Function* report, EntryKind kind) {
  Function* showing = clone_program(module, report, report->name);
  const std::set<DrawKey> shown =
      draws_behind(module, showing, [&](const Instruction& at) { return is_output(module, at); });
  keep_only_draws(module, showing, shown);
  Block* body = module.block();
  Builder b(module, body);
  Queues queues = sample_summed_draws(b, report, shown, kind);
  Replayer(b, queues).inline_block(*showing->body);
  return body;
}

Block* gradient_body(Module& module, Function* gradient, EntryKind kind) {
  Function* weighing = clone_program(module, gradient, gradient->name);
  const bool has_draws = !isolate_weights(module, weighing, kind).empty();
  if (has_draws && kind.entry == Entry::Gradient) {
    make_easy_to_sum(module, weighing, kind);
    rewrite_function<Summer>(module, *weighing, kind.care);
  }
  return weighing->body;
}

}  // namespace

// It works on copies, so that it can try again after unrolling.
void sum_out(Module& module, Function* entry, EntryKind kind) {
  const auto is_summed = [&](const Instruction& at) {
    return is_draw(at) && !is_left_to_engine(*site_of(module, at), kind);
  };
  if (!any_reachable(entry, is_summed)) return;
  while (true) {
    try {
      entry->body =
          kind.entry == Entry::Report ? report_body(module, entry, kind) : gradient_body(module, entry, kind);
      return;
    } catch (const Tangle& tangle) {
      if (unroll_around(module, entry, tangle.site)) continue;
      const Site& site = module.sites[tangle.site];
      throw Obstacle{site.place, "the draws of `" + site.name +
                                     "` are used together, so summing them out would take exponential time"};
    }
  }
}

}  // namespace ppc
