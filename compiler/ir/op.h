// The names of the operations. primitives.cpp and operations.h define them, in this order.
#pragma once

#include <cstdint>

namespace ppc::ir {

// clang-format off
enum class Op : uint8_t {
  // Primitives are pure, and safe to run anywhere. Sum and Product may be regrouped.
  Add, Sum, Sub, Mul, Product, Div, Neg, Pow, Min, Max, Abs, Floor, Ceil, Round,
  Sqrt, Exp, Expm1, Log, Log1p, Sin, Cos, Tan, Asin, Acos, Atan, Atan2, Sinh, Cosh, Tanh,
  Erf, Erfc, Lgamma, Digamma, Trigamma, Logistic, Softplus, LogAddExp,
  IntAdd, IntSub, IntMul, IntDiv, IntMod, AddFits, SubFits, MulFits,
  Less, LessEqual, Equal, And, Or, Not, Select, ToReal, ToInt, BoolToInt, Bits, FromBits, Detach,

  Global, SetGlobal, SetResult, Input, Output, InGradient, InCarefulGradient,
  MakeArray, Build, Length, Load, Set, Push,
  JoinRows, SplitRows, NewMatrix, MatrixProduct, Cholesky, Lu, Solve, LogDeterminant, SolveLower,
  If, For, While, Call, Code, Extern, Poll,
  Check, CheckIndex,
  Sample, SampleJoint, Observe,
  Draw, Score, Require, Checkpoint, Term,
  NextCoordinate, Coordinate, Cursor, SetCursor,
  Retain, Release, Unshare, Record, Accumulate, Adjoints, Read, Write, SumLog,
  HandOn, Opaque, Lambda,
};
// clang-format on

constexpr bool is_primitive(Op op) { return op <= Op::Detach; }
constexpr bool is_rounding(Op op) { return op >= Op::Floor && op <= Op::Round; }
constexpr bool is_integer_arithmetic(Op op) { return op >= Op::IntAdd && op <= Op::IntMod; }
constexpr bool is_overflow_test(Op op) { return op >= Op::AddFits && op <= Op::MulFits; }
constexpr bool is_comparison(Op op) { return op >= Op::Less && op <= Op::Equal; }
constexpr bool is_logic(Op op) { return op >= Op::And && op <= Op::Not; }
constexpr bool is_conversion(Op op) { return op >= Op::ToReal && op <= Op::Detach; }
// Too slow to repeat, or to run on speculation.
constexpr bool is_costly(Op op) { return op == Op::Pow || (op >= Op::Sqrt && op <= Op::LogAddExp); }

}  // namespace ppc::ir
