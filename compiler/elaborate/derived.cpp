// Derived densities: walks a dist's body with its draws left as symbols, and attaches the clauses that
// the derivation writes.
#include <algorithm>

#include "elaborate/body_reader.h"
#include "elaborate/elaborator.h"
#include "syntax/lexer.h"
#include "syntax/parser.h"

namespace ppc {
namespace {

using enum Type::Kind;
using ast::Kind;

constexpr int64_t kMostUnrolledRounds = 200;
constexpr size_t kMostUnrolledInstructions = 50000;
constexpr std::string_view kBuiltinPrefix = "__builtin_";

std::string with_marks_as(const std::string& text, std::string_view mark) {
  std::string plain;
  for (const char c : text) plain += c == density::kBuiltin ? mark : std::string_view(&c, 1);
  return plain;
}

// The clauses report at the dist's own place, and their built-ins cannot be shadowed.
std::vector<const ast::Node*> parse_clauses(ast::Arena& arena, const std::string& text, Span place) {
  const SourceFile& file =
      arena.files.emplace_back("derived", "dist Derived() {}" + with_marks_as(text, kBuiltinPrefix), false);
  const size_t first = arena.nodes.size();
  Diagnostics faults;
  const std::vector<const ast::Node*> parsed = parse(file, arena, faults);
  if (faults.has_errors())
    throw std::logic_error("a derived density does not parse: " + render(faults.all().front()));
  for (size_t k = first; k < arena.nodes.size(); ++k) {
    ast::Node& node = arena.nodes[k];
    node.span = place;
    if (node.kind == Kind::Name && node.text.starts_with(kBuiltinPrefix))
      node.text.replace(0, kBuiltinPrefix.size(), 1, Elaborator::kBuiltinMark);
  }
  return {parsed.front()->children.begin() + 2, parsed.front()->children.end()};
}

// One that draws from itself would get a new type for each depth.
bool may_be_fixed(const ast::Node& dist) {
  return !std::ranges::binary_search(mentioned_names(dist), dist.text);
}

Span result_span(const ast::Node& dist) {
  const ast::Node& body = dist[1][2];
  if (body.children.empty()) return dist.span;
  const ast::Node& last = *body.children.back();
  return last.kind == Kind::Return && last.optional(0) != nullptr ? last[0].span : last.span;
}

void note_parameter(Recording& recording, const Typed& value, const std::string& path) {
  recording.note(value, {path});
  for (size_t k = 0; (value.is(Tuple) || value.is(Record)) && k < value.type->parts.size(); ++k) {
    const Typed part{value.type->parts[k],
                     ir::slice(value.words, value.type->offset(k), value.type->parts[k]->words.size())};
    note_parameter(recording, part,
                   path + (value.is(Tuple) ? "[" + std::to_string(k + 1) + "]" : "." + value.type->names[k]));
  }
}

}  // namespace

bool Elaborator::should_unroll(ir::Value count) const {
  return context_.describing && count->is_constant && count->integer <= kMostUnrolledRounds &&
         module_->size() - recording_->first_instruction < kMostUnrolledInstructions;
}

Typed Elaborator::recorded_expression(const Node& node) {
  Recording::Origin origin{.node = &node};
  // Arithmetic on numbers always has a formula, and long sums would make this search quadratic.
  const bool is_operator = node.kind == Kind::Binary || node.kind == Kind::Unary;
  bool is_writable = true;
  const auto note_locals = [&] {
    for (const std::string& name : mentioned_names(node)) {
      const std::optional<size_t> slot = scope_->find(name);
      if (slot) origin.locals.emplace_back(name, (*scope_)[*slot].value);
      is_writable &=
          slot ? origin.locals.back().second.type != nullptr : !recording_->parameters.contains(name);
    }
  };
  if (!is_operator) note_locals();
  const size_t draws_before = recording_->draws_made;
  Typed value = evaluate(node);
  recording_->note_span(value, node.span);
  if (is_operator && !value.is(Array)) return value;
  if (is_operator) note_locals();
  const bool is_local_name = node.kind == Kind::Name && !origin.locals.empty();
  if (is_writable && !is_local_name && recording_->draws_made == draws_before)
    recording_->note(value, std::move(origin));
  return value;
}

// The draws of a user's dist are followed inside it, unless it states its density or was passed in.
Typed Elaborator::recorded_draw(const Typed& distribution) {
  const Node& declaration = *distribution.type->node;
  const auto origin = recording_->origins.find({distribution.type, distribution.words});
  const bool was_passed = origin != recording_->origins.end() && origin->second.node == nullptr;
  const bool is_whole = declaration.span.in_prelude() || was_passed ||
                        std::ranges::count(declaration.children, "logpdf", &Node::text) > 0;
  const Type* type = drawn_type(distribution);
  bool is_one_draw = is_whole && type != nullptr && (type->is_number() || type->is(Bool));
  if (is_one_draw)
    is_one_draw = ir::is_true(
        call_prelude(declaration.span.in_prelude() && !was_passed ? "__is_one_draw" : "__has_density",
                     {distribution})
            .only());
  // Quadrature could miss a narrow second peak, so each part of a mixture gets a region of its own.
  const bool is_listed_mixture =
      declaration.text == "__Mixture" && ir::is(distribution.words.back(), ir::Op::MakeArray);
  if (!is_one_draw || is_listed_mixture) return call_clause(distribution, "draw", {});
  const ir::Value lower = call_prelude("__lower", {distribution}).only();
  const ir::Value upper = call_prelude("__upper", {distribution}).only();
  Typed value = unknown(type);
  recording_->draws.emplace(value.only(),
                            Recording::Draw{label_, distribution, lower, upper, ++recording_->draws_made});
  return value;
}

const Derivation& Elaborator::derivation(const Type* object) {
  // A dist that draws from itself finds its own entry still empty.
  const auto [entry, is_new] = findings_.derivations.try_emplace(object);
  if (!is_new) return entry->second;
  const std::map<size_t, int64_t>& counts = findings_.counts[object->name];
  const Node& declaration = *object->node;
  Recording recording{.parameters = {object->names.begin(), object->names.end()},
                      .first_instruction = module_->size()};
  ir::Module formulas;
  ir::Builder builder(formulas, formulas.block());
  density::Algebra algebra(builder);
  density::Problem problem;
  problem.whole.cause = result_span(declaration);
  for (const Node* clause : declaration.children) problem.written.insert(clause->text);
  problem.is_taken = [&](const std::string& name) {
    return recording.parameters.contains(name) || program_.user_names.contains(name) ||
           program_.prelude_names.contains(name) || is_intrinsic(name) || name == "pi" || name == "inf" ||
           name == "eps" || is_reserved(name);
  };
  Typed result;
  probe([&] {
    const Setting recorder(recording_, &recording);
    const Setting symbolic(context_, Context{.describing = true});
    const Setting own_calls(open_calls_, {});
    const Setting own_budget(inlined_size_, {});
    const Setting unlabelled(label_, "");
    Typed self = unknown(object);
    for (const auto& [k, count] : counts) self.words[object->offset(k)] = b().integer(count);
    for (size_t k = 0; k < object->parts.size(); ++k)
      note_parameter(recording, part(self, k), object->names[k]);
    return result = call_clause(self, "draw", {});
  });
  density::Derived derived{problem.written.contains("logpdf") ? "has a density" : "no density shown"};
  try {
    if (result.type == nullptr) throw density::Refusal{{}, "it never gives a value"};
    read_body(*module_, recording, result, algebra, problem);
    derived = density::derive(algebra, problem);
  } catch (const density::Refusal& refusal) {
    derived.refusals.emplace("logpdf", refusal);
    entry->second.needs_counts = !problem.written.contains("logpdf");
    if (result.type != nullptr && (result.is(Int) || result.is(Bool))) derived.kind = "has a density";
  }
  Derivation& made = entry->second;
  std::string clauses;
  for (const std::string& clause : derived.clauses) clauses += " " + clause;
  made.clauses = parse_clauses(program_.arena, clauses, declaration.span);
  made.source = "// " + declaration.text + ": " + derived.kind + "\n";
  made.notes = derived.notes;
  for (const Diagnostic& note : made.notes)
    made.source += "// Line " + std::to_string(note.span.line()) + ": " + note.message + "\n";
  for (const auto& [clause, refusal] : derived.refusals) {
    const bool exists = derived.kind == "has a density" || (derived.kind == "mixed" && clause != "pdf");
    const std::string subject = "`" + declaration.text + "`";
    made.refusals[clause] = {refusal.span.file != nullptr ? refusal.span : problem.whole.cause,
                             (exists ? "the density of " + subject + " cannot be derived: "
                                     : "no density can be shown for " + subject + ": ") +
                                 refusal.reason,
                             refusal.fix};
    if (clause == "logpdf" && !problem.written.contains(clause))
      made.source += "// Not derived: " + refusal.reason + "\n";
  }
  made.source += std::string(declaration.span.text()) + with_marks_as(clauses, "") + "\n";
  return made;
}

// Where the body cannot be followed in general, its constant int arguments become part of the type.
Typed Elaborator::with_known_counts(Typed object) {
  Type shape = *object.type;
  std::map<size_t, int64_t> counts;
  for (size_t k = 0; k < shape.parts.size(); ++k) {
    const ir::Value word = shape.parts[k]->is(Int) ? object.words[shape.offset(k)] : nullptr;
    if (word != nullptr && word->is_constant)
      shape.name +=
          shape.names[k] + "=" + std::to_string(counts[k] = word->integer) + "@" + std::to_string(k) + " ";
  }
  if (counts.empty() || !may_be_fixed(*shape.node) || !derivation(object.type).needs_counts) return object;
  findings_.counts[shape.name] = counts;
  object.type = types_.get({Object, shape.parts, shape.names, shape.name, shape.node});
  return object;
}

// Parameters without a type are taken as reals if they can be, else as the program uses them, else as ints.
std::string Elaborator::density_source(const Node& dist) {
  here_ = dist.span;
  const auto with_default = [&](Type::Kind kind) {
    const Type* object = probe([&] {
      Arguments arguments;
      for (const Node* parameter : dist.parameters()) {
        const Type* type =
            parameter->optional(0) != nullptr ? stated_type((*parameter)[0], nullptr) : types_.simple(kind);
        if (type == nullptr)
          fail_at(*parameter, "the density depends on which function or distribution this is");
        arguments.push_back(unknown(type));
      }
      return construct(dist, arguments);
    });
    drawn_type(unknown(object));
    return object;
  };
  const Diagnostics before = diagnostics_;
  const Type* object = nullptr;
  try {
    object = with_default(Real);
  } catch (const UserError&) {
    diagnostics_ = before;
    for (const auto& [used, known] : findings_.derivations) {
      if (used->node == &dist && (object == nullptr || used->id < object->id)) object = used;
    }
    if (object == nullptr) object = with_default(Int);
  }
  std::string source = derivation(object).source;
  std::vector<const Node*> needed = {&dist};
  for (size_t k = 0; k < needed.size(); ++k) {
    for (const std::string& name : mentioned_names(*needed[k])) {
      const auto entry = program_.user_names.find(name);
      if (entry == program_.user_names.end() || std::ranges::count(needed, entry->second) > 0) continue;
      source += "\n" + std::string(needed.emplace_back(entry->second)->span.text()) + "\n";
    }
  }
  return source;
}

}  // namespace ppc
