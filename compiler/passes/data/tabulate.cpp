#include "passes/data/tabulate.h"

#include <algorithm>
#include <optional>

#include "passes/data/data_pass.h"

namespace ppc {

using namespace ir;

namespace {

class Tabulator : public DataPass {
 public:
  using DataPass::DataPass;

 private:
  void rewrite_body(const Block& block) override {
    if (b.depth() > 1) return Rewriter::rewrite_body(block);
    for (const Instruction* at : block.body) {
      if (is_cheap(*at) && only_needs_data(*at)) emit_early(*at);
      loop_ = as<CountedLoopOp>(*at);
      per_row_ = ValueSet();
      if (loop_ && is_data(loop_->count()) && !is_vast(*at)) {
        per_row_.insert(loop_->index());
        find_row_values(loop_->body(), /*may_read=*/true);
      }
      emit(*at);
    }
  }

  // A read in a branch, or after a check of lengths, may be unsafe for other rows. Arithmetic never is.
  void find_row_values(const Block& block, bool may_read) {
    const auto is_known = [&](Value value) { return is_data(value) || per_row_.contains(value); };
    for (const Instruction* at : block.body) {
      if (const auto check = as<CheckOp>(*at); check && is(check->condition(), Op::Equal)) may_read = false;
      const auto load = as<LoadOp>(*at);
      const bool reads_row = may_read && load && load->index() == loop_->index();
      if ((is_primitive(at->op) || reads_row) && std::ranges::all_of(at->operands, is_known))
        per_row_.insert(at->result());
      if (at->op != Op::If) continue;
      for (const Block* arm : at->regions) find_row_values(*arm, /*may_read=*/false);
    }
  }

  void compute_early(Value value, ValueSet& computed) {
    if (!per_row_.contains(value) || value->definition == nullptr || !computed.insert(value).second) return;
    for (Value used : value->definition->operands) compute_early(used, computed);
    early.emit(*value->definition);
  }

  Values rewrite(const Instruction& at) override {
    if (!is_costly(at.op) || !per_row_.contains(at.result())) return copy(at);
    const Value table = preparing.build(early.mapped(loop_->count()), [&](Value i) {
      early.bind(loop_->index(), i);
      ValueSet computed;
      compute_early(at.result(), computed);
      return Values{early.mapped(at.result())};
    });
    return {b.load(hand_over(table), mapped(loop_->index()), Type::Real)};
  }

  std::optional<CountedLoopOp> loop_;
  ValueSet per_row_;  // What depends on the data and the loop's index alone.
};

}  // namespace

void tabulate_data(Module& module, Function* entry) { rewrite_function<Tabulator>(module, *entry); }

}  // namespace ppc
