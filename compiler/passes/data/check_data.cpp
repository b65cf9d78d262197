#include "passes/data/check_data.h"

#include <algorithm>

#include "ir/rewriter.h"
#include "passes/data/row_data.h"

namespace ppc {

using namespace ir;

namespace {

class CheckMover : public Rewriter {
 public:
  CheckMover(Builder& builder, const Block& body) : Rewriter(builder), data_(builder.module(), body) {}

 private:
  Values rewrite(const Instruction& at) override {
    if (moved_.contains(&at))
      return at.op == Op::CheckIndex ? Values{mapped(CheckIndexOp(at).index())} : Values{};
    const auto loop = as<CountedLoopOp>(at);
    if (loop && data_.can_repeat(*loop) && reaches_check(at) && needs_no_outer_index(at))
      b.check(data_.hand_over(all_hold(at), b), fault(at));
    return copy(at);
  }

  FaultId fault(const Instruction& loop) {
    return b.module().faults.intern({loop.place, "a check of the data fails", Fault::Kind::Invalid});
  }

  [[nodiscard]] bool needs_no_outer_index(const Instruction& loop) const {
    return std::ranges::all_of(
        free_values(loop), [&](Value used) { return !data_.is_known(used) || data_.indices(used).empty(); });
  }

  // The values that decide a check. Empty for any other instruction.
  static Values tested(const Instruction& at) {
    if (const auto check = as<CheckOp>(at)) return {check->condition()};
    return at.op == Op::Require || at.op == Op::CheckIndex ? at.operands : Values{};
  }

  // Whether it is a check of the data, or leads to one in a way that the data decide.
  [[nodiscard]] bool reaches_check(const Instruction& at) const {
    const auto is_known = [&](Value value) { return data_.is_known(value); };
    if (const Values values = tested(at); !values.empty())
      return !moved_.contains(&at) && std::ranges::all_of(values, is_known);
    const auto branch = as<IfOp>(at);
    const auto loop = as<CountedLoopOp>(at);
    if (branch ? !is_known(branch->condition()) : !loop || !data_.can_repeat(*loop)) return false;
    return std::ranges::any_of(at.regions, [&](const Block* region) {
      return std::ranges::any_of(region->body,
                                 [&](const Instruction* inner) { return reaches_check(*inner); });
    });
  }

  Value all_hold(const Block& block) {
    Value so_far = data_.preparing.boolean(true);
    for (const Instruction* at : block.body) {
      if (reaches_check(*at)) so_far = data_.preparing.both(so_far, all_hold(*at));
    }
    return so_far;
  }

  Value all_hold(const Instruction& at) {
    if (const auto branch = as<IfOp>(at))
      return data_.choose(branch->condition(), [&](bool truth) { return all_hold(branch->arm(truth)); });
    if (const auto loop = as<CountedLoopOp>(at))
      return data_.all_rounds(loop->index(), [&] { return all_hold(loop->body()); });
    moved_.insert(&at);
    const auto check = as<CheckIndexOp>(at);
    if (!check) return data_.compute(tested(at).front());
    Builder& early = data_.preparing;
    const Value index = data_.compute(check->index());
    const Value is_below_end = early.less(index, data_.compute(check->length()));
    return early.both(early.less(early.integer(-1), index), is_below_end);
  }

  RowData data_;
  std::unordered_set<const Instruction*> moved_;
};

}  // namespace

void check_data_early(Module& module, Function* entry) {
  rewrite_function<CheckMover>(module, *entry, *entry->body);
}

}  // namespace ppc
