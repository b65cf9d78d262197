#include "passes/batching/strip_writer.h"

#include <utility>

namespace ppc {

using namespace ir;
using Treatment = RowPlan::Treatment;

namespace {

const Extern kCombineColumns = {
    .symbol = "ppc_combine_columns", .takes_context = true, .adjoint = "ppc_combine_columns_adjoint"};
const Extern kCombineGathered = {
    .symbol = "ppc_combine_gathered", .takes_context = true, .adjoint = "ppc_combine_gathered_adjoint"};
const Extern kGatherRows = {
    .symbol = "ppc_gather_rows", .takes_context = true, .adjoint = "ppc_gather_rows_adjoint"};
const Extern kMultiplyColumns = {
    .symbol = "ppc_multiply_columns", .takes_context = true, .adjoint = "ppc_multiply_columns_adjoint"};
const Extern kGather = {.symbol = "ppc_gather", .takes_context = true, .adjoint = "ppc_gather_adjoint"};

}  // namespace

// The body of one loop over the strip.
class StripWriter::Row : public Rewriter {
 public:
  Row(StripWriter& writer, Value number) : Rewriter(writer.b), writer_(writer), number_(number) {}

  void give(const Values& old, const Values& fresh) {
    bind(old, fresh);
    ready_.insert(old.begin(), old.end());
  }

  void run(const Instruction& at) {
    for (Value used : free_values(at)) fetch(used);
    // A read in a branch would need a mask, and so would its adjoint.
    for_each_within(at, [&](const Instruction& inner) {
      if (const Product* product = writer_.plan_.product(inner)) read_sum(*product);
    });
    emit(at);
    ready_.insert(at.results.begin(), at.results.end());
  }

  // A value of the original loop, in this row.
  Value fetch(Value value) {
    if (value->is_constant || writer_.plan_.is_local(value) || !ready_.insert(value).second)
      return mapped(value);
    if (!writer_.plan_.varies(value)) {
      bind(value, writer_.shared_.mapped(value));
    } else if (const auto column = writer_.columns_.find(value); column != writer_.columns_.end()) {
      bind(value, read(column->second, b.integer(0), value->type));
    } else {
      run(*value->definition);
    }
    return mapped(value);
  }

  // Sets or adds to this row's element of column k.
  void store(Op op, Value columns, Value k, Value old) {
    b.append(op, {columns, position(k), to_stored(b, fetch(old))});
  }

 private:
  Value position(Value k) { return b.add(b.mul(k, writer_.strip_.rows), number_); }

  Value read(Value columns, Value k, Type type) {
    return from_stored(b, b.load(columns, position(k), Type::Real), type);
  }

  Value read_sum(const Product& product) {
    return read(writer_.product_columns_.at(&product), b.integer(0), Type::Real);
  }

  Values rewrite(const Instruction& at) override {
    const RowPlan& plan = writer_.plan_;
    if (const Product* product = plan.product(at))
      return {b.add(mapped(product->loop.initial(0)), read_sum(*product))};
    const auto load = as<LoadOp>(at);
    if (load && plan.is_local(load->array())) {
      const Value columns = writer_.local_arrays_.at(load->array())[load->field().position];
      return {read(columns, mapped(load->index()), at.result()->type)};
    }
    if (const Value index = plan.index_across(at)) {
      const Value columns = writer_.of_this_strip(writer_.tables_.across(at.result()));
      return {read(columns, writer_.shared_.mapped(index), at.result()->type)};
    }
    if (const RowRead* row = plan.row_read(at))
      return {read(writer_.rows_for(*row), writer_.shared_.mapped(row->index), Type::Real)};
    return copy(at);
  }

  StripWriter& writer_;
  Value number_;
  ValueSet ready_;
};

Values StripWriter::write(const Values& carried, Value built) {
  const LoopOp loop = plan_.loop();
  for_each_instruction(loop.body(), [&](const Instruction& at) {
    if (const RowRead* read = plan_.row_read(at)) rows_for(*read);
  });
  write_block(loop.body());
  const auto ending = [&](Row& row) {
    Values yields;
    for (Value yielded : loop.body().yields) yields.push_back(row.fetch(yielded));
    if (!loop.builds()) return yields;
    b.append(Op::Record, {built, row.fetch(loop.index()), yields.front()});
    return Values{};
  };
  return end_segment(ending, carried);
}

void StripWriter::write_block(const Block& block) {
  for (const Instruction* at : block.body) {
    b.place = at->place;
    switch (plan_.treatment(*at)) {
      case Treatment::Shared:
        shared_.emit(*at);
        break;
      case Treatment::PerRow:
        write_products(*at);
        segment_.push_back(at);
        break;
      case Treatment::Gathered:
        write_gather(LoadOp(*at));
        break;
      case Treatment::Solved: {
        const SolveOp solve(*at);
        const Values operands = {shared_.mapped(solve.matrix()),
                                 local_arrays_.at(solve.right_side()).front()};
        local_arrays_[at->result()] = {b.linear_algebra(Op::SolveLower, operands)};
        break;
      }
      case Treatment::Interchanged:
        at->op == Op::Build ? write_inner_build(LoopOp(*at)) : write_inner_for(LoopOp(*at));
        break;
      case Treatment::Accumulated:
        break;
    }
  }
}

Value StripWriter::new_columns(Value count) {
  return b.append(Op::NewMatrix, {count, strip_.rows}, {Type::Matrix})->result();
}

Value StripWriter::of_this_strip(Value table) { return b.load(table, strip_.number, Type::Matrix); }

// The first call for each source comes at the start of the strip.
Value StripWriter::rows_for(const RowRead& read) {
  Value& rows = gathered_rows_[{read.source, read.position, read.index->extent}];
  if (rows != nullptr) return rows;
  const Value count = b.max(shared_.mapped(read.index->extent), b.integer(0));
  if (const Value stride = plan_.stride_in_product(read)) {
    const Value table = of_this_strip(tables_.turned(GlobalOp(*left(read.source)->definition)));
    const Values arguments = {table, shared_.mapped(right(read.source)), shared_.mapped(stride), count};
    return rows = b.call_extern(kMultiplyColumns, arguments, {Type::Matrix}).front();
  }
  const Values arguments = {of_this_strip(tables_.positions(read.position, {})), shared_.mapped(read.source),
                            count};
  return rows = b.call_extern(kGatherRows, arguments, {Type::Matrix}).front();
}

Value StripWriter::coefficients_of(const Product& product) {
  if (product.array != nullptr) return shared_.mapped(product.array);
  return b.build(b.max(shared_.mapped(product.loop.count()), b.integer(0)), [&](Value k) {
    shared_.bind(product.loop.index(), k);
    for (const Instruction* step : product.code) shared_.emit(*step);
    return Values{shared_.mapped(product.coefficient)};
  });
}

void StripWriter::write_products(const Instruction& at) {
  for_each_within(at, [&](const Instruction& inner) {
    const Product* product = plan_.product(inner);
    if (product == nullptr) return;
    const RowRead* read = plan_.row_read(*product->datum->definition);
    Values arguments = {read != nullptr ? rows_for(*read) : of_this_strip(tables_.across(product->datum))};
    if (product->start != nullptr) arguments.push_back(of_this_strip(tables_.positions(product->start, {})));
    arguments.push_back(coefficients_of(*product));
    const Extern& kernel = product->start != nullptr ? kCombineGathered : kCombineColumns;
    product_columns_[product] = b.call_extern(kernel, arguments, {Type::Matrix}).front();
  });
}

void StripWriter::write_gather(LoadOp load) {
  const Gather& gather = plan_.gather(load.instruction());
  Values arguments;
  if (plan_.is_local(load.array())) {
    arguments = {of_this_strip(tables_.positions_in_columns(gather.of_row)),
                 local_arrays_.at(load.array())[load.field().position], b.integer(0)};
  } else {
    const Value offset = gather.offset != nullptr ? shared_.mapped(gather.offset) : b.integer(0);
    arguments = {of_this_strip(tables_.positions(gather.of_row, load.field())), shared_.mapped(load.array()),
                 b.mul(offset, b.integer(load.field().width))};
  }
  columns_[load.result()] = b.call_extern(kGather, arguments, {Type::Matrix}).front();
}

void StripWriter::write_inner_build(LoopOp loop) {
  end_segment([](Row& /*row*/) { return Values{}; });
  const Value count = shared_.mapped(loop.count());
  Values matrices;
  for (size_t word = 0; word < loop.element().size(); ++word) matrices.push_back(new_columns(count));
  b.repeat(count, [&](Value k) {
    shared_.bind(loop.index(), k);
    write_block(loop.body());
    end_segment([&](Row& row) {
      for (size_t word = 0; word < matrices.size(); ++word)
        row.store(Op::Record, matrices[word], k, loop.element()[word]);
      return Values{};
    });
  });
  local_arrays_[loop.result()] = matrices;
}

// A sum stays in one column. Anything else that the loop carries gets a new column in each round.
void StripWriter::write_inner_for(LoopOp loop) {
  const Value zero = b.integer(0);
  std::vector<size_t> renewed;
  Values columns;
  Values initial;
  for (size_t k = 0; k < loop.carried_count(); ++k) {
    columns.push_back(new_columns(b.integer(1)));
    if (accumulated(loop, k) != nullptr) continue;
    renewed.push_back(k);
    initial.push_back(columns.back());
  }
  end_segment([&](Row& row) {
    for (size_t k = 0; k < columns.size(); ++k) row.store(Op::Record, columns[k], zero, loop.initial(k));
    return Values{};
  });
  const Values last = b.loop(shared_.mapped(loop.count()), initial, [&](Value round, const Values& carried) {
    shared_.bind(loop.index(), round);
    Values next;
    for (size_t j = 0; j < renewed.size(); ++j) {
      columns_[loop.carried(renewed[j])] = carried[j];
      columns[renewed[j]] = next.emplace_back(new_columns(b.integer(1)));
    }
    write_block(loop.body());
    end_segment([&](Row& row) {
      for (size_t k = 0; k < columns.size(); ++k) {
        const Value amount = accumulated(loop, k);
        row.store(amount != nullptr ? Op::Accumulate : Op::Record, columns[k], zero,
                  amount != nullptr ? amount : loop.next(k));
      }
      return Values{};
    });
    return next;
  });
  for (size_t j = 0; j < renewed.size(); ++j) columns[renewed[j]] = last[j];
  for (size_t k = 0; k < columns.size(); ++k) columns_[loop.results()[k]] = columns[k];
}

// Only a loop that has no other segment carries values.
Values StripWriter::end_segment(const RowEnding& ending, const Values& carried) {
  const std::vector<const Instruction*> code = std::exchange(segment_, {});
  std::vector<std::pair<Value, Value>> stored;
  for (const Instruction* at : code) {
    for (Value result : at->results) {
      if (plan_.is_stored(result)) stored.emplace_back(result, new_columns(b.integer(1)));
    }
  }
  Values results = b.loop(strip_.rows, carried, [&](Value number, const Values& state) {
    Row row(*this, number);
    row.give(plan_.loop().body().parameters, Values{b.add(strip_.first, number)} + state);
    for (const Instruction* at : code) row.run(*at);
    for (const auto& [value, column] : stored) row.store(Op::Record, column, b.integer(0), value);
    return ending(row);
  });
  columns_.insert(stored.begin(), stored.end());
  return results;
}

}  // namespace ppc
