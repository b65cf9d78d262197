#include "passes/gradient/number_coordinates.h"

#include <algorithm>
#include <optional>

#include "ir/rewriter.h"

namespace ppc {

using namespace ir;

namespace {

// Zero unless every round takes the same number.
int64_t coordinates_per_round(LoopOp loop) {
  int64_t all = 0;
  for_each_instruction(loop.body(),
                       [&](const Instruction& at) { all += at.op == Op::NextCoordinate ? 1 : 0; });
  const int64_t unconditional = std::ranges::count(loop.body().body, Op::NextCoordinate, &Instruction::op);
  return all == unconditional && !contains(loop.body(), Op::Call) ? all : 0;
}

class CoordinateNumberer : public Rewriter {
 public:
  using Rewriter::Rewriter;

 private:
  struct Numbering {
    Value index;
    Value first;
    Value per_round;
    int64_t taken;
  };

  Values rewrite(const Instruction& at) override {
    if (at.op == Op::NextCoordinate && loop_) {
      const Value round = b.mul(mapped(loop_->index), loop_->per_round);
      return {b.add(b.add(loop_->first, round), b.integer(loop_->taken++))};
    }
    const auto loop = loop_ ? std::nullopt : as<CountedLoopOp>(at);
    const int64_t per_round = loop ? coordinates_per_round(*loop) : 0;
    if (per_round == 0) return copy(at);
    const Value first = b.append(Op::Cursor, {}, {Type::Int})->result();
    loop_ = {.index = loop->index(), .first = first, .per_round = b.integer(per_round), .taken = 0};
    b.append(Op::SetCursor, {b.add(first, b.mul(mapped(loop->count()), loop_->per_round))});
    Values results = copy(at);
    loop_.reset();
    return results;
  }

  std::optional<Numbering> loop_;
};

}  // namespace

void number_coordinates(Module& module, Function* entry) {
  rewrite_function<CoordinateNumberer>(module, *entry);
}

}  // namespace ppc
