#include "passes/memory/dense_arrays.h"

#include <algorithm>
#include <functional>
#include <optional>

#include "ir/rewriter.h"

namespace ppc {

using namespace ir;

namespace {

using ElementWriter = std::function<void(Value column, Value real)>;

// Fills a new matrix a row at a time. `write_row` is given the row's index, and what stores an element of it.
Value fill_matrix(Builder& b, Value row_count, Value column_count,
                  const std::function<void(Value, const ElementWriter&)>& write_row) {
  const Value matrix = b.append(Op::NewMatrix, {row_count, column_count}, {Type::Matrix})->result();
  b.repeat(row_count, [&](Value row) {
    const Value start = b.mul(row, column_count);
    write_row(row,
              [&](Value column, Value real) { b.append(Op::Record, {matrix, b.add(start, column), real}); });
  });
  return matrix;
}

// The loop that makes each of an array's rows, if it is a loop over reals that serves nothing else.
std::optional<BuildOp> row_loop(BuildOp rows) {
  if (rows.element().size() != 1) return {};
  const auto row = as<BuildOp>(rows.element().front());
  if (!row || types_of(row->element()) != Types{Type::Real}) return {};
  if (std::ranges::count(rows.body().body, &row->instruction()) == 0) return {};
  int uses = 0;
  for_each_use(rows.instruction(), [&](Value used) { uses += used == row->result() ? 1 : 0; });
  return uses == 1 ? row : std::nullopt;
}

// Which arrays gain from being dense.
class RowUses {
 public:
  explicit RowUses(const Block& body) { scan(body); }

  [[nodiscard]] bool would_gain(Value array) const {
    return joined_.contains(array) || !needs_rows_.contains(array);
  }

 private:
  void use_whole(const Values& values) {
    for (Value value : values) {
      const auto row = as<LoadOp>(value);
      if (value->type.is_array()) needs_rows_.insert(row ? row->array() : value);
    }
  }

  void scan(const Block& block) {
    for (const Instruction* at : block.body) {
      if (const auto join = as<JoinRowsOp>(*at)) joined_.insert(join->rows());
      if (at->op != Op::Load && at->op != Op::Length) use_whole(at->operands);
      for (const Block* region : at->regions) scan(*region);
    }
    use_whole(block.yields);
  }

  ValueSet joined_;
  ValueSet needs_rows_;
};

class Densifier : public Rewriter {
 public:
  Densifier(Builder& builder, const RowUses& uses) : Rewriter(builder), uses_(uses) {}

 private:
  // The length that all the rows have, as a value that exists before the first is made; or null.
  Value column_count(BuildOp rows, BuildOp row) {
    const Values outside = free_values(rows.body());
    const auto is_outside = [&](Value value) {
      return value->is_constant || std::ranges::count(outside, value) > 0;
    };
    if (is_outside(row.count())) return mapped(row.count());
    // Each may be as long as a row of another dense array.
    const auto length = as<LengthOp>(row.count());
    const auto other_row = length ? as<LoadOp>(length->array()) : std::nullopt;
    if (!other_row || !is_outside(other_row->array())) return nullptr;
    const auto other = as<SplitRowsOp>(mapped(other_row->array()));
    return other ? other->column_count() : nullptr;
  }

  Values rewrite(const Instruction& at) override {
    const auto rows = as<BuildOp>(at);
    const auto row = rows && uses_.would_gain(at.result()) ? row_loop(*rows) : std::nullopt;
    const Value columns = row ? column_count(*rows, *row) : nullptr;
    if (columns == nullptr) return copy(at);
    const Value row_count = mapped(rows->count());
    const bool is_all_alike =
        rows->body().body.size() == 1 && !uses_any(row->instruction(), {rows->index(), row->index()});
    const Value matrix =
        is_all_alike ? fill_in_one_loop(row_count, columns, *row) : fill_by_rows(*rows, columns, *row);
    b.place = at.place;
    return {b.split_rows(matrix, row_count, columns)};
  }

  Value fill_by_rows(BuildOp rows, Value columns, BuildOp row) {
    return fill_matrix(b, mapped(rows.count()), columns, [&](Value i, const ElementWriter& write) {
      bind(rows.index(), i);
      for (const Instruction* inner : rows.body().body) {
        if (inner == &row.instruction()) {
          b.repeat(columns, [&](Value j) { write(j, inline_block(row.body(), {j}).front()); });
        } else {
          emit(*inner);
        }
      }
    });
  }

  // As for independent draws. A short row would be a poor loop for vectors.
  Value fill_in_one_loop(Value row_count, Value columns, BuildOp row) {
    const Value matrix = b.append(Op::NewMatrix, {row_count, columns}, {Type::Matrix})->result();
    b.repeat(b.mul(row_count, columns),
             [&](Value k) { b.append(Op::Record, {matrix, k, inline_block(row.body(), {k}).front()}); });
    return matrix;
  }

  const RowUses& uses_;
};

class RowCopier : public Rewriter {
 public:
  using Rewriter::Rewriter;

 private:
  Value join(Value rows, Value column_count) {
    return fill_matrix(b, b.length(rows), column_count, [&](Value i, const ElementWriter& write) {
      const Value row = b.load(rows, i, Type::array({Type::Real}));
      b.repeat(column_count, [&](Value j) { write(j, b.load(row, j, Type::Real)); });
    });
  }

  Value split(Value matrix, Value row_count, Value column_count) {
    return b.build(row_count, [&](Value i) {
      const Value start = b.mul(i, column_count);
      return Values{b.build(column_count,
                            [&](Value j) { return Values{b.load(matrix, b.add(start, j), Type::Real)}; })};
    });
  }

  Values rewrite(const Instruction& at) override {
    if (const auto rows = as<JoinRowsOp>(at))
      return {join(mapped(rows->rows()), mapped(rows->column_count()))};
    const auto whole = as<SplitRowsOp>(at);
    if (!whole) return copy(at);
    return {split(mapped(whole->matrix()), mapped(whole->row_count()), mapped(whole->column_count()))};
  }
};

}  // namespace

void make_arrays_dense(Module& module, Function* entry) {
  const auto makes_rows = [](const Instruction& at) { return at.op == Op::Build && row_loop(BuildOp(at)); };
  for (Function* function : reachable_functions(entry)) {
    if (any_instruction(*function->body, makes_rows))
      rewrite_function<Densifier>(module, *function, RowUses(*function->body));
  }
}

void lower_matrix_rows(Module& module, Function* entry) {
  if (reaches(entry, Op::JoinRows) || reaches(entry, Op::SplitRows))
    rewrite_program<RowCopier>(module, entry);
}

}  // namespace ppc
