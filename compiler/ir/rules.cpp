#include "ir/rules.h"

#include "ir/views.h"

namespace ppc::ir::rules {
namespace {

bool fit(const Types& a, const Types& b) { return join(a, b).has_value(); }
bool fit(const Values& a, const Values& b) { return fit(types_of(a), types_of(b)); }

void require_element(Type array, const Values& words) {
  require(array == Type::Box || fits(array, Type::array(types_of(words))),
          "an element does not have its array's type");
}

Type rows_type() { return Type::array({Type::array({Type::Real})}); }

void require_signature(const Block& code, const Types& parameters, const Types& results,
                       const char* problem) {
  require(fit(types_of(code.parameters), parameters) && fit(types_of(code.yields), results), problem);
}

}  // namespace

void require(bool holds, const char* problem) {
  if (!holds) throw std::logic_error(problem);
}

void make_array(const Module& /*module*/, const Instruction& at) {
  const MakeArrayOp made(at);
  require(made.count() * made.width() == std::ssize(made.words()),
          "an array's words do not make whole elements");
  for (int64_t i = 0; i < made.count(); ++i) require_element(at.result()->type, made.element(i));
}

void build(const Module& /*module*/, const Instruction& at) {
  const Block& element = LoopOp(at).body();
  require(types_of(element.parameters) == Types{Type::Int}, "an array's element takes only its index");
  require_element(at.result()->type, element.yields);
}

void load(const Module& /*module*/, const Instruction& at) {
  const LoadOp load(at);
  const Field field = load.field();
  require(field.position >= 0 && field.position < field.width, "a load reads beyond its element");
  const Types& element = load.array()->type.element();
  if (element.empty()) return;
  require(std::ssize(element) == field.width && fits(element[field.position], at.result()->type),
          "a load does not have its array's type");
}

void update(const Module& /*module*/, const Instruction& at) {
  const UpdateOp update(at);
  require_element(update.array()->type, update.words());
  require_element(at.result()->type, update.words());
}

void record(const Module& /*module*/, const Instruction& at) {
  const RecordOp record(at);
  require(record.array()->type.element() == Types{record.word()->type},
          "an element does not have its array's type");
}

void join_rows(const Module& /*module*/, const Instruction& at) {
  require(fits(JoinRowsOp(at).rows()->type, rows_type()), "a matrix's rows are arrays of reals");
}

void split_rows(const Module& /*module*/, const Instruction& at) {
  require(at.result()->type == rows_type(), "a matrix's rows are arrays of reals");
}

void solve(const Module& /*module*/, const Instruction& at) {
  const Type side = SolveOp(at).right_side()->type;
  require(side == Type::Matrix || fits(side, Type::array({Type::Real})), "a right side holds reals");
  require(fits(side, at.result()->type), "a solution is not of its right side's kind");
}

void branch(const Module& /*module*/, const Instruction& at) {
  for (const Block* arm : at.regions)
    require_signature(*arm, {}, types_of(at.results), "the arms of a branch disagree");
}

void loop(const Module& /*module*/, const Instruction& at) {
  const LoopOp loop(at);
  if (loop.is_counted()) {
    require(!loop.body().parameters.empty() && loop.index()->type == Type::Int,
            "a counted loop needs an index");
  } else {
    require(!loop.body().yields.empty() && loop.goes_on()->type == Type::Bool,
            "a loop must say whether it goes on");
  }
  for (const Values& values : {loop.initial(), loop.carried(), loop.next()})
    require(fit(values, at.results), "a loop changes its types");
}

void call(const Module& /*module*/, const Instruction& at) {
  require_signature(*at.callee->body, types_of(at.operands), types_of(at.results),
                    "a call does not fit its function");
}

void draw(const Module& module, const Instruction& at) {
  constexpr const char* kMisfit = "a draw does not fit its family";
  const DrawOp draw(at);
  const Family& family = module.families[draw.family()];
  const Type type = at.result()->type;
  require(type.is_scalar() && module.sites.at(draw.site()).type == type,
          "a draw does not have its site's type");
  require(draw.has_own_code() == (at.op == Op::Draw || !family.is_standard()), kMisfit);
  Types arguments = types_of(draw.arguments());
  require_signature(draw.sampler(module), arguments, {type}, kMisfit);
  arguments.push_back(type);
  require_signature(draw.log_density(module), arguments, {Type::Real}, kMisfit);
}

void sample_joint(const Module& /*module*/, const Instruction& at) {
  require_signature(SampleJointOp(at).body(), types_of(at.operands), types_of(at.results),
                    "a joint draw does not fit its body");
}

void observe(const Module& module, const Instruction& at) {
  constexpr const char* kMisfit = "an observation does not fit its family";
  const ObserveOp observe(at);
  require(observe.has_own_code() != module.families[observe.family()].is_standard(), kMisfit);
  require_signature(observe.weight(module), types_of(at.operands), {Type::Real, Type::Int}, kMisfit);
}

}  // namespace ppc::ir::rules
