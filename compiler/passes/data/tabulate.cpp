#include "passes/data/tabulate.h"

#include <algorithm>

#include "ir/lane_kernels.h"
#include "ir/rewriter.h"
#include "passes/data/row_data.h"

namespace ppc {

using namespace ir;

namespace {

class Tabulator : public Rewriter {
 public:
  Tabulator(Builder& builder, const Block& body) : Rewriter(builder), data_(builder.module(), body) {}

 private:
  struct Table {
    Value value;
    Value array;
  };

  Values rewrite(const Instruction& at) override {
    if (tabulated_.contains(&at)) return mapped(at.results);
    if (const auto loop = as<CountedLoopOp>(at); loop && data_.can_repeat(*loop)) {
      for_each_instruction(loop->body(), [&](const Instruction& inner) {
        if (!deserves_table(inner, loop->index())) return;
        tables_[&loop->body()].push_back({inner.result(), fetch_table(inner.result())});
        tabulated_.insert(&inner);
      });
    }
    return copy(at);
  }

  // The reads come first in a round, so that none is left in a branch.
  void rewrite_body(const Block& block) override {
    for (const auto& [value, array] : tables_[&block])
      bind(value, b.load(array, mapped(data_.indices(value).back()), value->type));
    Rewriter::rewrite_body(block);
  }

  // Whether a value depends on an element x[i][j], where j is the index.
  [[nodiscard]] bool reads_matrix(Value value, Value index) const {
    ValueSet seen;
    for (Values pending = {value}; !pending.empty();) {
      const Value next = pending.back();
      pending.pop_back();
      if (next->definition == nullptr || !seen.insert(next).second) continue;
      const auto load = as<LoadOp>(next);
      if (load && load->index() == index && !data_.indices(load->array()).empty()) return true;
      pending = std::move(pending) + next->definition->operands;
    }
    return false;
  }

  [[nodiscard]] bool is_gather(const Instruction& at, Value index) const {
    const auto load = as<LoadOp>(at);
    if (!load || !at.result()->type.is_scalar()) return false;
    Value position = load->index();
    if (is(position, Op::IntAdd) && right(position)->is_constant) position = left(position);
    return position != index || !data_.indices(load->array()).empty();
  }

  [[nodiscard]] bool deserves_table(const Instruction& at, Value index) const {
    if (at.results.size() != 1 || !data_.is_known(at.result())) return false;
    const Values& indices = data_.indices(at.result());
    if (indices.empty() || indices.back() != index) return false;
    const bool is_slow = is_costly_arithmetic(b.module(), at) || at.op == Op::Div || at.op == Op::ToReal ||
                         at.op == Op::IntDiv || at.op == Op::IntMod;
    if (indices.size() == 1) return is_slow || is_gather(at, index);
    return is_slow && indices.size() == 2 && reads_matrix(at.result(), index);
  }

  Value make_table(Value value, const Values& indices) {
    if (indices.empty()) return data_.compute(value);
    return data_.table(indices.front(), [&] { return make_table(value, slice(indices, 1)); });
  }

  // The array that the innermost of a value's indices runs over.
  Value fetch_table(Value value) {
    const Values& indices = data_.indices(value);
    const Value table = data_.hand_over(make_table(value, indices), b);
    return indices.size() == 1 ? table : b.load(table, mapped(indices.front()), Type::array({value->type}));
  }

  RowData data_;
  std::unordered_map<const Block*, std::vector<Table>> tables_;  // By the body that reads them.
  std::unordered_set<const Instruction*> tabulated_;
};

}  // namespace

void tabulate_data(Module& module, Function* entry) {
  rewrite_function<Tabulator>(module, *entry, *entry->body);
}

}  // namespace ppc
