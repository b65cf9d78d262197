#include "passes/batching/strip_tables.h"

namespace ppc {

using namespace ir;

namespace {

// A few columns with their adjoints fit in the first cache, and a hundred in the second. With a power of two
// they would compete for the same sets of it. This is a multiple of what a vector loop takes in a round.
constexpr int64_t kStripRows = 352;

}  // namespace

Value to_stored(Builder& b, Value word) {
  if (word->type == Type::Bool) word = b.apply(Op::BoolToInt, {word});
  return word->type == Type::Int ? b.apply(Op::FromBits, {word}) : word;
}

Value from_stored(Builder& b, Value real, Type type) {
  if (type == Type::Real) return real;
  const Value bits = b.apply(Op::Bits, {real});
  return type == Type::Int ? bits : b.unequal(bits, b.integer(0));
}

Value Strip::count(Builder& b, Value all_rows) {
  const Value rounded_up = b.add(b.max(all_rows, b.integer(0)), b.integer(kStripRows - 1));
  return b.apply(Op::IntDiv, {rounded_up, b.integer(kStripRows)});
}

Strip Strip::at(Builder& b, Value number, Value all_rows) {
  const Value first = b.mul(number, b.integer(kStripRows));
  const Value left = b.max(b.sub(all_rows, first), b.integer(1));
  return {.number = number, .first = first, .rows = b.min(left, b.integer(kStripRows))};
}

Value StripTables::make(Value height, const Element& element) {
  Builder& b = data_.preparing;
  const Value all_rows = data_.compute(loop_.count());
  return b.build(Strip::count(b, all_rows), [&](Value number) {
    const Strip strip = Strip::at(b, number, all_rows);
    const Value matrix = b.append(Op::NewMatrix, {height, strip.rows}, {Type::Matrix})->result();
    b.repeat(strip.rows, [&](Value row) {
      b.repeat(height, [&](Value k) {
        const Value word =
            data_.in_round(loop_.index(), b.add(strip.first, row), [&] { return element(strip, row, k); });
        b.append(Op::Record, {matrix, b.add(b.mul(k, strip.rows), row), to_stored(b, word)});
      });
    });
    return Values{matrix};
  });
}

Value StripTables::across(Value datum) {
  const Value index = data_.indices(datum).back();
  const Value count = data_.count(index);
  // Several loops may read the same x[i][k].
  const auto element = as<LoadOp>(datum);
  const auto row = element && element->index() == index ? as<LoadOp>(element->array()) : std::nullopt;
  const bool is_plain =
      row && row->index() == loop_.index() && row->field() == Field{} && element->field() == Field{};
  Value& table = transposes_[{is_plain ? row->array() : datum, count}];
  if (table == nullptr) {
    const Value height = data_.preparing.max(data_.compute(count), data_.preparing.integer(0));
    table = make(height, [&](const Strip& /*strip*/, Value /*row*/, Value k) {
      return data_.in_round(index, k, [&] { return data_.compute(datum); });
    });
  }
  return data_.hand_over(table, reader_);
}

Value StripTables::turned(GlobalOp matrix) {
  Builder& b = data_.preparing;
  const Value all_rows = data_.compute(loop_.count());
  const Value whole = b.global(matrix.slot(), Type::Matrix);
  const Value table = b.build(Strip::count(b, all_rows), [&](Value number) {
    const Strip strip = Strip::at(b, number, all_rows);
    return b.call_extern({.symbol = "ppc_turn_rows", .takes_context = true}, {whole, strip.first, strip.rows},
                         {Type::Matrix});
  });
  return data_.hand_over(table, reader_);
}

Value StripTables::positions(Value index, Field field) {
  Builder& b = data_.preparing;
  const auto position = [&](const Strip& /*strip*/, Value /*row*/, Value /*k*/) {
    const Value first_word = b.mul(data_.compute(index), b.integer(field.width));
    return b.add(first_word, b.integer(field.position));
  };
  if (field != Field{}) return data_.hand_over(make(b.integer(1), position), reader_);
  Value& table = plain_positions_[index];
  if (table == nullptr) table = make(b.integer(1), position);
  return data_.hand_over(table, reader_);
}

Value StripTables::positions_in_columns(Value index) {
  Builder& b = data_.preparing;
  const auto position = [&](const Strip& strip, Value row, Value /*k*/) {
    return b.add(b.mul(data_.compute(index), strip.rows), row);
  };
  return data_.hand_over(make(b.integer(1), position), reader_);
}

}  // namespace ppc
