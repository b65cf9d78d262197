// Operators and mathematical functions, on numbers and element by element.
#include "elaborate/elaborator.h"
#include "ir/primitives.h"

namespace ppc {

using enum Type::Kind;
using ir::Op;

ir::Value Elaborator::same_length(const Typed& first, const Typed& second) {
  const ir::Value length = b().length(word(first, Array, "the first argument"));
  const ir::Value other = b().length(word(second, Array, "the second argument"));
  b().check(b().equal(length, other), fault("the arrays have different lengths: {} and {}"), length, other);
  return other->is_constant ? other : length;
}

Typed Elaborator::broadcast(const Arguments& operands, const Mapper& on_scalars) {
  const Typed* shape = nullptr;
  ir::Value length = nullptr;
  for (const Typed& operand : operands) {
    if (!operand.is(Array)) continue;
    if (shape == nullptr) shape = &operand;
    if (shape->type->rank() != operand.type->rank()) {
      fail("the arrays have different shapes: " + describe(shape->type) + " and " + describe(operand.type),
           "for a matrix product, use `matmul`");
    }
    const ir::Value common = same_length(*shape, operand);
    if (length == nullptr || common->is_constant) length = common;
  }
  if (shape == nullptr) return on_scalars(operands);
  for (const Typed& operand : operands) slips_.check_stretch(operand);
  return build(length, [&](ir::Value i) {
    Arguments items;
    for (const Typed& operand : operands) items.push_back(operand.is(Array) ? element(operand, i) : operand);
    return broadcast(items, on_scalars);
  });
}

Typed Elaborator::unary(const Node& node) {
  const Typed operand = expression(node[0]);
  if (node.text == "!") return scalar(b().negate(word(operand, Bool, "the operand of `!`")));
  return broadcast({operand}, [&](const Arguments& x) -> Typed {
    if (x[0].is(Int)) return scalar(integer_arithmetic("-", b().integer(0), x[0].only()));
    if (x[0].is(Infinitesimal)) return {x[0].type, {b().neg(x[0].words[0]), x[0].words[1]}};
    return scalar(b().neg(word(x[0], Real, "the operand of `-`")));
  });
}

Typed Elaborator::logical(const Node& node) {
  const bool is_and = node.text == "&&";
  const ir::Value left = condition(node[0]);
  const Code right = [&] { return scalar(condition(node[1])); };
  const Code settled = [&] { return scalar(b().boolean(!is_and)); };
  if (in_prelude_ && left->is_constant) return ir::is_true(left) == is_and ? right() : settled();
  return is_and ? branch(left, right, settled) : branch(left, settled, right);
}

Typed Elaborator::binary(const Node& node) {
  const std::string& symbol = node.text;
  if (symbol == "&&" || symbol == "||") return logical(node);
  if (symbol == "..") {
    const Sequence range = sequence(node);
    return build(range.count, range.at);
  }
  const Typed left = expression(node[0]);
  const Typed right = expression(node[1]);
  if (symbol == "==" || symbol == "!=") {
    const Type* type = common_type(left.type, right.type, "the two sides of `" + symbol + "`");
    if (type->has_code) fail("values of type " + describe(type) + " cannot be compared");
    const ir::Value same = equal(convert(left, type), convert(right, type));
    return scalar(symbol == "==" ? same : b().negate(same));
  }
  if (symbol[0] != '<' && symbol[0] != '>') return arithmetic(symbol, left, right);
  if (!left.type->is_number() || !right.type->is_number()) {
    fail("`" + symbol + "` compares two numbers, but got " + describe(left.type) + " and " +
             describe(right.type),
         left.is(Array) || right.is(Array) ? "compare the elements, as in `all([x > 0 for x in xs])`" : "");
  }
  const Type* type = types_.join(left.type, right.type);
  ir::Values sides = {convert(left, type).only(), convert(right, type).only()};
  if (symbol[0] == '>') std::swap(sides[0], sides[1]);
  return scalar(b().apply(symbol.size() == 1 ? Op::Less : Op::LessEqual, sides));
}

ir::Value Elaborator::equal(const Typed& left, const Typed& right) {
  if (left.is(Array)) {
    const ir::Value length = b().length(left.only());
    const ir::Value fits = b().equal(length, b().length(right.only()));
    if (left.type->element()->is(Never)) return fits;
    return b().loop(b().select(fits, length, b().integer(0)), {fits},
                    [&](ir::Value i, const ir::Values& so_far) {
                      return ir::Values{b().both(so_far[0], equal(element(left, i), element(right, i)))};
                    })[0];
  }
  ir::Value same = b().boolean(true);
  for (size_t k = 0; k < left.type->parts.size(); ++k)
    same = b().both(same, equal(part(left, k), part(right, k)));
  if (!left.type->parts.empty()) return same;
  for (size_t k = 0; k < left.words.size(); ++k)
    same = b().both(same, b().equal(left.words[k], right.words[k]));
  return same;
}

ir::Value Elaborator::integer_arithmetic(const std::string& symbol, ir::Value left, ir::Value right) {
  const auto require_fit = [&](Op fits, ir::Value first, ir::Value second) {
    const ir::Value holds = b().apply(fits, {first, second});
    if (!ir::is_true(holds)) b().check(holds, fault("int overflow in {} " + symbol + " {}"), left, right);
  };
  if (symbol == "%" || symbol == "div") {
    b().check(b().negate(b().equal(right, b().integer(0))), fault("an int is divided by zero"));
    if (symbol == "%") return b().apply(Op::IntMod, {left, right});
    require_fit(Op::MulFits, left, b().select(b().equal(right, b().integer(-1)), right, b().integer(1)));
    return b().apply(Op::IntDiv, {left, right});
  }
  if (symbol == "+") return require_fit(Op::AddFits, left, right), b().add(left, right);
  if (symbol == "-") return require_fit(Op::SubFits, left, right), b().sub(left, right);
  return require_fit(Op::MulFits, left, right), b().mul(left, right);
}

// Jacobs's Definition 5.2.
Typed Elaborator::infinitesimal_arithmetic(const std::string& symbol, const Typed& left, const Typed& right) {
  const Type* type = types_.simple(Infinitesimal);
  const ir::Values x = convert(left, type).words;
  if (symbol == "^") {
    const ir::Value power = word(right, Int, "the power of an infinitesimal");
    return {type, {b().apply(Op::Pow, {x[0], b().to_real(power)}), integer_arithmetic("*", x[1], power)}};
  }
  const ir::Values y = convert(right, type).words;
  if (symbol == "*") return {type, {b().mul(x[0], y[0]), integer_arithmetic("+", x[1], y[1])}};
  if (symbol == "/") {
    b().check(b().negate(b().equal(y[0], b().real(0))),
              fault("an infinitesimal is divided by zero", ir::Fault::Kind::FatalOnData));
    return {type, {b().apply(Op::Div, {x[0], y[0]}), integer_arithmetic("-", x[1], y[1])}};
  }
  if (symbol != "+" && symbol != "-") fail("`" + symbol + "` does not apply to infinitesimals");
  const ir::Value first = b().select(b().less(y[1], x[1]), b().real(0), x[0]);
  const ir::Value second = b().select(b().less(x[1], y[1]), b().real(0), y[0]);
  return {type,
          {b().apply(symbol == "+" ? Op::Add : Op::Sub, {first, second}), b().apply(Op::Min, {x[1], y[1]})}};
}

Typed Elaborator::arithmetic(const std::string& symbol, const Typed& left, const Typed& right) {
  for (const Type* type : {left.type->innermost(), right.type->innermost()}) {
    if (type->is_number() || type->is(Infinitesimal) || type->is(Never)) continue;
    fail("`" + symbol + "` needs numbers, but got " + describe(left.type) + " and " + describe(right.type),
         type->is(Bool) ? "`int(x)` turns a bool into 0 or 1" : "");
  }
  return broadcast({left, right}, [&](const Arguments& pair) {
    if (pair[0].is(Infinitesimal) || pair[1].is(Infinitesimal))
      return infinitesimal_arithmetic(symbol, pair[0], pair[1]);
    if (pair[0].is(Int) && pair[1].is(Int) && symbol != "/" && symbol != "^") {
      return scalar(integer_arithmetic(symbol, pair[0].only(), pair[1].only()));
    }
    const ir::Value x = b().to_real(pair[0].only());
    const ir::Value y = b().to_real(pair[1].only());
    if (symbol == "%" || symbol == "div") {
      const ir::Value quotient = b().apply(Op::Floor, {b().apply(Op::Div, {x, y})});
      return scalar(symbol == "%" ? b().sub(x, b().mul(quotient, y)) : truncate(quotient));
    }
    static const std::map<std::string, Op> ops = {
        {"+", Op::Add}, {"-", Op::Sub}, {"*", Op::Mul}, {"/", Op::Div}, {"^", Op::Pow}};
    return scalar(b().apply(ops.at(symbol), {x, y}, symbol == "/" && in_prelude_));
  });
}

ir::Value Elaborator::truncate(ir::Value real) {
  b().check(b().less(b().apply(Op::Abs, {real}), b().real(0x1p63)), fault("{} does not fit in an int"), real);
  return b().apply(Op::ToInt, {real});
}

Typed Elaborator::math(const std::string& name, const Arguments& arguments) {
  const Op op = ir::builtin_primitive(name)->op;
  const bool rounds = op == Op::Floor || op == Op::Ceil || op == Op::Round;
  return broadcast(arguments, [&](const Arguments& x) {
    if (x[0].is(Int) && rounds) return x[0];
    if (x[0].is(Int) && op == Op::Abs) {
      return scalar(b().apply(Op::Max, {x[0].only(), integer_arithmetic("-", b().integer(0), x[0].only())}));
    }
    ir::Values operands;
    for (const Typed& operand : x) operands.push_back(word(operand, Real, "the argument of `" + name + "`"));
    const ir::Value result = b().apply(op, operands);
    return scalar(rounds ? truncate(result) : result);
  });
}

}  // namespace ppc
