#include "check/derived/body_reader.h"

#include <algorithm>
#include <cctype>

#include "ir/primitives.h"

namespace ppc::check {
namespace {

using namespace density;
using enum Type::Kind;
using ast::Kind;
using ir::operand;

constexpr int64_t kLongestSelectChain = 32;

std::vector<Typed> literal_elements(const Typed& array) {
  std::vector<Typed> elements;
  const ir::MakeArrayOp literal(*array.only()->definition);
  for (int64_t i = 0; i < literal.count(); ++i)
    elements.push_back({array.type->element(), literal.element(i)});
  return elements;
}

bool is_built_in(const Type* distribution) {
  return distribution->is(Object) && distribution->code->in_prelude();
}

// Of a distribution of reals. Where its arguments are known, the derivation finds a single peak by itself.
bool may_hide_peaks(const Type* distribution, bool has_known_arguments) {
  if (!is_built_in(distribution)) return true;
  const std::string& name = distribution->code->name;
  if (name == "__Truncated") return may_hide_peaks(distribution->parts[0], false);
  const bool has_heavy_tails_or_cusp = name == "Cauchy" || name == "StudentT" || name == "Laplace";
  return name.starts_with("__") || (has_heavy_tails_or_cusp && !has_known_arguments);
}

// False if the tree binds names of its own, so that plain replacement could capture one.
bool collect_names(const ast::Node& node, std::vector<const ast::Node*>& names) {
  if (node.kind == Kind::Name) names.push_back(&node);
  const bool binds = node.kind == Kind::Function || node.kind == Kind::Comprehension ||
                     node.kind == Kind::Block || node.kind == Kind::Record;
  return !binds && std::ranges::all_of(node.children, [&](const ast::Node* child) {
    return child == nullptr || collect_names(*child, names);
  });
}

class BodyReader {
 public:
  BodyReader(const ir::Module& module, const Recording& recording, Algebra& algebra, Problem& problem)
      : module_(module), recording_(recording), a(algebra), problem_(problem) {}

  // Gives the result's type as source.
  std::string add_outputs(const Typed& value, const std::string& path) {
    if (value.type->is_scalar()) {
      const Value output = formula(value.only());
      if (output == nullptr) throw Refusal{obstacle_};
      if (cancelled_ && !mentions_continuous(a, output))
        problem_.whole.mass_causes[problem_.paths.size()] = *cancelled_;
      problem_.whole.outputs.push_back(output);
      problem_.paths.push_back(path);
      return describe(value.type);
    }
    std::vector<Typed> parts;
    if (value.is(Array) && ir::is(value.only(), Op::MakeArray)) parts = literal_elements(value);
    for (size_t k = 0; (value.is(Tuple) || value.is(Record)) && k < value.type->parts.size(); ++k)
      parts.push_back(value.stored_part(k));
    if (parts.empty()) {
      throw Refusal{
          {},
          "its result is " + describe(value.type) +
              ", but only bools, ints, reals, and tuples, records or fixed arrays of them are derived",
          "give it a `logpdf` clause"};
    }
    if (value.is(Array)) problem_.lengths.emplace_back(path, std::ssize(parts));
    for (size_t k = 0; k < parts.size(); ++k) {
      add_outputs(parts[k], path + path_to_part(value.type, k));
    }
    return describe(value.type);
  }

 private:
  Value formula(Value word) {
    if (word->is_constant) return a.b.module().constant(word->type, word->integer);
    if (!formulas_.emplace(word, nullptr).second) return formulas_[word];
    Value made = recording_.draw_of(word) != nullptr ? variable(word) : computed(word);
    if (const Typed* known = recording_.value_of(word); made == nullptr && known != nullptr) {
      if (const std::optional<Text> text = from_origin(*known)) made = a.opaque(word->type, *text);
    }
    if (const Span* span = recording_.span_of(word); made != nullptr && span != nullptr)
      a.spans.emplace(made, *span);
    return formulas_[word] = made;
  }

  Value variable(Value word) {
    const Recording::Draw& draw = *recording_.draw_of(word);
    const std::optional<Text> text = source(draw.distribution);
    if (!text) return nullptr;
    const Value distribution = a.opaque(ir::Type::Address, *text);
    a.spans.emplace(distribution, draw.span);
    const auto end = [&](Value known, const char* part) {
      const Value plain = formula(known);
      return plain != nullptr ? plain
                              : a.opaque(ir::Type::Real, joined(kBuiltin + std::string("support("),
                                                                {Text::hole(distribution)}, part));
    };
    std::string name = draw.label.substr(draw.label.rfind('.') + 1);
    if (name.empty() || name.find_first_of("@([ ,\"-") != std::string::npos ||
        std::isdigit(static_cast<unsigned char>(name[0])) != 0)
      name = "x";
    Variable made{a.symbol(word->type, name), distribution, end(draw.lower, ")[1]"), end(draw.upper, ")[2]"),
                  static_cast<double>(draw.number)};
    for (Value argument : draw.distribution.words)
      made.arguments.push_back(argument->type == ir::Type::Real ? formula(argument) : nullptr);
    if (draw.distribution.type->code->in_prelude() && std::ranges::count(made.arguments, nullptr) == 0) {
      made.family = draw.distribution.type->code->name;
    }
    made.may_hide_peaks =
        made.is_continuous() && may_hide_peaks(draw.distribution.type, !made.family.empty());
    if (const std::optional<Values> arguments = gapless_arguments(draw.distribution)) {
      made.fills_support = true;
      if (made.family.empty() || draw.distribution.type->code->name == "__Truncated")
        made.arguments = *arguments;
    }
    problem_.whole.add(made);
    return made.symbol;
  }

  // Those of a built-in distribution that gives probability to every part of its support; else nothing.
  std::optional<Values> gapless_arguments(const Typed& distribution) {
    if (!is_built_in(distribution.type)) return {};
    const std::string& name = distribution.type->code->name;
    if (name == "__Truncated") return gapless_arguments(distribution.stored_part(0));
    if (name.starts_with("__") || name == "Dirac") return {};
    Values arguments;
    for (Value word : distribution.words) {
      if (arguments.emplace_back(formula(word)) == nullptr) return {};
    }
    // A probability of 0 or 1, or a rate of 0, leaves a count a single value.
    const bool is_probability = name == "Bernoulli" || name == "Binomial" || name == "Geometric";
    if (!is_probability && name != "Poisson" && name != "NegativeBinomial") return arguments;
    const Value telling = name == "Binomial" ? arguments[1] : arguments[0];
    const bool is_proper =
        telling->is_constant && telling->real > 0 && (!is_probability || telling->real < 1);
    return is_proper ? std::optional(arguments) : std::nullopt;
  }

  Value computed(Value word) {
    const ir::Instruction* at = word->definition;
    if (at == nullptr || !word->type.is_scalar()) return nullptr;
    Values parts = at->operands;
    if (at->op == Op::Load || at->op == Op::Length) return of_array(word);
    if (at->op == Op::CheckIndex) return formula(ir::unchecked(word));
    if (at->op == Op::Detach) return formula(ir::argument(word));
    if (const auto branch = ir::as<ir::IfOp>(*at)) {
      parts = {branch->condition(), branch->yield_for(word, true), branch->yield_for(word, false)};
    } else if (!ir::is_primitive(at->op)) {
      note_obstacle(*at);
      return nullptr;
    }
    for (Value& part : parts) {
      if ((part = formula(part)) == nullptr) return nullptr;
    }
    const Value made = a.apply(at->op == Op::If ? Op::Select : at->op, parts);
    const auto is_continuous = [&](Value part) { return mentions_continuous(a, part); };
    if (!is_continuous(made) && std::ranges::any_of(parts, is_continuous) &&
        recording_.span_of(word) != nullptr)
      cancelled_ = *recording_.span_of(word);
    return made;
  }

  void note_obstacle(const ir::Instruction& at) {
    obstacle_ = {
        module_.places[at.place],
        "it depends on a loop, recursion or memory that cannot be followed when compiling",
        "give it a `logpdf` clause; or use a constant number of draws, and move other loops into functions"};
    if (!ir::is_draw(at)) return;
    obstacle_.reason = ir::site_of(module_, at)->black_box
                           ? "it draws from a black box"
                           : "it draws from a distribution that is improper, or too involved";
    obstacle_.fix = "give it a `logpdf` clause";
  }

  Value of_array(Value word) {
    const ir::Instruction& at = *word->definition;
    const auto load = ir::as<ir::LoadOp>(at);
    const Value array = load ? load->array() : ir::LengthOp(at).array();
    const Value index = load ? formula(load->index()) : nullptr;
    const auto literal = ir::as<ir::MakeArrayOp>(array);
    if (index != nullptr && literal && literal->count() <= kLongestSelectChain) {
      Value chosen = nullptr;
      for (int64_t i = literal->count() - 1; i >= 0; --i) {
        const Value element = formula(literal->word(i, load->field()));
        if (element == nullptr || element->type != word->type) return nullptr;
        chosen = chosen == nullptr ? element : a.b.select(a.b.equal(index, a.b.integer(i)), element, chosen);
      }
      return chosen;
    }
    std::optional<Text> text = at.op == Op::Load ? element_text(word) : array_text(array);
    if (!text) return note_obstacle(at), nullptr;
    return a.opaque(word->type,
                    at.op == Op::Load ? *text : joined(kBuiltin + std::string("len("), {*text}, ")"));
  }

  std::optional<Text> array_text(Value array) {
    const Typed* known = recording_.value_of(array);
    std::optional<Text> text = known != nullptr ? source(*known) : std::nullopt;
    return text || !ir::is(array, Op::Load) ? text : element_text(array);
  }

  std::optional<Text> element_text(Value element) {
    const ir::LoadOp load(*element->definition);
    const Typed* array = recording_.value_of(load.array());
    const bool is_plain = array == nullptr || array->type->innermost()->is_scalar();
    std::optional<Text> text = is_plain && load.field().width == 1 ? array_text(load.array()) : std::nullopt;
    const Value index = formula(load.index());
    if (!text || index == nullptr) return {};
    return *text += joined("[", {Text::hole(a.b.add(index, a.b.integer(1)))}, "]");
  }

  std::optional<Text> listed(const std::string& open, const std::vector<Typed>& values,
                             const std::string& close) {
    std::vector<Text> items;
    for (const Typed& value : values) {
      const std::optional<Text> item = source(value);
      if (!item) return {};
      items.push_back(*item);
    }
    return joined(open, items, close);
  }

  std::optional<Text> source(const Typed& value) {
    if (value.type->is_scalar())
      return formula(value.only()) != nullptr ? std::optional(Text::hole(formula(value.only())))
                                              : std::nullopt;
    if (std::optional<Text> text = from_origin(value)) return text;
    if (value.is(Array))
      return ir::is(value.only(), Op::MakeArray) ? listed("[", literal_elements(value), "]") : std::nullopt;
    if (!value.is(Tuple) && !value.is(Object)) return {};
    std::vector<Typed> parts;
    for (size_t k = 0; k < value.type->parts.size(); ++k) parts.push_back(value.stored_part(k));
    if (value.is(Tuple)) return listed("(", parts, ")");
    std::string name = value.type->code->name;
    // These two keep a total beside what they were made from.
    if (name == "__Categorical" || name == "__Truncated") {
      name = name.substr(2);
      parts.pop_back();
    }
    if (!value.type->code->in_prelude() && recording_.is_parameter(name)) return {};
    return listed((value.type->code->in_prelude() ? kBuiltin + name : name) + "(", parts, ")");
  }

  std::optional<Text> from_origin(const Typed& value) {
    const Recording::Origin* origin = recording_.origin_of(value);
    if (origin == nullptr || !open_.insert(origin).second) return {};
    std::optional<Text> text = origin->expression != nullptr ? rewritten(*origin) : Text{origin->path};
    open_.erase(origin);
    return text;
  }

  // The user's own text, with formulas for the local names.
  std::optional<Text> rewritten(const Recording::Origin& origin) {
    const ast::Node& node = *origin.expression;
    std::vector<const ast::Node*> names;
    const std::string written(node.span.text());
    if (std::ranges::any_of(written, is_mark)) return {};
    if (!collect_names(node, names)) {
      std::string parameters;
      std::vector<Typed> values;
      for (const auto& [definition, value] : origin.locals) {
        parameters += (values.empty() ? "" : ", ") + definition->name;
        values.push_back(value);
      }
      return listed("(fn(" + parameters + ") { (" + written + ") })(", values, ")");
    }
    const bool is_atom = node.kind != Kind::Binary && node.kind != Kind::Unary;
    Text text{is_atom ? "" : "("};
    size_t done = 0;
    for (const ast::Node* name : names) {
      const auto local = std::ranges::find_if(
          origin.locals, [&](const Recording::Local& used) { return used.definition->name == name->text; });
      if (local == origin.locals.end()) continue;
      const std::optional<Text> value = source(local->value);
      if (!value) return {};
      text += {written.substr(done, name->span.begin - node.span.begin - done)};
      text += *value;
      done = name->span.end - node.span.begin;
    }
    return text += {written.substr(done) + (is_atom ? "" : ")")};
  }

  const ir::Module& module_;
  const Recording& recording_;
  Algebra& a;
  Problem& problem_;
  std::unordered_map<Value, Value> formulas_;
  std::set<const Recording::Origin*> open_;
  std::optional<Span> cancelled_;  // The last expression, such as x - x, that lost its continuous draws.
  Refusal obstacle_ = {
      {}, "it depends on something that cannot be written as a formula", "give it a `logpdf` clause"};
};

}  // namespace

void read_body(const ir::Module& module, const Recording& recording, const Typed& result, Algebra& algebra,
               Problem& problem) {
  if (result.is_absent()) throw Refusal{{}, "it never gives a value"};
  problem.result_type = BodyReader(module, recording, algebra, problem).add_outputs(result, "");
}

}  // namespace ppc::check
