#include "check/derived/body_reader.h"

#include <algorithm>
#include <cctype>

#include "ir/views.h"

namespace ppc::check {
namespace {

using density::Algebra;
using density::joined;
using density::kSupplyLogpdf;
using density::Problem;
using density::Refusal;
using density::Text;
using density::Variable;
using ir::Op;
using ir::Value;
using ir::Values;
using enum Type::Kind;
using ast::Kind;

// An element of a literal array, at an index that is not constant, becomes a chain of choices.
constexpr int64_t kLongestSelectChain = 32;

// The parts of a tuple, record or object, or the elements of a literal array. Any other array has none.
Arguments known_parts(const Typed& value) {
  Arguments parts;
  if (!value.is(Array)) {
    for (size_t k = 0; k < value.type->parts.size(); ++k) parts.push_back(value.stored_part(k));
  } else if (const auto literal = ir::as<ir::MakeArrayOp>(value.only())) {
    for (int64_t i = 0; i < literal->count(); ++i) {
      parts.push_back({value.type->element(), literal->element(i)});
    }
  }
  return parts;
}

// What to call a draw's variable: the last part of its label, if that is a name.
std::string variable_name(const std::string& label) {
  const std::string name = label.substr(label.rfind('.') + 1);
  const bool is_name = !name.empty() && name.find_first_of("@([ ,\"-") == std::string::npos &&
                       std::isdigit(static_cast<unsigned char>(name.front())) == 0;
  return is_name ? name : "x";
}

// A probability of 0 or 1, or a rate of 0, leaves a count only one value of its support.
bool may_be_degenerate(const std::string& family, const Values& arguments) {
  const bool has_probability = family == "Bernoulli" || family == "Binomial" || family == "Geometric";
  const bool has_rate = family == "Poisson" || family == "NegativeBinomial";
  if (!has_probability && !has_rate) return false;
  const Value given = has_probability ? arguments.back() : arguments.front();
  return !given->is_constant || given->real <= 0 || (has_probability && given->real >= 1);
}

bool is_built_in(const Type* distribution) {
  return distribution->is(Object) && distribution->code->in_prelude();
}

// Of a distribution of reals. Where its arguments are known, the derivation finds a single peak by itself.
bool may_hide_peaks(const Type* distribution, bool has_known_arguments) {
  if (!is_built_in(distribution)) return true;
  const std::string& name = distribution->code->name;
  if (name == "__Truncated") {
    return may_hide_peaks(distribution->parts.front(), /*has_known_arguments=*/false);
  }
  const bool is_made_from_others = name.starts_with("__");
  const bool has_heavy_tails_or_cusp = name == "Cauchy" || name == "StudentT" || name == "Laplace";
  return is_made_from_others || (has_heavy_tails_or_cusp && !has_known_arguments);
}

// Whether a name in an expression can be replaced as plain text. It cannot where the expression declares
// names of its own, or where `{a}` stands for `{a: a}`.
bool allows_plain_replacement(const ast::Node& expression) {
  bool allows = true;
  for_each_node(expression, [&](const ast::Node& node) {
    allows &= !node.is(Kind::Function) && !node.is(Kind::Comprehension) && !node.is(Kind::Block) &&
              !node.is(Kind::Record);
  });
  return allows;
}

// Two halves call each other. `formula` reads a word of the IR, and `source` writes a typed value as text
// with formulas in its holes. Each gives nothing where it cannot.
class BodyReader {
 public:
  BodyReader(const ir::Module& module, const Recording& recording, Algebra& algebra, Problem& problem)
      : module_(module), recording_(recording), a(algebra), problem_(problem) {}

  // Adds each number of the result as an output.
  void add_outputs(const Typed& value, const std::string& path) {
    if (value.type->is_scalar()) return add_output(value.only(), path);
    const Arguments parts = known_parts(value);
    if (parts.empty() || value.type->has_code) {
      throw Refusal{
          {},
          "its result is " + describe(value.type) +
              ", but only bools, ints, reals, and tuples, records or fixed arrays of them are derived",
          kSupplyLogpdf};
    }
    if (value.is(Array)) problem_.lengths.emplace_back(path, std::ssize(parts));
    for (size_t k = 0; k < parts.size(); ++k) add_outputs(parts[k], path + path_to_part(value.type, k));
  }

 private:
  void add_output(Value word, const std::string& path) {
    const Value output = formula(word);
    if (output == nullptr) throw Refusal{obstacle_};
    if (cancelled_ && !a.mentions_continuous(output)) {
      problem_.whole.mass_causes[problem_.paths.size()] = *cancelled_;
    }
    problem_.whole.outputs.push_back(output);
    problem_.paths.push_back(path);
  }

  // Formulas

  Value formula(Value word) {
    if (word->is_constant) return a.b.module().constant(word->type, word->integer);
    const bool is_new = formulas_.emplace(word, nullptr).second;
    if (!is_new) return formulas_[word];
    const Recording::Draw* draw = recording_.draw_of(word);
    Value made = draw != nullptr ? add_variable(word, *draw) : computed(word);
    if (made == nullptr) made = as_written(word);
    if (const Span* span = recording_.span_of(word); made != nullptr && span != nullptr) {
      a.spans.emplace(made, *span);
    }
    formulas_[word] = made;
    return made;
  }

  // Empty unless each word has a formula.
  std::optional<Values> formulas_of(const Values& words) {
    Values all;
    for (const Value word : words) {
      all.push_back(formula(word));
      if (all.back() == nullptr) return {};
    }
    return all;
  }

  Value as_written(Value word) {
    const Typed* value = recording_.value_of(word);
    const std::optional<Text> text = value != nullptr ? from_origin(*value) : std::nullopt;
    return text ? a.opaque(word->type, *text) : nullptr;
  }

  // `which` picks the end from the tuple that `support` gives.
  Value end_of_support(Value word, Value distribution, const std::string& which) {
    if (const Value plain = formula(word)) return plain;
    return a.opaque(ir::Type::Real,
                    joined(Text::builtin("support(").pattern, {Text::hole(distribution)}, ")" + which));
  }

  Value add_variable(Value word, const Recording::Draw& draw) {
    const std::optional<Text> text = source(draw.distribution);
    if (!text) return nullptr;
    const Value distribution = a.opaque(ir::Type::Address, *text);
    a.spans.emplace(distribution, draw.span);
    Variable made{.symbol = a.symbol(word->type, variable_name(draw.label)),
                  .distribution = distribution,
                  .lower = end_of_support(draw.lower, distribution, "[1]"),
                  .upper = end_of_support(draw.upper, distribution, "[2]"),
                  .rank = static_cast<double>(draw.number)};
    describe_family(draw.distribution, made);
    problem_.whole.add(made);
    return made.symbol;
  }

  void describe_family(const Typed& distribution, Variable& variable) {
    const Type* type = distribution.type;
    for (const Value word : distribution.words) {
      variable.arguments.push_back(word->type == ir::Type::Real ? formula(word) : nullptr);
    }
    const bool has_known_arguments =
        is_built_in(type) && std::ranges::count(variable.arguments, nullptr) == 0;
    if (has_known_arguments) variable.family = type->code->name;
    variable.may_hide_peaks = variable.is_continuous() && may_hide_peaks(type, has_known_arguments);
    if (const std::optional<Values> arguments = gapless_arguments(distribution)) {
      variable.fills_support = true;
      variable.arguments = *arguments;
    }
  }

  // Those of a built-in distribution that gives probability to every part of its support; else nothing.
  std::optional<Values> gapless_arguments(const Typed& distribution) {
    if (!is_built_in(distribution.type)) return {};
    const std::string& family = distribution.type->code->name;
    if (family == "__Truncated") return gapless_arguments(distribution.stored_part(0));
    if (family.starts_with("__") || family == "Dirac") return {};
    std::optional<Values> arguments = formulas_of(distribution.words);
    if (!arguments || may_be_degenerate(family, *arguments)) return {};
    return arguments;
  }

  Value computed(Value word) {
    const ir::Instruction* at = word->definition;
    if (at == nullptr || !word->type.is_scalar()) return nullptr;
    if (at->op == Op::Load) return element(word);
    if (at->op == Op::Length) return length(word);
    if (at->op == Op::CheckIndex) return formula(ir::unchecked(word));
    if (at->op == Op::Detach) return formula(ir::argument(word));
    if (const auto branch = ir::as<ir::IfOp>(*at)) {
      return applied(word, Op::Select,
                     {branch->condition(), branch->yield_for(word, true), branch->yield_for(word, false)});
    }
    return ir::is_primitive(at->op) ? applied(word, at->op, at->operands) : blocked_by(*at);
  }

  Value applied(Value word, Op op, const Values& operands) {
    const std::optional<Values> parts = formulas_of(operands);
    if (!parts) return nullptr;
    const Value made = a.apply(op, *parts);
    const auto is_continuous = [&](Value part) { return a.mentions_continuous(part); };
    const bool cancels = !is_continuous(made) && std::ranges::any_of(*parts, is_continuous);
    if (const Span* span = recording_.span_of(word); cancels && span != nullptr) cancelled_ = *span;
    return made;
  }

  // Notes why there is no formula, in case the value cannot be written as text either.
  Value blocked_by(const ir::Instruction& at) {
    const Span place = module_.places[at.place];
    if (const ir::Site* site = ir::site_of(module_, at)) {
      obstacle_ = Refusal{place,
                          site->black_box ? "it draws from a black box"
                                          : "it draws from a distribution that is improper, or too involved",
                          kSupplyLogpdf};
    } else {
      obstacle_ =
          Refusal{place, "it depends on a loop, recursion or memory that cannot be followed when compiling",
                  "give it a `logpdf` clause; or use a constant number of draws, and move other loops into "
                  "functions"};
    }
    return nullptr;
  }

  Value element_of_literal(const ir::LoadOp& load, const ir::MakeArrayOp& literal, Value index) {
    Value chosen = nullptr;
    for (int64_t i = literal.count() - 1; i >= 0; --i) {
      const Value item = formula(literal.word(i, load.field()));
      if (item == nullptr || item->type != load.result()->type) return nullptr;
      chosen = chosen == nullptr ? item : a.b.select(a.b.equal(index, a.b.integer(i)), item, chosen);
    }
    return chosen;
  }

  Value element(Value word) {
    const ir::LoadOp load(*word->definition);
    const Value index = formula(load.index());
    const auto literal = ir::as<ir::MakeArrayOp>(load.array());
    if (index != nullptr && literal && literal->count() <= kLongestSelectChain) {
      return element_of_literal(load, *literal, index);
    }
    const std::optional<Text> text = element_text(load);
    return text ? a.opaque(word->type, *text) : blocked_by(*word->definition);
  }

  Value length(Value word) {
    const std::optional<Text> array = array_text(ir::LengthOp(*word->definition).array());
    if (!array) return blocked_by(*word->definition);
    return a.opaque(word->type, joined(Text::builtin("len(").pattern, {*array}, ")"));
  }

  // Text

  std::optional<Text> array_text(Value array) {
    const Typed* known = recording_.value_of(array);
    std::optional<Text> text = known != nullptr ? source(*known) : std::nullopt;
    const auto row = ir::as<ir::LoadOp>(array);
    return !text && row ? element_text(*row) : text;
  }

  std::optional<Text> element_text(const ir::LoadOp& load) {
    const Typed* array = recording_.value_of(load.array());
    const bool holds_numbers = array == nullptr || array->type->innermost()->is_scalar();
    std::optional<Text> text =
        holds_numbers && load.field().width == 1 ? array_text(load.array()) : std::nullopt;
    const Value index = formula(load.index());
    if (!text || index == nullptr) return {};
    *text += joined("[", {Text::hole(a.b.add(index, a.b.integer(1)))}, "]");
    return text;
  }

  std::optional<Text> listed(const std::string& open, const Arguments& values, const std::string& close) {
    std::vector<Text> items;
    for (const Typed& value : values) {
      const std::optional<Text> item = source(value);
      if (!item) return {};
      items.push_back(*item);
    }
    return joined(open, items, close);
  }

  std::optional<Text> constructor_call(const Typed& object) {
    const Code& code = *object.type->code;
    Arguments arguments = known_parts(object);
    if (!code.in_prelude()) {
      if (recording_.is_parameter(code.name)) return {};  // A parameter would hide it.
      return listed(code.name + "(", arguments, ")");
    }
    // Users make these two by a function without the `__`, which adds a total to their arguments.
    const bool has_total = code.name == "__Categorical" || code.name == "__Truncated";
    if (has_total) arguments.pop_back();
    return listed(Text::builtin(has_total ? code.name.substr(2) : code.name).pattern + "(", arguments, ")");
  }

  std::optional<Text> source(const Typed& value) {
    if (value.type->is_scalar()) {
      const Value plain = formula(value.only());
      return plain != nullptr ? std::optional(Text::hole(plain)) : std::nullopt;
    }
    if (std::optional<Text> text = from_origin(value)) return text;
    if (value.is(Array) && ir::is(value.only(), Op::MakeArray)) return listed("[", known_parts(value), "]");
    if (value.is(Tuple)) return listed("(", known_parts(value), ")");
    if (value.is(Object)) return constructor_call(value);
    return {};
  }

  std::optional<Text> from_origin(const Typed& value) {
    const Recording::Origin* origin = recording_.origin_of(value);
    if (origin == nullptr || open_origins_.contains(origin)) return {};
    if (origin->expression == nullptr) return Text{origin->path};
    if (std::ranges::any_of(origin->expression->span.text(), density::is_mark)) return {};
    open_origins_.insert(origin);
    std::optional<Text> text = allows_plain_replacement(*origin->expression) ? with_locals_replaced(*origin)
                                                                             : with_locals_passed(*origin);
    open_origins_.erase(origin);
    return text;
  }

  // (fn(a, b) { (the user's text) })(formula for a, formula for b)
  std::optional<Text> with_locals_passed(const Recording::Origin& origin) {
    std::string parameters;
    Arguments values;
    for (const auto& [definition, value] : origin.locals) {
      parameters += (values.empty() ? "" : ", ") + definition->name;
      values.push_back(value);
    }
    const std::string written(origin.expression->span.text());
    return listed("(fn(" + parameters + ") { (" + written + ") })(", values, ")");
  }

  // The user's text, with a formula in the place of each local's name.
  std::optional<Text> with_locals_replaced(const Recording::Origin& origin) {
    const ast::Node& expression = *origin.expression;
    const bool needs_brackets = expression.is(Kind::Binary) || expression.is(Kind::Unary);
    Text text{needs_brackets ? "(" : ""};
    Span rest = expression.span;
    for (const ast::Node* name : names_in(expression)) {
      const auto local = std::ranges::find_if(
          origin.locals, [&](const Recording::Local& used) { return used.definition->name == name->text; });
      if (local == origin.locals.end()) continue;
      const std::optional<Text> value = source(local->value);
      if (!value) return {};
      text += {std::string(Span{rest.file, rest.begin, name->span.begin}.text())};
      text += *value;
      rest.begin = name->span.end;
    }
    text += {std::string(rest.text()) + (needs_brackets ? ")" : "")};
    return text;
  }

  const ir::Module& module_;
  const Recording& recording_;
  Algebra& a;
  Problem& problem_;
  std::unordered_map<Value, Value> formulas_;
  std::set<const Recording::Origin*> open_origins_;  // Those that are being written.
  std::optional<Span> cancelled_;  // The last expression, such as x - x, that lost its continuous draws.
  Refusal obstacle_ =
      Refusal{{}, "it depends on something that cannot be written as a formula", kSupplyLogpdf};
};

}  // namespace

void read_body(const ir::Module& module, const Recording& recording, const Typed& result, Algebra& algebra,
               Problem& problem) {
  if (result.is_absent()) throw Refusal{{}, "it never gives a value"};
  problem.result_type = describe(result.type);
  BodyReader(module, recording, algebra, problem).add_outputs(result, "");
}

}  // namespace ppc::check
