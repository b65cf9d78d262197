// A view reads one kind of instruction by the names of its operands:
//
//   if (const auto load = as<LoadOp>(at)) use(load->array(), load->index());
//
// The names are looked up in the table of operations when compiling.
#pragma once

#include <optional>

#include "ir/operations.h"

namespace ppc::ir {

// A view of the operations listed. Its names are those of the first.
template <Op kFirst, Op... kOthers>
class View {
 public:
  static constexpr bool matches(Op op) { return op == kFirst || ((op == kOthers) || ...); }

  explicit View(const Instruction& at) : at_(&at) {
    if (!matches(at.op)) throw std::logic_error("an instruction is viewed as another kind");
  }

  const Instruction& instruction() const { return *at_; }
  Value result() const { return at_->result(); }
  const Values& results() const { return at_->results; }

 protected:
  struct OperandName {
    consteval OperandName(const char* name) {
      while (operation(kFirst).operands.at(position).name != name) ++position;
    }
    size_t position = 0;
  };
  struct RegionName {
    consteval RegionName(const char* name) {
      while (operation(kFirst).regions.at(position) != name) ++position;
    }
    size_t position = 0;
  };

  Value get(OperandName name) const { return at_->operands[name.position]; }
  Values rest(OperandName name) const { return slice(at_->operands, name.position); }
  Block& region(RegionName name) const { return *at_->regions[name.position]; }
  template <class T>
  T attribute() const {
    return std::get<T>(at_->attribute);
  }

  const Instruction* at_;
};

template <class V>
std::optional<V> as(const Instruction& at) {
  return V::matches(at.op) ? std::optional(V(at)) : std::nullopt;
}

// The view of the instruction that made a value.
template <class V>
std::optional<V> as(Value value) {
  return value->definition != nullptr ? as<V>(*value->definition) : std::nullopt;
}

// Primitives have no row in the table of operations. Those of one or two operands need no more than this.
class PrimitiveOp {
 public:
  static constexpr bool matches(Op op) { return is_primitive(op); }
  explicit PrimitiveOp(const Instruction& at) : at_(&at) {}
  Op op() const { return at_->op; }
  Value left() const { return at_->operands.front(); }
  Value right() const { return at_->operands.back(); }
  Value argument() const { return left(); }

 private:
  const Instruction* at_;
};

class SelectOp {
 public:
  static constexpr bool matches(Op op) { return op == Op::Select; }
  explicit SelectOp(const Instruction& at) : at_(&at) {}
  Value condition() const { return at_->operands[0]; }
  Value if_true() const { return at_->operands[1]; }
  Value if_false() const { return at_->operands[2]; }
  Value when(bool truth) const { return truth ? if_true() : if_false(); }

 private:
  const Instruction* at_;
};

struct GlobalOp : View<Op::Global> {
  using View::View;
  int64_t slot() const { return attribute<Slot>().number; }
};

struct SetSlotOp : View<Op::SetGlobal, Op::SetResult> {
  using View::View;
  Value value() const { return get("value"); }
  int64_t slot() const { return attribute<Slot>().number; }
};

struct InputOp : View<Op::Input> {
  using View::View;
  ContextField field() const { return attribute<ContextField>(); }
};

struct OutputOp : View<Op::Output> {
  using View::View;
  Value value() const { return get("value"); }
  ContextField field() const { return attribute<ContextField>(); }
};

struct MakeArrayOp : View<Op::MakeArray> {
  using View::View;
  const Values& words() const { return at_->operands; }
  int64_t count() const { return attribute<ElementCount>().count; }
  int64_t width() const { return count() == 0 ? 0 : std::ssize(words()) / count(); }
  Values element(int64_t index) const { return slice(words(), index * width(), width()); }
  Value word(int64_t index, Field field) const { return words()[index * field.width + field.position]; }
};

// The operations whose one operand is an array.
struct ArrayOp : View<Op::Length, Op::Retain, Op::Release, Op::Unshare, Op::Adjoints> {
  using View::View;
  Value array() const { return get("array"); }
};

struct LengthOp : View<Op::Length> {
  using View::View;
  Value array() const { return get("array"); }
};

struct LoadOp : View<Op::Load> {
  using View::View;
  Value array() const { return get("array"); }
  Value index() const { return get("index"); }
  Field field() const { return attribute<Field>(); }
};

struct SetOp : View<Op::Set> {
  using View::View;
  Value array() const { return get("array"); }
  Value index() const { return get("index"); }
  Values words() const { return rest("words"); }
};

struct PushOp : View<Op::Push> {
  using View::View;
  Value array() const { return get("array"); }
  Values words() const { return rest("words"); }
};

struct UpdateOp : View<Op::Set, Op::Push> {
  using View::View;
  Value array() const { return get("array"); }
  Values words() const { return at_->op == Op::Set ? SetOp(*at_).words() : PushOp(*at_).words(); }
};

struct RecordOp : View<Op::Record, Op::Accumulate> {
  using View::View;
  Value array() const { return get("array"); }
  Value index() const { return get("index"); }
  Value word() const { return get("word"); }
};

struct JoinRowsOp : View<Op::JoinRows> {
  using View::View;
  Value rows() const { return get("rows"); }
  Value column_count() const { return get("column_count"); }
};

struct SplitRowsOp : View<Op::SplitRows> {
  using View::View;
  Value matrix() const { return get("matrix"); }
  Value row_count() const { return get("row_count"); }
  Value column_count() const { return get("column_count"); }
};

struct NewMatrixOp : View<Op::NewMatrix> {
  using View::View;
  Value row_count() const { return get("row_count"); }
  Value column_count() const { return get("column_count"); }
};

struct SolveOp : View<Op::Solve, Op::SolveLower> {
  using View::View;
  Value matrix() const { return get("matrix"); }
  Value right_side() const { return at_->operands.back(); }
};

struct IfOp : View<Op::If> {
  using View::View;
  Value condition() const { return get("condition"); }
  Block& then() const { return region("then"); }
  Block& otherwise() const { return region("else"); }
  Block& arm(bool truth) const { return truth ? then() : otherwise(); }
  // What an arm gives for one of the results.
  Value yield_for(Value result, bool truth) const {
    return arm(truth).yields[position_in(results(), result)];
  }
};

// Any of the three loops. A carried value has an initial value, a parameter of the body, a next value and a
// result, each at the same position in its list. A Build carries nothing.
struct LoopOp : View<Op::For, Op::Build, Op::While> {
  using View::View;
  Block& body() const { return region("body"); }
  bool is_counted() const { return at_->op != Op::While; }
  bool builds() const { return at_->op == Op::Build; }
  Value count() const { return get("count"); }
  Value index() const { return body().parameters.front(); }
  Value goes_on() const { return body().yields.front(); }
  // What decides how often the body runs.
  Value control() const { return is_counted() ? count() : goes_on(); }

  size_t carried_count() const { return builds() ? 0 : results().size(); }
  Value initial(size_t k) const { return at_->operands[first_initial() + k]; }
  Value carried(size_t k) const { return body().parameters[first_initial() + k]; }
  Value next(size_t k) const { return body().yields[first_next() + k]; }
  Values initial() const { return slice(at_->operands, first_initial()); }
  Values carried() const { return slice(body().parameters, first_initial()); }
  Values next() const { return builds() ? Values{} : slice(body().yields, first_next()); }
  // The words of a Build's element.
  const Values& element() const { return body().yields; }

  size_t first_initial() const { return is_counted() ? 1 : 0; }
  size_t first_next() const { return is_counted() ? 0 : 1; }
};

struct CountedLoopOp : LoopOp {
  using LoopOp::LoopOp;
  static constexpr bool matches(Op op) { return op == Op::For || op == Op::Build; }
};

struct ForOp : LoopOp {
  using LoopOp::LoopOp;
  static constexpr bool matches(Op op) { return op == Op::For; }
};

struct BuildOp : LoopOp {
  using LoopOp::LoopOp;
  static constexpr bool matches(Op op) { return op == Op::Build; }
};

inline bool is_loop(const Instruction& at) { return LoopOp::matches(at.op); }

struct CallOp : View<Op::Call> {
  using View::View;
  Function* callee() const { return at_->callee; }
  const Values& arguments() const { return at_->operands; }
  bool is_tail() const { return attribute<CallKind>() == CallKind::Tail; }
};

struct ExternOp : View<Op::Extern> {
  using View::View;
  const Extern& function(const Module& module) const { return module.externs[attribute<ExternId>()]; }
  const Values& arguments() const { return at_->operands; }
  // A function of the language is passed first, as its code and then the array of what it captured.
  Instruction* callback_address() const {
    return !arguments().empty() && is(arguments()[0], Op::Code) ? arguments()[0]->definition : nullptr;
  }
  Value callback_environment() const { return arguments()[1]; }
};

// The C function that an instruction calls, or null.
inline const Extern* extern_of(const Module& module, const Instruction& at) {
  return at.op == Op::Extern ? &ExternOp(at).function(module) : nullptr;
}

struct CheckOp : View<Op::Check> {
  using View::View;
  Value condition() const { return get("condition"); }
  Value first() const { return get("first"); }
  Value second() const { return get("second"); }
  FaultId fault() const { return attribute<FaultId>(); }
};

struct CheckIndexOp : View<Op::CheckIndex> {
  using View::View;
  Value index() const { return get("index"); }
  Value length() const { return get("length"); }
  FaultId fault() const { return attribute<FaultId>(); }
};

// An index as it was before its check.
inline Value unchecked(Value index) {
  const auto check = as<CheckIndexOp>(index);
  return check ? check->index() : index;
}

// A draw of one number, before or after distributions are lowered.
struct DrawOp : View<Op::Sample, Op::Draw> {
  using View::View;
  Value lower() const { return get("lower"); }
  Value upper() const { return get("upper"); }
  Values arguments() const { return rest("arguments"); }
  int site() const { return attribute<DrawSource>().site; }
  int copy() const { return attribute<DrawSource>().copy; }
  FamilyId family() const { return attribute<DrawSource>().family; }

  bool has_own_code() const { return !at_->regions.empty(); }
  Block& sampler(const Module& module) const {
    return has_own_code() ? region("sampler") : *module.families[family()].sampler->body;
  }
  Block& log_density(const Module& module) const {
    return has_own_code() ? region("log_density") : *module.families[family()].log_density->body;
  }
};

inline bool is_draw(const Instruction& at) { return DrawOp::matches(at.op); }

// The site at which an instruction draws, or null.
inline const Site* site_of(const Module& module, const Instruction& at) {
  return is_draw(at) ? &module.sites[DrawOp(at).site()] : nullptr;
}

struct SampleJointOp : View<Op::SampleJoint> {
  using View::View;
  const Values& arguments() const { return at_->operands; }
  Block& body() const { return region("body"); }
  FamilyId family() const { return attribute<FamilyId>(); }
};

struct ObserveOp : View<Op::Observe> {
  using View::View;
  const Values& arguments() const { return at_->operands; }
  FamilyId family() const { return attribute<ObservationSource>().family; }
  FaultId fault() const { return attribute<ObservationSource>().fault; }

  bool has_own_code() const { return !at_->regions.empty(); }
  Block& weight(const Module& module) const {
    return has_own_code() ? region("weight") : *module.families[family()].log_density->body;
  }
};

struct ScoreOp : View<Op::Score> {
  using View::View;
  Value log_probability() const { return get("log_probability"); }
  Value order() const { return get("order"); }
  FaultId fault() const { return attribute<FaultId>(); }
};

struct RequireOp : View<Op::Require> {
  using View::View;
  Value condition() const { return get("condition"); }
};

struct CheckpointOp : View<Op::Checkpoint> {
  using View::View;
  const Values& observed() const { return at_->operands; }
  Observed kind() const { return attribute<Observed>(); }
};

struct TermOp : View<Op::Term> {
  using View::View;
  Value amount() const { return get("amount"); }
  Term kind() const { return attribute<Term>(); }
};

// What a Score or a prior Term adds to the log density. Null for any other instruction.
inline Value log_density_term(const Instruction& at) {
  if (const auto score = as<ScoreOp>(at)) return score->log_probability();
  const auto term = as<TermOp>(at);
  return term && term->kind() == Term::Prior ? term->amount() : nullptr;
}

struct CoordinateOp : View<Op::Coordinate, Op::SetCursor> {
  using View::View;
  Value number() const { return get("number"); }
};

// A Read or a Write.
struct MemoryOp : View<Op::Write, Op::Read> {
  using View::View;
  Value address() const { return get("address"); }
  Value index() const { return get("index"); }
  Value written() const { return get("word"); }
  Memory memory() const { return attribute<Memory>(); }
};

struct SumLogOp : View<Op::SumLog> {
  using View::View;
  Value sum() const { return get("sum"); }
  Value factor() const { return get("factor"); }
};

struct OpaqueOp : View<Op::Opaque> {
  using View::View;
  const Values& holes() const { return at_->operands; }
  int pattern() const { return attribute<Pattern>().number; }
};

struct LambdaOp : View<Op::Lambda> {
  using View::View;
  Value variable() const { return get("variable"); }
  Value body() const { return get("body"); }
};

}  // namespace ppc::ir
