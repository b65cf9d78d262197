#include "passes/data/check_data.h"

#include <algorithm>

#include "ir/rewriter.h"
#include "passes/data/row_data.h"

namespace ppc {

using namespace ir;

namespace {

constexpr double kLogZero = -std::numeric_limits<double>::infinity();
constexpr int kDeepestAddend = 12;

class CheckMover : public Rewriter {
 public:
  CheckMover(Builder& builder, const Block& body) : Rewriter(builder), data_(builder.module(), body) {
    find_penalties(body);
  }

 private:
  enum class Sought : uint8_t { Checks, Penalties };

  Values rewrite(const Instruction& at) override {
    if (moved_.contains(&at)) {
      if (const auto penalty = as<SelectOp>(at)) return {mapped(penalty->when(is_finite_if_true(*penalty)))};
      return at.op == Op::CheckIndex ? Values{mapped(CheckIndexOp(at).index())} : Values{};
    }
    const auto loop = as<CountedLoopOp>(at);
    if (!loop || !data_.can_repeat(*loop) || !needs_no_outer_index(at)) return copy(at);
    sought_ = Sought::Checks;
    if (reaches_check(at)) b.check(data_.hand_over(all_hold(at), b), fault(at));
    sought_ = Sought::Penalties;
    if (reaches_check(at))
      b.term(Term::Prior, b.select(data_.hand_over(all_hold(at), b), b.real(0), b.real(kLogZero)));
    return copy(at);
  }

  static bool is_finite_if_true(SelectOp penalty) { return is_real(penalty.if_false(), kLogZero); }

  void find_penalties(const Block& block) {
    for (const Instruction* at : block.body) {
      for (const Block* region : at->regions) find_penalties(*region);
      if (const Value term = log_density_term(*at)) find_penalties(term, block, /*depth=*/0);
    }
  }

  // Among the addends of a term, as far as they are computed in its block.
  void find_penalties(Value term, const Block& block, int depth) {
    if (term->definition == nullptr || depth > kDeepestAddend) return;
    if (is(term, Op::Add) || is(term, Op::Sub)) find_penalties(left(term), block, depth + 1);
    if (is(term, Op::Add)) find_penalties(right(term), block, depth + 1);
    const auto select = as<SelectOp>(term);
    if (select && (is_real(select->if_true(), kLogZero) || is_finite_if_true(*select)) &&
        std::ranges::count(block.body, term->definition) > 0)
      penalties_.insert(term->definition);
  }

  FaultId fault(const Instruction& loop) {
    return b.module().faults.intern({loop.place, "a check of the data fails", Fault::Kind::Invalid});
  }

  [[nodiscard]] bool needs_no_outer_index(const Instruction& loop) const {
    return std::ranges::all_of(
        free_values(loop), [&](Value used) { return !data_.is_known(used) || data_.indices(used).empty(); });
  }

  // The values that decide a check. Empty for any other instruction.
  [[nodiscard]] Values tested(const Instruction& at) const {
    if (sought_ == Sought::Penalties)
      return penalties_.contains(&at) ? Values{SelectOp(at).condition()} : Values{};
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
    Builder& early = data_.preparing;
    if (const auto penalty = as<SelectOp>(at); penalty && !is_finite_if_true(*penalty))
      return early.negate(data_.compute(penalty->condition()));
    const auto check = as<CheckIndexOp>(at);
    if (!check) return data_.compute(tested(at).front());
    const Value index = data_.compute(check->index());
    const Value is_below_end = early.less(index, data_.compute(check->length()));
    return early.both(early.less(early.integer(-1), index), is_below_end);
  }

  RowData data_;
  Sought sought_ = Sought::Checks;
  std::unordered_set<const Instruction*> penalties_;  // The choices between an addend and -inf.
  std::unordered_set<const Instruction*> moved_;
};

}  // namespace

void check_data_early(Module& module, Function* entry) {
  rewrite_function<CheckMover>(module, *entry, *entry->body);
}

}  // namespace ppc
