#include "passes/vectorise/dissolve_literals.h"

#include <algorithm>
#include <utility>

#include "ir/rewriter.h"
#include "passes/vectorise/rounds.h"

namespace ppc {

using namespace ir;

namespace {

constexpr int64_t kLongestLiteral = 12;
constexpr size_t kMostUnrolledInstructions = 400;

bool is_short_literal(const Instruction& at) {
  const auto literal = as<MakeArrayOp>(at);
  const auto is_scalar = [](Value word) { return word->type.is_scalar(); };
  return literal && at.result()->type != Type::Box && literal->count() > 0 &&
         literal->count() <= kLongestLiteral && std::ranges::all_of(literal->words(), is_scalar);
}

bool observes_with_literal(const Instruction& at) {
  const auto loop = as<ForOp>(at);
  if (!loop || !contains(loop->body(), Op::Score)) return false;
  bool found = false;
  for_each_outside_loops(loop->body(),
                         [&](const Instruction& inner, bool) { found |= is_short_literal(inner); });
  return found;
}

class LiteralDissolver : public Rewriter {
 public:
  using Rewriter::Rewriter;

 private:
  Values rewrite(const Instruction& at) override {
    if (const auto loop = as<CountedLoopOp>(at)) {
      if (is_dissolving_ && is_short(*loop)) return unroll(*loop, mapped(loop->count())->integer);
      const bool outer = std::exchange(is_dissolving_, observes_with_literal(at));
      Values results = copy(at);
      is_dissolving_ = outer;
      return results;
    }
    const auto load = as<LoadOp>(at);
    if (!load || !is_dissolving_ || mapped(load->index())->is_constant) return copy(at);
    const Instruction* source = mapped(load->array())->definition;
    return source != nullptr && is_short_literal(*source) ? Values{choose(MakeArrayOp(*source), *load)}
                                                          : copy(at);
  }

  [[nodiscard]] bool is_short(LoopOp loop) const {
    const Value count = mapped(loop.count());
    return count->is_constant && count->integer <= kLongestLiteral &&
           !any_instruction(loop.body(), is_loop) &&
           instruction_count(loop.body()) * count->integer <= kMostUnrolledInstructions;
  }

  Value choose(MakeArrayOp literal, LoadOp load) {
    Value chosen = literal.word(literal.count() - 1, load.field());
    for (int64_t k = literal.count() - 1; k-- > 0;)
      chosen = b.select(b.equal(mapped(load.index()), b.integer(k)), literal.word(k, load.field()), chosen);
    return chosen;
  }

  bool is_dissolving_ = false;
};

}  // namespace

void dissolve_literals(Module& module, Function* entry) {
  if (any_instruction(*entry->body, observes_with_literal))
    rewrite_function<LiteralDissolver>(module, *entry);
}

}  // namespace ppc
