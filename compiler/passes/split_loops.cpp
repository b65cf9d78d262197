#include "passes/split_loops.h"

#include <algorithm>

#include "ir/primitives.h"
#include "ir/rewriter.h"
#include "ir/walk.h"

namespace ppc {
namespace {

using namespace ir;

bool is_plain(const Instruction* at) {
  return is_primitive(at->op) || at->op == Op::Load || at->op == Op::Length || at->op == Op::Coordinate ||
         at->op == Op::CheckIndex;
}

bool is_vectorisable(const Instruction* at) {
  return is_plain(at) || at->op == Op::Score || at->op == Op::Term || at->op == Op::Check;
}

class LoopSplitter : public Rewriter {
 public:
  using Rewriter::Rewriter;

 private:
  // The instructions that the next round needs. Empty if the loop should stay whole.
  static std::vector<const Instruction*> recurrence(const Instruction& loop) {
    const Block& body = loop.region();
    if (loop.results.empty() ||
        std::ranges::any_of(loop.results, [](Value v) { return v->type > Type::Real; }))
      return {};
    ValueSet needed(body.yields.begin(), body.yields.end());
    std::vector<const Instruction*> code;
    bool leaves_costly_work = false;
    bool observes = false;
    for (auto at = body.body.rbegin(); at != body.body.rend(); ++at) {
      const Op op = (*at)->op;
      observes |= op == Op::Score || op == Op::Term;
      if (!is_vectorisable(*at)) return {};
      if ((*at)->results.empty() || !needed.contains((*at)->result())) {
        leaves_costly_work |= is_costly(op);
        continue;
      }
      // It would be computed twice.
      if (is_costly(op)) return {};
      code.insert(code.begin(), *at);
      needed.insert((*at)->operands.begin(), (*at)->operands.end());
    }
    return observes && leaves_costly_work ? code : std::vector<const Instruction*>{};
  }

  // As in a regression on the rows of a matrix.
  bool split_after_inner_loop(const Instruction& loop) {
    const Block& body = loop.region();
    const auto cut = std::find_if_not(body.body.rbegin(), body.body.rend(), is_vectorisable).base();
    const Block head{body.parameters, {body.body.begin(), cut}, {}};
    const Block tail{body.parameters, {cut, body.body.end()}, {}};
    const bool is_worth_it = !head.body.empty() && is_loop(*head.body.back()) &&
                             std::ranges::any_of(tail.body, is_costly, &Instruction::op);
    if (!is_worth_it || (Effects(b.module()).of(head) & ~kChecks) != 0) return false;
    Values passed = free_values(tail);
    std::erase_if(passed, [&](Value value) { return std::ranges::count(head.body, value->definition) == 0; });
    if (passed.empty() || std::ranges::count(types_of(passed), Type::Array) > 0) return false;
    const Value count = mapped(loop.operands[0]);
    const Value rows = b.build(count, [&](Value i) { return inline_block(head, {i}), mapped(passed); });
    b.loop(count, {}, [&](Value i, const Values&) {
      bind(passed, b.load_element(rows, i, types_of(passed)));
      return inline_block(tail, {i});
    });
    return true;
  }

  Values rewrite(const Instruction& at) override {
    if (at.op == Op::For && at.results.empty() && split_after_inner_loop(at)) return {};
    const std::vector<const Instruction*> code =
        at.op == Op::For ? recurrence(at) : std::vector<const Instruction*>{};
    if (code.empty()) return copy(at);
    const Block& body = at.region();
    const Value count = mapped(at.operands[0]);
    Values records;
    for (Value result : at.results)
      records.push_back(b.build(count, [&](Value) { return b.zeros({result->type}); }));
    Values results = b.loop(count, mapped(slice(at.operands, 1)), [&](Value i, const Values& carried) {
      bind(body.parameters, Values{i} + carried);
      for (size_t k = 0; k < carried.size(); ++k) b.append(Op::Record, {records[k], i, carried[k]});
      for (const Instruction* inner : code) emit(*inner);
      return mapped(body.yields);
    });
    b.loop(count, {}, [&](Value i, const Values&) {
      Values state = {i};
      for (size_t k = 0; k < records.size(); ++k) state.push_back(b.load(records[k], i, at.results[k]->type));
      return inline_block(body, state), Values{};
    });
    return results;
  }
};

}  // namespace

void split_loops(Module& module, Function* entry) { rewrite_function<LoopSplitter>(module, *entry); }

}  // namespace ppc
