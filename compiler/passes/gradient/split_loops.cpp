#include "passes/gradient/split_loops.h"

#include <algorithm>
#include <ranges>

#include "ir/lane_kernels.h"
#include "ir/rewriter.h"

namespace ppc {

using namespace ir;

namespace {

using Code = std::vector<const Instruction*>;

bool is_vectorisable(const Module& module, const Instruction& at) {
  return is_arithmetic(module, at) || at.op == Op::Load || at.op == Op::Length || at.op == Op::Coordinate ||
         at.op == Op::CheckIndex || at.op == Op::Score || at.op == Op::Term || at.op == Op::Check ||
         at.op == Op::If;
}

// The instructions that the next round needs. Empty if the loop should stay whole.
Code recurrence(const Module& module, ForOp loop) {
  const Block& body = loop.body();
  const auto is_scalar = [](Value value) { return value->type.is_scalar(); };
  if (loop.results().empty() || !std::ranges::all_of(loop.results(), is_scalar)) return {};
  if (any_instruction(body, [&](const Instruction& at) { return !is_vectorisable(module, at); })) return {};
  ValueSet needed(body.yields.begin(), body.yields.end());
  Code code;
  bool leaves_costly_work = false;
  for (const Instruction* at : body.body | std::views::reverse) {
    const bool is_slow =
        any_within(*at, [&](const Instruction& inner) { return is_costly_arithmetic(module, inner); });
    if (std::ranges::none_of(at->results, [&](Value result) { return needed.contains(result); })) {
      leaves_costly_work |= is_slow;
      continue;
    }
    // It would be done twice.
    if (is_slow || !Effects(module).only_checks(*at)) return {};
    code.insert(code.begin(), at);
    for_each_use(*at, [&](Value used) { needed.insert(used); });
  }
  const bool observes = contains(body, Op::Score) || contains(body, Op::Term);
  return observes && leaves_costly_work ? code : Code{};
}

class LoopSplitter : public Rewriter {
 public:
  using Rewriter::Rewriter;

 private:
  Values rewrite(const Instruction& at) override {
    const auto loop = as<ForOp>(at);
    if (!loop) return copy(at);
    const Code code = recurrence(b.module(), *loop);
    return code.empty() ? copy(at) : split_off_recurrence(*loop, code);
  }

  Values split_off_recurrence(ForOp loop, const Code& code) {
    const Value count = mapped(loop.count());
    Values records;
    for (Value result : loop.results())
      records.push_back(b.build(count, [&](Value /*i*/) { return Values{b.zero(result->type)}; }));
    Values results = b.loop(count, mapped(loop.initial()), [&](Value i, const Values& carried) {
      bind(loop.body().parameters, Values{i} + carried);
      for (size_t k = 0; k < carried.size(); ++k) b.append(Op::Record, {records[k], i, carried[k]});
      for (const Instruction* at : code) emit(*at);
      return mapped(loop.next());
    });
    b.repeat(count, [&](Value i) {
      Values arguments = {i};
      for (size_t k = 0; k < records.size(); ++k)
        arguments.push_back(b.load(records[k], i, results[k]->type));
      inline_block(loop.body(), arguments);
    });
    return results;
  }
};

}  // namespace

void split_loops(Module& module, Function* entry) { rewrite_function<LoopSplitter>(module, *entry); }

}  // namespace ppc
