#include "passes/batching/batch_rows.h"

#include "passes/batching/strip_writer.h"

namespace ppc {

using namespace ir;

namespace {

// Where the data decide, the rows must outnumber an inner loop's rounds by this much, to pay for turning the
// arrays.
constexpr int64_t kRowsPerRound = 2;

class Batcher : public Rewriter {
 public:
  Batcher(Builder& builder, const Block& body) : Rewriter(builder), data_(builder.module(), body) {}

 private:
  Values rewrite(const Instruction& at) override {
    const auto loop = b.depth() == 1 ? as<CountedLoopOp>(at) : std::nullopt;
    const std::optional<RowPlan> plan = loop ? RowPlan::make(b.module(), data_, *loop) : std::nullopt;
    if (!plan) return copy(at);
    if (plan->rival_counts().empty()) return in_strips(*plan);
    Value longest = b.integer(0);
    for (Value count : plan->rival_counts()) longest = b.max(longest, mapped(count));
    const Value has_many_rows =
        b.less(longest, b.apply(Op::IntDiv, {mapped(loop->count()), b.integer(kRowsPerRound)}));
    return b.branch(has_many_rows, [&] { return in_strips(*plan); }, [&] { return copy(at); });
  }

  Values in_strips(const RowPlan& plan) {
    const LoopOp loop = plan.loop();
    const Value rows = mapped(loop.count());
    const auto zero = [&](Value /*index*/) { return b.zeros(types_of(loop.element())); };
    const Value built = loop.builds() ? b.build(rows, zero) : nullptr;
    StripTables tables(data_, loop, b);
    const auto strip = [&](Value number, const Values& carried) {
      return StripWriter(b, *this, plan, tables, Strip::at(b, number, rows)).write(carried, built);
    };
    const Values last = b.loop(Strip::count(b, rows), mapped(loop.initial()), strip);
    return loop.builds() ? Values{built} : last;
  }

  RowData data_;
};

}  // namespace

void batch_rows(Module& module, Function* entry) { rewrite_function<Batcher>(module, *entry, *entry->body); }

}  // namespace ppc
