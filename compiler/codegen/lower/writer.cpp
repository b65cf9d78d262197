#include "codegen/lower/writer.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "ir/primitives.h"

namespace ppc::low {

using ir::Op;
using Kind = Statement::Kind;

Writer::Writer(Program& program, Function& written)
    : function(written), program_(program), open_(&written.body) {
  context = parameter(Type::Pointer, "context");
}

Statement& Writer::emit(Statement statement) {
  statement.place = place;
  return open_->emplace_back(std::move(statement));
}

Operand Writer::real(double number) { return {Type::Real, nullptr, std::bit_cast<int64_t>(number)}; }

Operand Writer::text(const std::string& contents) {
  return {Type::Pointer, nullptr, 0, &program_.texts.emplace_back(contents)};
}

Variable* Writer::variable(Type type, bool is_mutable, const std::string& name) {
  return &function.variables.emplace_back(Variable{type, name, is_mutable, function.variables.size()});
}

Operand Writer::parameter(Type type, const std::string& name) {
  return use(function.parameters.emplace_back(variable(type, /*is_mutable=*/false, name)));
}

Operand Writer::local(Operand initial, const std::string& name) {
  const Operand made = use(variable(initial.type, /*is_mutable=*/true, name));
  assign(made, initial);
  return made;
}

void Writer::assign(Operand target, Operand value) {
  if (target.variable != value.variable) emit({Kind::Assign, {target.variable}, {value}});
}

Operand Writer::primitive(Op op, const Operands& x) {
  const auto stated = ir::primitive(op).result;
  Variable* result = variable(stated ? lowered_type(*stated) : x.back().type);
  emit({Kind::Primitive, {result}, x, op});
  return use(result);
}

Operand Writer::wrapping(Op op, const Operands& x) {
  const Operand result = primitive(op, x);
  open_->back().may_wrap = true;
  return result;
}

// For 0 <= small <= 1. The correction recovers what 1 + small rounded away, at less cost than log1p.
Operand Writer::log1p_of_small(Operand small) {
  const Operand sum = apply(Op::Add, {small, real(1)});
  const Operand lost = apply(Op::Sub, {small, apply(Op::Sub, {sum, real(1)})});
  return apply(Op::Add, {apply(Op::Log, {sum}), apply(Op::Mul, {lost, apply(Op::Div, {real(1), sum})})});
}

// The three logistic functions share exp(-|x|), so a value and its derivative cost one exp together.
Operand Writer::apply(Op op, const Operands& x) {
  const auto decay = [&](Operand gap) { return apply(Op::Exp, {apply(Op::Neg, {apply(Op::Abs, {gap})})}); };
  switch (op) {
    case Op::Detach:
      return x[0];
    case Op::Min:
      return apply(Op::Select, {apply(Op::Less, {x[1], x[0]}), x[1], x[0]});
    case Op::Max:
      return apply(Op::Select, {apply(Op::Less, {x[0], x[1]}), x[1], x[0]});
    case Op::Logistic: {
      const Operand small = decay(x[0]);
      const Operand share = apply(Op::Div, {real(1), apply(Op::Add, {small, real(1)})});
      return apply(Op::Mul, {apply(Op::Select, {apply(Op::Less, {x[0], real(0)}), small, real(1)}), share});
    }
    case Op::Softplus:
      return apply(Op::Add, {apply(Op::Max, {x[0], real(0)}), log1p_of_small(decay(x[0]))});
    case Op::LogAddExp: {
      const Operand gap = apply(Op::Select, {apply(Op::Equal, x), real(0), apply(Op::Sub, x)});
      return apply(Op::Add, {apply(Op::Max, x), log1p_of_small(decay(gap))});
    }
    case Op::IntDiv:
    case Op::IntMod: {
      // The machine's division truncates, and traps on 0 and on the least int by -1.
      const Operand by_minus_one = apply(Op::Equal, {x[1], integer(-1)});
      const Operand traps = apply(Op::Or, {by_minus_one, apply(Op::Equal, {x[1], integer(0)})});
      const Operands safe = {x[0], apply(Op::Select, {traps, integer(1), x[1]})};
      const Operand rest = primitive(Op::IntMod, safe);
      const Operand overshot =
          apply(Op::Select, {apply(Op::Less, {x[1], integer(0)}), apply(Op::Less, {integer(0), rest}),
                             apply(Op::Less, {rest, integer(0)})});
      if (op == Op::IntMod) return apply(Op::IntAdd, {rest, apply(Op::Select, {overshot, x[1], integer(0)})});
      const Operand floored =
          apply(Op::IntSub, {primitive(Op::IntDiv, safe), apply(Op::BoolToInt, {overshot})});
      return apply(Op::Select, {by_minus_one, wrapping(Op::IntSub, {integer(0), x[0]}), floored});
    }
    case Op::ToInt: {
      const Operand fits = apply(Op::Less, {apply(Op::Abs, x), real(0x1p63)});
      return primitive(op, {apply(Op::Select, {fits, x[0], real(0)})});
    }
    default:
      return primitive(op, x);
  }
}

Operand Writer::address(Operand base, Access access, Operand index) {
  Variable* result = variable(Type::Pointer);
  emit({.kind = Kind::Address, .results = {result}, .operands = {base, index}, .access = access});
  return use(result);
}

// In memory a bool is a whole word.
Operand Writer::load(Type type, Operand base, Access access, Operand index) {
  if (type == Type::Bool)
    return apply(Op::Not, {apply(Op::Equal, {load(Type::Int, base, access, index), integer(0)})});
  Variable* result = variable(type);
  emit({.kind = Kind::Load, .results = {result}, .operands = {base, index}, .access = access});
  return use(result);
}

void Writer::store(Operand value, Operand base, Access access, Operand index) {
  if (value.type == Type::Bool) value = apply(Op::BoolToInt, {value});
  emit({.kind = Kind::Store, .operands = {base, index, value}, .access = access});
}

void Writer::add_to(Access field, Operand amount) {
  set(field, apply(amount.type == Type::Real ? Op::Add : Op::IntAdd, {get(amount.type, field), amount}));
}

Operands Writer::call(const std::string& symbol, Operands arguments, const std::vector<Type>& results) {
  Statement& made = emit({.kind = Kind::Call, .operands = std::move(arguments), .symbol = symbol});
  Operands values;
  for (const Type type : results) values.push_back(use(made.results.emplace_back(variable(type))));
  return values;
}

Operands Writer::call_pointer(Operand callee, Operands arguments, const std::vector<Type>& results) {
  arguments.push_back(callee);
  return call("", std::move(arguments), results);
}

void Writer::call_without_return(const std::string& symbol, Operands arguments) {
  call(symbol, std::move(arguments));
  emit({Kind::Unreachable});
}

void Writer::append(std::vector<Statement> statements) {
  open_->insert(open_->end(), std::move_iterator(statements.begin()), std::move_iterator(statements.end()));
}

std::vector<Statement> Writer::capture(const Code& code) {
  std::vector<Statement> statements;
  std::vector<Statement>* outer = std::exchange(open_, &statements);
  if (code) code();
  open_ = outer;
  statements.shrink_to_fit();
  return statements;
}

void Writer::branch(Operand condition, const Code& then, const Code& otherwise, bool is_unlikely) {
  emit({.kind = Kind::If,
        .operands = {condition},
        .is_unlikely = is_unlikely,
        .body = capture(then),
        .otherwise = capture(otherwise)});
}

void Writer::loop(const Code& body) { emit({.kind = Kind::Loop, .body = capture(body)}); }

void Writer::break_unless(Operand condition) {
  branch(apply(Op::Not, {condition}), [&] { emit({Kind::Break}); });
}

int Writer::new_label() {
  function.has_labels = true;
  return ++labels_;
}

}  // namespace ppc::low
