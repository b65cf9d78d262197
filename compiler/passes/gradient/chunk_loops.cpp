#include "passes/gradient/chunk_loops.h"

#include <algorithm>
#include <utility>

#include "ir/edit.h"
#include "ir/lane_kernels.h"
#include "ir/rewriter.h"

namespace ppc {

using namespace ir;

namespace {

// A failed check may not jump from another thread, so the loop runs on; a check of ints may guard a read.
bool tests_only_reals(Value condition) {
  if (is(condition, Op::And) || is(condition, Op::Not))
    return std::ranges::all_of(condition->definition->operands, tests_only_reals);
  return condition->definition != nullptr && is_comparison(condition->definition->op) &&
         left(condition)->type == Type::Real;
}

bool can_run_on_any_thread(const Module& module, const Instruction& at, const Block& body) {
  if (const auto check = as<CheckOp>(at))
    return tests_only_reals(check->condition()) && std::ranges::count(body.body, &at) > 0;
  if (at.op == Op::Load) return !at.result()->type.is_array();
  return is_arithmetic(module, at) || at.op == Op::If || at.op == Op::SumLog || at.op == Op::Input ||
         at.op == Op::Coordinate;
}

bool is_plain_sum(const Module& module, ForOp loop) {
  if (loop.results().empty() || loop.count()->is_constant) return false;
  for (size_t k = 0; k < loop.carried_count(); ++k) {
    const bool adds = is(loop.next(k), Op::SumLog) || accumulated(loop, k) != nullptr;
    if (!adds || !is_real(loop.initial(k), 0)) return false;
  }
  return !any_instruction(
      loop.body(), [&](const Instruction& at) { return !can_run_on_any_thread(module, at, loop.body()); });
}

void write_words(Builder& b, Value address, const Values& words) {
  for (int64_t k = 0; k < std::ssize(words); ++k) b.write(Memory::Tape, address, b.integer(k), words[k]);
}

class ChunkWriter : public Rewriter {
 public:
  using Rewriter::Rewriter;

  // Writes a PpcChunk, whose last sum counts failed checks. Gives what it captures.
  Values write(ForOp loop) {
    const Value captured = b.parameter(Type::Address);
    const Value first = b.parameter(Type::Int);
    const Value count = b.parameter(Type::Int);
    const Value sums = b.parameter(Type::Address);
    Values captures;
    for (Value value : free_values(loop.body())) {
      if (is(value, Op::Global)) {
        emit(*value->definition);
        continue;
      }
      bind(value, b.read(Memory::Tape, captured, b.integer(std::ssize(captures)), value->type));
      captures.push_back(value);
    }
    const auto round = [&](Value i, const Values& carried) {
      all_hold_ = b.boolean(true);
      const Values next = inline_block(loop.body(), Values{b.add(first, i)} + carried);
      return next + Values{b.apply(Op::Sum, {carried.back(), b.select(all_hold_, b.real(0), b.real(1))})};
    };
    write_words(b, sums, b.loop(count, Values(loop.carried_count() + 1, b.real(0)), round));
    return captures;
  }

 private:
  Values rewrite(const Instruction& at) override {
    const auto check = as<CheckOp>(at);
    if (!check) return copy(at);
    all_hold_ = b.both(all_hold_, mapped(check->condition()));
    return {};
  }

  Value all_hold_ = nullptr;
};

void call_in_chunks(Builder& b, ForOp loop) {
  Function* chunk = b.module().function("chunk");
  Builder inside(b.module(), chunk->body);
  inside.place = b.place;
  const Values captures = ChunkWriter(inside).write(loop);
  const auto scratch = [&](int64_t words) {
    return b.call_extern(kScratch, {b.integer(words)}, {Type::Address}).front();
  };
  const int64_t sum_count = std::ssize(loop.results());
  const Value captured = scratch(std::ssize(captures));
  const Value sums = scratch(sum_count + 1);
  write_words(b, captured, captures);
  b.call_extern({.symbol = "ppc_sum_in_chunks", .takes_context = true, .has_effect = true},
                {b.code(chunk), captured, loop.count(), sums, b.integer(sum_count + 1)});
  for (int64_t k = 0; k < sum_count; ++k)
    take_over_result(*b.append(Op::Read, {sums, b.integer(k)}, {}, Memory::Tape), loop.results()[k]);
  const Value failures = b.read(Memory::Tape, sums, b.integer(sum_count), Type::Real);
  b.append(Op::Require, {b.equal(failures, b.real(0))});
}

}  // namespace

void chunk_loops(Module& module, Function* entry) {
  Builder b(module, entry->body);
  for (Instruction* at : std::exchange(entry->body->body, {})) {
    b.place = at->place;
    if (const auto loop = as<ForOp>(*at); loop && is_plain_sum(module, *loop)) {
      call_in_chunks(b, *loop);
    } else {
      entry->body->body.push_back(at);
    }
  }
}

}  // namespace ppc
