#include "passes/split_recurrences.h"

#include <algorithm>

#include "ir/primitives.h"
#include "ir/rewriter.h"
#include "ir/walk.h"

namespace ppc {
namespace {

using namespace ir;

class RecurrenceSplitter : public Rewriter {
 public:
  using Rewriter::Rewriter;

 private:
  // The instructions that the next round needs. Empty if the loop should stay whole.
  static std::vector<const Instruction*> recurrence(const Instruction& loop) {
    const Block& body = loop.region();
    const auto is_plain = [](const Instruction* at) {
      return is_primitive(at->op) || at->op == Op::Load || at->op == Op::Length || at->op == Op::Coordinate ||
             at->op == Op::CheckIndex;
    };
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
      if (!is_plain(*at) && op != Op::Score && op != Op::Term && op != Op::Check) return {};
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

  Values rewrite(const Instruction& at) override {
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

void split_recurrences(Module& module, Function* entry) {
  rewrite_function<RecurrenceSplitter>(module, *entry);
}

}  // namespace ppc
