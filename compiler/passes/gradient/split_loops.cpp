#include "passes/gradient/split_loops.h"

#include <algorithm>
#include <ranges>

#include "ir/rewriter.h"

namespace ppc {

using namespace ir;

namespace {

using Code = std::vector<const Instruction*>;

bool is_vectorisable(const Instruction* at) {
  return is_primitive(at->op) || at->op == Op::Load || at->op == Op::Length || at->op == Op::Coordinate ||
         at->op == Op::CheckIndex || at->op == Op::Score || at->op == Op::Term || at->op == Op::Check;
}

// The instructions that the next round needs. Empty if the loop should stay whole.
Code recurrence(ForOp loop) {
  const Block& body = loop.body();
  const auto is_scalar = [](Value value) { return value->type.is_scalar(); };
  if (loop.results().empty() || !std::ranges::all_of(loop.results(), is_scalar)) return {};
  if (!std::ranges::all_of(body.body, is_vectorisable)) return {};
  ValueSet needed(body.yields.begin(), body.yields.end());
  Code code;
  bool leaves_costly_work = false;
  for (const Instruction* at : body.body | std::views::reverse) {
    if (at->results.empty() || !needed.contains(at->result())) {
      leaves_costly_work |= is_costly(at->op);
      continue;
    }
    // It would be computed twice.
    if (is_costly(at->op)) return {};
    code.insert(code.begin(), at);
    needed.insert(at->operands.begin(), at->operands.end());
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
    if (at.results.empty() && split_after_inner_loop(*loop)) return {};
    const Code code = recurrence(*loop);
    return code.empty() ? copy(at) : split_off_recurrence(*loop, code);
  }

  // As in a regression on the rows of a matrix.
  bool split_after_inner_loop(ForOp loop) {
    const Block& body = loop.body();
    const auto cut = std::find_if_not(body.body.rbegin(), body.body.rend(), is_vectorisable).base();
    const Block head{body.parameters, {body.body.begin(), cut}, {}};
    const Block tail{body.parameters, {cut, body.body.end()}, {}};
    const bool is_worth_it = !head.body.empty() && is_loop(*head.body.back()) &&
                             std::ranges::any_of(tail.body, is_costly, &Instruction::op);
    if (!is_worth_it || !Effects(b.module()).only_checks(head)) return false;
    Values passed = free_values(tail);
    std::erase_if(passed, [&](Value value) { return std::ranges::count(head.body, value->definition) == 0; });
    if (passed.empty() || has_array(passed)) return false;
    const Value count = mapped(loop.count());
    const Value rows = b.build(count, [&](Value i) {
      inline_block(head, {i});
      return mapped(passed);
    });
    b.repeat(count, [&](Value i) {
      bind(passed, b.load_element(rows, i, types_of(passed)));
      inline_block(tail, {i});
    });
    return true;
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
