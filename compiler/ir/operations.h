// The table that defines each operation other than the primitives: its name in the IR's text, its operands,
// results, regions and attribute, its effects, and any further rule that the verifier holds it to.
#pragma once

#include <array>
#include <string_view>

#include "ir/ir.h"
#include "ir/rules.h"

namespace ppc::ir {

// What an instruction does besides giving its results.
enum Effect : uint8_t {
  kPure = 0,
  kChecks = 1,  // May end the execution with a fault, or never end.
  kWeighs = 2,  // Changes the weight, and so may end the execution.
  kDraws = 4,   // Uses randomness or coordinates.
  kWrites = 8,  // Anything else whose order matters.
  kSuspends = 16,
};

// What may stand in a position. `Words` is any number of values of any types.
enum class Sort : uint8_t { Nothing, Bool, Int, Real, Address, Array, Matrix, Word, Words };

struct Operand {
  std::string_view name;
  Sort sort = Sort::Nothing;
};

struct Operation {
  Op op;
  std::string_view name;
  std::array<Operand, 3> operands = {};
  Sort results = Sort::Nothing;
  std::array<std::string_view, 2> regions = {};
  Attribute attribute = {};  // One of the kind that it has.
  unsigned effects = kPure;
  void (*rule)(const Module&, const Instruction&) = nullptr;
  std::string_view kernel = {};  // The C function that computes it. Its adjoint's name ends in `_adjoint`.
};

namespace table {

using enum Sort;

// clang-format off
inline constexpr auto kOperations = std::to_array<Operation>({
  // The globals are the data, then what `prepare` computes.
  {.op = Op::Global, .name = "global", .results = Word, .attribute = Slot{}},
  {.op = Op::SetGlobal, .name = "set_global", .operands = {{{"value", Word}}}, .attribute = Slot{}, .effects = kWrites},
  {.op = Op::SetResult, .name = "set_result", .operands = {{{"value", Word}}}, .attribute = Slot{}, .effects = kWrites},
  // An input does not change during an execution.
  {.op = Op::Input, .name = "input", .results = Word, .attribute = ContextField{}},
  {.op = Op::Output, .name = "output", .operands = {{{"value", Word}}}, .attribute = ContextField{}, .effects = kWrites},
  // Each entry makes these two into constants.
  {.op = Op::InGradient, .name = "in_gradient", .results = Bool},
  {.op = Op::InCarefulGradient, .name = "in_careful_gradient", .results = Bool},

  // Arrays are values: Set and Push give new ones. Indices run from 0, and are not checked.
  {.op = Op::MakeArray, .name = "make_array", .operands = {{{"words", Words}}}, .results = Array,
   .attribute = ElementCount{}, .rule = rules::make_array},
  // element: (index) -> the element's words
  {.op = Op::Build, .name = "build", .operands = {{{"count", Int}}}, .results = Array, .regions = {"element"},
   .rule = rules::build},
  {.op = Op::Length, .name = "length", .operands = {{{"array", Array}}}, .results = Int},
  {.op = Op::Load, .name = "load", .operands = {{{"array", Array}, {"index", Int}}}, .results = Word,
   .attribute = Field{}, .rule = rules::load},
  {.op = Op::Set, .name = "set", .operands = {{{"array", Array}, {"index", Int}, {"words", Words}}}, .results = Array,
   .rule = rules::update},
  {.op = Op::Push, .name = "push", .operands = {{{"array", Array}, {"words", Words}}}, .results = Array,
   .rule = rules::update},

  // A matrix and an array of rows, each from the other. Load reads a matrix at row * columns + column.
  {.op = Op::JoinRows, .name = "join_rows", .operands = {{{"rows", Array}, {"column_count", Int}}}, .results = Matrix,
   .rule = rules::join_rows},
  {.op = Op::SplitRows, .name = "split_rows",
   .operands = {{{"matrix", Matrix}, {"row_count", Int}, {"column_count", Int}}}, .results = Array,
   .rule = rules::split_rows},
  // Record fills it in.
  {.op = Op::NewMatrix, .name = "new_matrix", .operands = {{{"row_count", Int}, {"column_count", Int}}},
   .results = Matrix, .effects = kWrites},
  // The shapes must fit. A factorisation or a solution that does not exist is NaN throughout.
  {.op = Op::MatrixProduct, .name = "matrix_product", .operands = {{{"left", Matrix}, {"right", Matrix}}},
   .results = Matrix, .kernel = "ppc_matrix_product"},
  {.op = Op::Cholesky, .name = "cholesky", .operands = {{{"matrix", Matrix}}}, .results = Matrix,
   .kernel = "ppc_cholesky"},
  // The factors have no derivative. Those who use them also take the matrix, and differentiate in that.
  {.op = Op::Lu, .name = "lu", .operands = {{{"matrix", Matrix}}}, .results = Matrix, .kernel = "ppc_lu"},
  // A right side is a matrix or an array of reals, and the solution is of the same kind.
  {.op = Op::Solve, .name = "solve", .operands = {{{"matrix", Matrix}, {"factors", Matrix}, {"right_side", Array}}},
   .results = Array, .rule = rules::solve, .kernel = "ppc_solve"},
  // Gives log |det| as a matrix of one element.
  {.op = Op::LogDeterminant, .name = "log_determinant", .operands = {{{"matrix", Matrix}, {"factors", Matrix}}},
   .results = Matrix, .kernel = "ppc_log_determinant"},
  {.op = Op::SolveLower, .name = "solve_lower", .operands = {{{"triangle", Matrix}, {"right_side", Array}}},
   .results = Array, .rule = rules::solve, .kernel = "ppc_solve_lower"},

  {.op = Op::If, .name = "if", .operands = {{{"condition", Bool}}}, .results = Words, .regions = {"then", "else"},
   .rule = rules::branch},
  // body: (index, carried...) -> next...
  {.op = Op::For, .name = "for", .operands = {{{"count", Int}, {"initial", Words}}}, .results = Words,
   .regions = {"body"}, .rule = rules::loop},
  // body: (carried...) -> whether to go on, next... It runs at least once.
  {.op = Op::While, .name = "while", .operands = {{{"initial", Words}}}, .results = Words, .regions = {"body"},
   .effects = kChecks, .rule = rules::loop},
  {.op = Op::Call, .name = "call", .operands = {{{"arguments", Words}}}, .results = Words, .attribute = CallKind{},
   .effects = kChecks, .rule = rules::call},
  // The address of a function, for C to call back.
  {.op = Op::Code, .name = "code", .results = Address},
  // Its effects are those of its row in Module::externs.
  {.op = Op::Extern, .name = "extern", .operands = {{{"arguments", Words}}}, .results = Words, .attribute = ExternId{}},
  // Ends an execution that was interrupted, or has used up its stack.
  {.op = Op::Poll, .name = "poll"},

  // The fault's text may show two numbers.
  {.op = Op::Check, .name = "check", .operands = {{{"condition", Bool}, {"first", Word}, {"second", Word}}},
   .attribute = FaultId{}, .effects = kChecks},
  // Gives the index back, so that no read can move ahead of its check.
  {.op = Op::CheckIndex, .name = "check_index", .operands = {{{"index", Int}, {"length", Int}}}, .results = Int,
   .attribute = FaultId{}, .effects = kChecks},

  // The level that knows distributions, until `lower-distributions`. These have regions only where their
  // family is not standard. sampler: () -> a draw; log_density: (value) -> its log density.
  {.op = Op::Sample, .name = "sample", .operands = {{{"lower", Real}, {"upper", Real}, {"arguments", Words}}},
   .results = Word, .regions = {"sampler", "log_density"}, .attribute = DrawSource{}, .effects = kDraws | kChecks,
   .rule = rules::draw},
  // A draw of a vector or a matrix. body: (arguments...) -> the value, made from scalar samples.
  {.op = Op::SampleJoint, .name = "sample_joint", .operands = {{{"arguments", Words}}}, .results = Words,
   .regions = {"body"}, .attribute = FamilyId{}, .rule = rules::sample_joint},
  // The observed words follow the family's arguments. weight: () -> log probability, order.
  {.op = Op::Observe, .name = "observe", .operands = {{{"arguments", Words}}}, .regions = {"weight"},
   .attribute = ObservationSource{}, .effects = kWeighs | kChecks, .rule = rules::observe},

  // A draw that an engine may choose or replay. Its regions are those of a Sample.
  {.op = Op::Draw, .name = "draw", .operands = {{{"lower", Real}, {"upper", Real}}}, .results = Word,
   .regions = {"sampler", "log_density"}, .attribute = DrawSource{}, .effects = kDraws, .rule = rules::draw},
  // Multiplies the weight by exp(log_probability) * eps^order. The fault is for NaN and +inf.
  {.op = Op::Score, .name = "score", .operands = {{{"log_probability", Real}, {"order", Int}}},
   .attribute = FaultId{}, .effects = kWeighs},
  {.op = Op::Require, .name = "require", .operands = {{{"condition", Bool}}}, .effects = kWeighs},
  // Ends an observation statement. Particles wait here.
  {.op = Op::Checkpoint, .name = "checkpoint", .operands = {{{"observed", Words}}}, .attribute = Observed{},
   .effects = kSuspends},
  {.op = Op::Term, .name = "term", .operands = {{{"amount", Real}}}, .attribute = Term{}, .effects = kWeighs},

  // The unconstrained space. The cursor is the number of the next coordinate.
  {.op = Op::NextCoordinate, .name = "next_coordinate", .results = Int, .effects = kDraws},
  {.op = Op::Coordinate, .name = "coordinate", .operands = {{{"number", Int}}}, .results = Real},
  {.op = Op::Cursor, .name = "cursor", .results = Int, .effects = kDraws},
  {.op = Op::SetCursor, .name = "set_cursor", .operands = {{{"number", Int}}}, .effects = kDraws},

  // These come late, from reference counting and differentiation. No code moves past them.
  {.op = Op::Retain, .name = "retain", .operands = {{{"array", Array}}}, .effects = kWrites},
  {.op = Op::Release, .name = "release", .operands = {{{"array", Array}}}, .effects = kWrites},
  // Trades a reference for an equal array that nothing else holds.
  {.op = Op::Unshare, .name = "unshare", .operands = {{{"array", Array}}}, .results = Array, .effects = kWrites},
  // Writes in place, into an array of single words that nothing has read yet.
  {.op = Op::Record, .name = "record", .operands = {{{"array", Array}, {"index", Int}, {"word", Word}}},
   .effects = kWrites, .rule = rules::record},
  // Adds to a real that was recorded, and that nothing has read yet.
  {.op = Op::Accumulate, .name = "accumulate", .operands = {{{"array", Array}, {"index", Int}, {"word", Real}}},
   .effects = kWrites, .rule = rules::record},
  // Null for an array of constants.
  {.op = Op::Adjoints, .name = "adjoints", .operands = {{{"array", Array}}}, .results = Address},
  {.op = Op::Read, .name = "read", .operands = {{{"address", Address}, {"index", Int}}}, .results = Word,
   .attribute = Memory{}, .effects = kWrites},
  {.op = Op::Write, .name = "write", .operands = {{{"address", Address}, {"index", Int}, {"word", Word}}},
   .attribute = Memory{}, .effects = kWrites},
  // A counted loop's carried sum, plus the log of a factor from 1 to 2. It is right only by the loop's end.
  {.op = Op::SumLog, .name = "sum_log", .operands = {{{"sum", Real}, {"factor", Real}}}, .results = Real},

  // These live only within one pass. Summing out joins an arm to the code after its branch with HandOn.
  {.op = Op::HandOn, .name = "hand_on", .operands = {{{"values", Words}}}, .results = Words},
  // The density algebra's source text with formulas in its holes, and its functions of one variable.
  {.op = Op::Opaque, .name = "opaque", .operands = {{{"holes", Words}}}, .results = Word, .attribute = Pattern{}},
  {.op = Op::Lambda, .name = "lambda", .operands = {{{"variable", Word}, {"body", Word}}}, .results = Address},
});
// clang-format on

}  // namespace table

// For anything but a primitive.
constexpr const Operation& operation(Op op) {
  return table::kOperations[static_cast<size_t>(op) - static_cast<size_t>(Op::Global)];
}

consteval bool is_table_in_order() {
  for (const Operation& row : table::kOperations) {
    if (&operation(row.op) != &row) return false;
  }
  return table::kOperations.back().op == Op::Lambda;
}
static_assert(is_table_in_order());

// Whether the runtime's linear algebra computes it.
constexpr bool has_kernel(Op op) { return !is_primitive(op) && !operation(op).kernel.empty(); }

}  // namespace ppc::ir
