#include "passes/chunk_loops.h"

#include <algorithm>

#include "ir/primitives.h"
#include "ir/rewriter.h"
#include "ir/walk.h"

namespace ppc {
namespace {

using namespace ir;

constexpr auto kTapeMemory = static_cast<int64_t>(Memory::Tape);

// A failed check may not jump from another thread, so the loop runs on; a check of ints may guard a read.
bool tests_only_reals(Value condition) {
  if (is(condition, Op::And) || is(condition, Op::Not))
    return std::ranges::all_of(condition->definition->operands, tests_only_reals);
  return (is(condition, Op::Less) || is(condition, Op::LessEqual) || is(condition, Op::Equal)) &&
         operand(condition)->type == Type::Real;
}

bool is_plain_sum(const Instruction& loop) {
  if (loop.op != Op::For || loop.results.empty() || loop.operands[0]->is_constant) return false;
  const Block& body = loop.region();
  bool is_plain = true;
  for (size_t k = 0; k < loop.results.size(); ++k) {
    is_plain &= is_real(loop.operands[k + 1], 0) &&
                (is(body.yields[k], Op::SumLog) || accumulated(loop, k) != nullptr);
  }
  for_each_instruction(body, [&](const Instruction& at) {
    const bool checks =
        at.op == Op::Check && tests_only_reals(at.operands[0]) && std::ranges::count(body.body, &at) > 0;
    const bool reads = at.op == Op::Load && at.result()->type != Type::Array;
    is_plain &= is_primitive(at.op) || reads || checks || at.op == Op::If || at.op == Op::SumLog ||
                at.op == Op::Input || at.op == Op::Coordinate;
  });
  return is_plain;
}

class ChunkWriter : public Rewriter {
 public:
  using Rewriter::Rewriter;

  // It takes the captured values, its first row, its number of rows, and where to put the sums. The last
  // sum counts failed checks. Gives what it captures.
  Values write(const Instruction& loop) {
    const Value captured = b.parameter(Type::Address);
    const Value first = b.parameter(Type::Int);
    const Value count = b.parameter(Type::Int);
    const Value sums = b.parameter(Type::Address);
    Values captures;
    for (Value value : free_values(loop.region())) {
      if (is(value, Op::Global)) {
        emit(*value->definition);
        continue;
      }
      bind(value, b.append(Op::Read, {captured, b.integer(std::ssize(captures))}, {value->type}, kTapeMemory)
                      ->result());
      captures.push_back(value);
    }
    const Values totals =
        b.loop(count, Values(loop.results.size() + 1, b.real(0)), [&](Value i, const Values& carried) {
          all_hold_ = b.boolean(true);
          const Values next = inline_block(loop.region(), Values{b.add(first, i)} + carried);
          return next + Values{b.apply(Op::Sum, {carried.back(), b.select(all_hold_, b.real(0), b.real(1))})};
        });
    for (size_t k = 0; k < totals.size(); ++k)
      b.append(Op::Write, {sums, b.integer(static_cast<int64_t>(k)), totals[k]}, {}, kTapeMemory);
    return captures;
  }

 private:
  Values rewrite(const Instruction& at) override {
    if (at.op != Op::Check) return copy(at);
    all_hold_ = b.both(all_hold_, mapped(at.operands[0]));
    return {};
  }

  Value all_hold_ = nullptr;
};

void call_in_chunks(Builder& b, const Instruction& loop) {
  Function* chunk = b.module().function("chunk");
  Builder inside(b.module(), chunk->body);
  const Values captures = ChunkWriter(inside).write(loop);
  const auto scratch = [&](int64_t words) {
    return b.call_extern({.symbol = "ppc_scratch", .takes_context = true, .has_effect = true},
                         {b.integer(words)}, {Type::Address})[0];
  };
  const int64_t width = std::ssize(loop.results) + 1;
  const Value captured = scratch(std::ssize(captures));
  const Value sums = scratch(width);
  for (int64_t k = 0; k < std::ssize(captures); ++k)
    b.append(Op::Write, {captured, b.integer(k), captures[k]}, {}, kTapeMemory);
  Instruction* code = b.append(Op::Code, {}, {Type::Address});
  code->callee = chunk;
  b.call_extern({.symbol = "ppc_sum_in_chunks", .takes_context = true, .has_effect = true},
                {code->result(), captured, loop.operands[0], sums, b.integer(width)});
  for (int64_t k = 0; k + 1 < width; ++k) {
    Instruction* read = b.append(Op::Read, {sums, b.integer(k)}, {}, kTapeMemory);
    read->results = {loop.results[k]};
    read->result()->definition = read;
  }
  const Value failures =
      b.append(Op::Read, {sums, b.integer(width - 1)}, {Type::Real}, kTapeMemory)->result();
  b.append(Op::Require, {b.equal(failures, b.real(0))});
}

}  // namespace

void chunk_loops(Module& module, Function* entry) {
  Builder b(module, entry->body);
  for (Instruction* at : std::exchange(entry->body->body, {})) {
    b.place = at->place;
    if (is_plain_sum(*at)) {
      call_in_chunks(b, *at);
    } else {
      entry->body->body.push_back(at);
    }
  }
}

}  // namespace ppc
