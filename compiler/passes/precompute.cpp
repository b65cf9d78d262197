#include "passes/precompute.h"

#include <algorithm>

#include "ir/primitives.h"
#include "ir/rewriter.h"
#include "ir/walk.h"

namespace ppc {

using namespace ir;

namespace {

// Stores a value at the end of `prepare`, and gives it back where `reader` stands.
Value hand_over(Builder& preparing, Value value, Builder& reader) {
  if (value->is_constant) return value;
  const int64_t slot = preparing.module().global_words++;
  preparing.append(Op::SetGlobal, {value}, {}, slot);
  const Value global = reader.shared(Op::Global, {}, value->type, slot);
  global->least = value->least;
  global->most = value->most;
  if (value->type == Type::Array && value->extent != nullptr && value->extent->is_constant)
    global->extent = value->extent;
  return global;
}

bool reads_context(const Instruction& at) {
  const auto is_context = [](Op op) {
    return op == Op::Input || op == Op::InGradient || op == Op::InCarefulGradient || op == Op::Coordinate;
  };
  bool found = is_context(at.op);
  const auto scan = [&](const Block& block) {
    for_each_instruction(block, [&](const Instruction& inner) { found |= is_context(inner.op); });
  };
  for (const Block* region : at.regions) scan(*region);
  if (at.callee != nullptr) {
    for (const Function* function : reachable_functions(at.callee)) scan(*function->body);
  }
  return found;
}

// Cheaper to repeat than to fetch, and more use to later passes in the open.
bool is_cheap(const Instruction& at) {
  return (is_primitive(at.op) && !is_costly(at.op)) || at.op == Op::Length || at.op == Op::Global ||
         at.op == Op::Code || (at.op == Op::MakeArray && at.operands.size() <= 4);
}

// Walks an entry's top level, and knows which of its values `prepare` can compute too.
class DataPass : public Rewriter {
 public:
  explicit DataPass(Builder& builder)
      : Rewriter(builder),
        preparing(builder.module(), builder.module().prepare->body),
        early(preparing),
        effects(builder.module()) {}

 protected:
  [[nodiscard]] bool is_data(Value value) const { return value->is_constant || data.contains(value); }

  bool only_needs_data(const Instruction& at) {
    return (effects.of(at) & ~kChecks) == 0 && at.op != Op::Poll &&
           std::ranges::all_of(free_values(at), [&](Value used) { return is_data(used); }) &&
           !reads_context(at);
  }

  // `prepare` gets copies of the functions that it calls, since each entry rewrites its own.
  void emit_early(const Instruction& at) {
    const size_t before = preparing.block().body.size();
    early.emit(at);
    const Block added{
        {},
        {preparing.block().body.begin() + static_cast<ptrdiff_t>(before), preparing.block().body.end()},
        {}};
    for_each_instruction(added, [&](Instruction& inner) {
      if (inner.callee != nullptr) inner.callee = clone_program(b.module(), inner.callee, inner.callee->name);
    });
    data.insert(at.results.begin(), at.results.end());
  }

  Builder preparing;
  Rewriter early;
  Effects effects;
  ValueSet data;
};

class Precomputer : public DataPass {
 public:
  using DataPass::DataPass;

 private:
  void rewrite_body(const Block& block) override {
    if (b.depth() > 1 || std::exchange(started_, true)) return Rewriter::rewrite_body(block);
    for (const Instruction* at : block.body) {
      const bool moves = only_needs_data(*at);
      if (moves) emit_early(*at);
      if (!moves || is_cheap(*at)) {
        emit(*at);
        continue;
      }
      if (at->op == Op::CheckIndex) {
        bind(at->result(), mapped(at->operands[0]));
        continue;
      }
      if (at->op == Op::Check) b.assume(mapped(at->operands[0]), true);
      for (Value result : at->results) bind(result, hand_over(preparing, early.mapped(result), b));
    }
  }

  bool started_ = false;
};

class Tabulator : public DataPass {
 public:
  using DataPass::DataPass;

 private:
  void rewrite_body(const Block& block) override {
    if (b.depth() > 1) return Rewriter::rewrite_body(block);
    for (const Instruction* at : block.body) {
      if (is_cheap(*at) && only_needs_data(*at)) emit_early(*at);
      per_row_.clear();
      if ((at->op == Op::For || at->op == Op::Build) && is_data(at->operands[0])) {
        loop_ = at;
        per_row_.insert(at->region().parameters[0]);
        find_rows(at->region(), true);
      }
      emit(*at);
    }
  }

  // A read inside a branch may be unsafe for other rows; arithmetic never is.
  void find_rows(const Block& block, bool unconditional) {
    for (const Instruction* at : block.body) {
      unconditional &=
          at->op != Op::Check || at->operands[0]->type != Type::Bool || !is(at->operands[0], Op::Equal);
      const bool is_read =
          unconditional && at->op == Op::Load && at->operands[1] == loop_->region().parameters[0];
      const bool from_rows =
          std::ranges::all_of(at->operands, [&](Value v) { return is_data(v) || per_row_.contains(v); });
      if ((is_primitive(at->op) || is_read) && from_rows) per_row_.insert(at->result());
      if (at->op != Op::If) continue;
      for (const Block* arm : at->regions) find_rows(*arm, false);
    }
  }

  Value compute_early(Value value) {
    if (!per_row_.contains(value) || value->definition == nullptr) return early.mapped(value);
    if (computed_.insert(value).second) {
      for (Value used : value->definition->operands) compute_early(used);
      early.emit(*value->definition);
    }
    return early.mapped(value);
  }

  Values rewrite(const Instruction& at) override {
    if (!is_costly(at.op) || !per_row_.contains(at.result())) return copy(at);
    const Value index = loop_->region().parameters[0];
    computed_.clear();
    const Value table = preparing.build(early.mapped(loop_->operands[0]), [&](Value i) {
      early.bind(index, i);
      return Values{compute_early(at.result())};
    });
    return {b.load(hand_over(preparing, table, b), mapped(index), Type::Real)};
  }

  const Instruction* loop_ = nullptr;
  ValueSet per_row_;
  ValueSet computed_;
};

class ConstantPooler : public DataPass {
 public:
  using DataPass::DataPass;

 private:
  Values rewrite(const Instruction& at) override {
    if (at.op != Op::MakeArray ||
        !std::ranges::all_of(at.operands, [&](Value word) { return is_data(word); }))
      return copy(at);
    emit_early(at);
    return {hand_over(preparing, early.mapped(at.result()), b)};
  }
};

}  // namespace

void precompute_data(Module& module, Function* entry) { rewrite_function<Precomputer>(module, *entry); }

void tabulate_data(Module& module, Function* entry) { rewrite_function<Tabulator>(module, *entry); }

void pool_constants(Module& module, Function* entry) {
  for (Function* function : reachable_functions(entry)) rewrite_function<ConstantPooler>(module, *function);
}

}  // namespace ppc
