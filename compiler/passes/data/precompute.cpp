#include "passes/data/precompute.h"

#include "passes/data/data_pass.h"

namespace ppc {

using namespace ir;

namespace {

class Precomputer : public DataPass {
 public:
  Precomputer(Builder& builder, const Block& top_level, Work work)
      : DataPass(builder), top_level_(top_level), work_(work) {}

 private:
  void rewrite_body(const Block& block) override {
    if (&block != &top_level_) return Rewriter::rewrite_body(block);
    for (const Instruction* at : block.body) {
      const bool moves = only_needs_data(*at) && (work_ == Work::OfModel || !is_vast(*at));
      if (moves) emit_early(*at);
      if (moves && !is_cheap(*at)) {
        take_results(*at);
      } else {
        emit(*at);
      }
    }
  }

  void take_results(const Instruction& at) {
    b.place = at.place;
    if (const auto check = as<CheckIndexOp>(at)) return bind(at.result(), mapped(check->index()));
    if (const auto check = as<CheckOp>(at)) b.assume(mapped(check->condition()), true);
    for (Value result : at.results) bind(result, hand_over(early.mapped(result)));
  }

  const Block& top_level_;
  Work work_;
};

}  // namespace

void precompute_data(Module& module, Function* entry, Work work) {
  rewrite_function<Precomputer>(module, *entry, *entry->body, work);
}

}  // namespace ppc
