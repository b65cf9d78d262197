#include "passes/gradient/chunk_loops.h"

#include <algorithm>
#include <utility>

#include "ir/edit.h"
#include "ir/rewriter.h"
#include "passes/analysis/array_lifetimes.h"

namespace ppc {

using namespace ir;

namespace {

// A count that cannot be above this stands for itself, as that of a strip does.
constexpr int64_t kLargestTelling = 4096;

const Extern kRunInChunks = {.symbol = "ppc_run_in_chunks", .takes_context = true, .has_effect = true};

bool holds(const Values& values, Value value) { return std::ranges::count(values, value) > 0; }

// Whether all that it changes is a chunk's own: the log density, the arena, and the adjoints of arrays.
bool can_run_in_chunk(const Module& module, const Instruction& at, const Values& outside) {
  if (const auto record = as<RecordOp>(at)) return !holds(outside, record->array());
  if (const auto input = as<InputOp>(at)) return input->field() != ContextField::Gradient;
  if (const Extern* function = extern_of(module, at)) {
    const bool serves_gradient = function->symbol == kScratch.symbol ||
                                 function->symbol.starts_with("ppc_arena") ||
                                 function->symbol.ends_with("_adjoint");
    return !function->is_users && !function->touches_memory && (!function->has_effect || serves_gradient);
  }
  if (at.callee != nullptr || at.op == Op::Output || at.op == Op::Unshare || UpdateOp::matches(at.op))
    return false;
  return is_primitive(at.op) || (operation(at.op).effects & kDraws) == 0;
}

// A chunk gets a copy of an array, but not of the arrays in it.
bool can_be_captured(Value value) {
  if (value->type.is_scalar() || (value->type.is_array() && is_immortal(value))) return true;
  const bool has_elements = value->type == Type::Matrix || value->type.kind() == Type::Kind::Array;
  return has_elements && std::ranges::all_of(value->type.element(), &Type::is_scalar);
}

bool can_be_chunked(const Module& module, ForOp loop) {
  const Block& body = loop.body();
  const bool only_sums = !loop.results().empty() && !contains(body, Op::Write);
  if (loop.count()->is_constant || (!only_sums && !contains(body, Op::Score))) return false;
  for (size_t k = 0; k < loop.carried_count(); ++k) {
    const bool adds = is(loop.next(k), Op::SumLog) || accumulated(loop, k) != nullptr;
    if (!adds || !is_real(loop.initial(k), 0)) return false;
  }
  const Values outside = free_values(body);
  return std::ranges::all_of(outside, can_be_captured) && !any_instruction(body, [&](const Instruction& at) {
           return !can_run_in_chunk(module, at, outside);
         });
}

// How many rows a round stands for: the count of its longest inner loop, as far as that is known before it
// runs.
Value rows_per_round(Builder& b, ForOp loop) {
  const Values outside = free_values(loop.body());
  Value rows = b.integer(1);
  for (const Instruction* at : loop.body().body) {
    const auto inner = as<CountedLoopOp>(*at);
    if (inner && holds(outside, inner->count())) {
      rows = b.max(rows, inner->count());
    } else if (inner && inner->count()->most <= kLargestTelling) {
      rows = b.max(rows, b.integer(inner->count()->most));
    }
  }
  return rows;
}

// A chunk must take a mark of its own arena.
bool is_arena_mark(const Module& module, Value value) {
  const Extern* function = value->definition != nullptr ? extern_of(module, *value->definition) : nullptr;
  return function != nullptr && function->symbol == "ppc_arena_mark";
}

void write_words(Builder& b, Value address, const Values& words) {
  for (int64_t k = 0; k < std::ssize(words); ++k) b.write(Memory::Tape, address, b.integer(k), words[k]);
}

// Writes a PpcChunk. Gives what it captures, the arrays first.
Values write_chunk(Builder& b, ForOp loop) {
  const Value captured = b.parameter(Type::Address);
  const Value first = b.parameter(Type::Int);
  const Value count = b.parameter(Type::Int);
  const Value sums = b.parameter(Type::Address);
  Values outside = free_values(loop.body());
  std::ranges::stable_partition(outside, [](Value value) { return value->type.is_array(); });
  Rewriter copier(b);
  Values captures;
  for (Value value : outside) {
    if (is(value, Op::Global) || is_arena_mark(b.module(), value)) {
      copier.emit(*value->definition);
      continue;
    }
    copier.bind(value, b.read(Memory::Tape, captured, b.integer(std::ssize(captures)), value->type));
    captures.push_back(value);
  }
  const auto round = [&](Value i, const Values& carried) {
    return copier.inline_block(loop.body(), Values{b.add(first, i)} + carried);
  };
  write_words(b, sums, b.loop(count, Values(loop.carried_count(), b.real(0)), round));
  return captures;
}

void call_in_chunks(Builder& b, ForOp loop) {
  Function* chunk = b.module().function("chunk");
  Builder inside(b.module(), chunk->body);
  inside.place = b.place;
  const Values captures = write_chunk(inside, loop);
  const Value captured_count = b.integer(std::ssize(captures));
  const Value array_count = b.integer(std::ranges::count_if(captures, &Type::is_array, &ValueData::type));
  const Value sum_count = b.integer(std::ssize(loop.results()));
  const Value captured = b.call_extern(kScratch, {captured_count}, {Type::Address}).front();
  const Value sums = b.call_extern(kScratch, {sum_count}, {Type::Address}).front();
  write_words(b, captured, captures);
  b.call_extern(kRunInChunks, {b.code(chunk), captured, captured_count, array_count, loop.count(),
                               rows_per_round(b, loop), sums, sum_count});
  for (int64_t k = 0; k < sum_count->integer; ++k)
    take_over_result(*b.append(Op::Read, {sums, b.integer(k)}, {}, Memory::Tape), loop.results()[k]);
}

void chunk_outermost_loops(Module& module, Block& block) {
  Builder b(module, &block);
  for (Instruction* at : std::exchange(block.body, {})) {
    b.place = at->place;
    if (const auto loop = as<ForOp>(*at); loop && can_be_chunked(module, *loop)) {
      call_in_chunks(b, *loop);
      continue;
    }
    if (at->op == Op::If && any_within(*at, [](const Instruction& inner) { return inner.op == Op::Score; })) {
      for (Block* arm : at->regions) chunk_outermost_loops(module, *arm);
    }
    block.body.push_back(at);
  }
}

}  // namespace

void chunk_loops(Module& module, Function* entry) { chunk_outermost_loops(module, *entry->body); }

}  // namespace ppc
