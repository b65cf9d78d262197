#include "check/derived/derivations.h"

#include <algorithm>

#include "check/calls.h"
#include "check/checker.h"
#include "check/derived/body_reader.h"
#include "check/derived/clause_parser.h"
#include "check/frame.h"
#include "syntax/lexer.h"
#include "syntax/views.h"

namespace ppc::check {
namespace {

using density::Verdict;

// The expression that a dist's body ends with.
Span result_span(const Routine& dist) {
  const ast::Node& body = ast::Function(*dist.clauses.front()->node).body;
  if (body.children.empty()) return dist.span;
  const ast::Node& last = *body.children.back();
  const ast::Node* returned = last.is(ast::Kind::Return) ? ast::Return(last).value : nullptr;
  return returned != nullptr ? returned->span : last.span;
}

bool states_clause(const Routine& dist, const std::string& name) {
  return std::ranges::count(dist.clauses, name, &Routine::name) > 0;
}

// A body that cannot be read as formulas still has a density if it gives an int or a bool.
density::Derived unreadable(const Routine& dist, const Typed& result, const density::Refusal& refusal) {
  const bool is_discrete = !result.is_absent() && (result.is(Type::Kind::Int) || result.is(Type::Kind::Bool));
  return {.verdict = is_discrete || states_clause(dist, "logpdf") ? Verdict::HasDensity : Verdict::NotShown,
          .refusals = {{"logpdf", refusal}}};
}

std::map<std::string, Diagnostic> explain_refusals(const Routine& dist, const density::Derived& derived) {
  std::map<std::string, Diagnostic> explained;
  for (const auto& [clause, refusal] : derived.refusals) {
    const bool exists =
        derived.verdict == Verdict::HasDensity || (derived.verdict == Verdict::Mixed && clause != "pdf");
    const Span place = refusal.span.file != nullptr ? refusal.span : result_span(dist);
    explained[clause] =
        Diagnostic{place,
                   exists ? "the density of " + dist.quoted() + " cannot be derived: " + refusal.reason
                          : "no density can be shown for " + dist.quoted() + ": " + refusal.reason,
                   refusal.fix};
  }
  return explained;
}

std::string verdict_in_words(Verdict verdict) {
  if (verdict == Verdict::HasDensity) return "has a density";
  return verdict == Verdict::Mixed ? "mixed" : "no density shown";
}

std::string source_with_clauses(const Routine& dist, const density::Derived& derived) {
  std::string source = "// " + dist.name + ": " + verdict_in_words(derived.verdict) + "\n";
  for (const Diagnostic& note : derived.notes) {
    source += "// Line " + std::to_string(note.span.line()) + ": " + note.message + "\n";
  }
  if (derived.refusals.contains("logpdf") && !states_clause(dist, "logpdf")) {
    source += "// Not derived: " + derived.refusals.at("logpdf").reason + "\n";
  }
  source += dist.span.text();
  for (const density::Source& clause : derived.clauses) source += " " + clause.plain_text();
  return source + "\n";
}

}  // namespace

Typed Derivations::stand_in_for(const Type* dist) {
  Typed object = c_.emitter.unknown(dist);
  for (const auto& [parameter, count] : counts_[dist->name]) {
    object.words[dist->offset(parameter)] = c_.emitter.module.integer(count);
  }
  return object;
}

// Gives the body's result, which is absent if there never is one.
Typed Derivations::record_body(const Typed& dist, Recording& recording) {
  emit::Emitter& e = c_.emitter;
  const ScopedValue recorded(recording_, &recording);
  const ScopedValue symbolic(e.context, emit::DrawContext{.is_symbolic = true});
  const ScopedValue own_draws(c_.draws.count, 0);
  const auto own_unrolling = e.start_unrolling_budget();
  const auto own_inlining = c_.calls.restart_inlining();
  const auto unlabelled = c_.draws.unlabelled();
  Typed result;
  e.type_of([&] {
    result = c_.distributions.call_clause(dist, "draw", {});
    return result;
  });
  return result;
}

const Derivation& Derivations::of(const Type* dist) {
  // A dist that draws from itself finds its own entry still empty.
  const auto [entry, is_new] = derivations_.try_emplace(dist);
  Derivation& made = entry->second;
  if (!is_new) return made;
  const Routine& declaration = routine_of(dist);
  const Typed object = stand_in_for(dist);
  Recording recording(object);
  const Typed result = record_body(object, recording);

  ir::Module formulas;
  ir::Builder builder(formulas, formulas.block());
  density::Algebra algebra(builder);
  density::Problem problem;
  problem.whole.cause = result_span(declaration);
  for (const Routine* clause : declaration.clauses) problem.written.insert(clause->name);
  problem.is_taken = [&](const std::string& name) {
    return recording.is_parameter(name) || c_.names.is_global(name) || is_reserved(name);
  };
  density::Derived derived;
  try {
    read_body(c_.emitter.module, recording, result, algebra, problem);
    derived = density::derive(algebra, problem);
  } catch (const density::Refusal& refusal) {
    derived = unreadable(declaration, result, refusal);
    made.needs_counts = !states_clause(declaration, "logpdf");
  }

  for (const density::Source& clause : derived.clauses) {
    const ast::Node& parsed = parse_clause(c_.arena, clause, result_span(declaration));
    made.clauses.push_back(&c_.names.add_derived_clause(declaration, parsed));
  }
  made.refusals = explain_refusals(declaration, derived);
  made.notes = derived.notes;
  made.source = source_with_clauses(declaration, derived);
  return made;
}

const Type* Derivations::first_instance(const Routine& dist) const {
  const Type* first = nullptr;
  for (const auto& [type, derivation] : derivations_) {
    if (type->code == &dist && (first == nullptr || type->id < first->id)) first = type;
  }
  return first;
}

Typed Derivations::with_known_counts(Typed dist) {
  const Type& type = *dist.type;
  Counts counts;
  std::string name;
  for (size_t k = 0; k < type.parts.size(); ++k) {
    const Typed argument = dist.stored_part(k);
    if (!argument.is(Type::Kind::Int) || !argument.only()->is_constant) continue;
    counts[k] = argument.only()->integer;
    name += std::to_string(k) + "=" + std::to_string(counts[k]) + " ";
  }
  // One that draws from itself would get a new type for each depth.
  if (counts.empty() || routine_of(&type).mentions_itself || !of(&type).needs_counts) return dist;
  counts_[name] = counts;
  dist.type = c_.emitter.types.get({type.kind, type.parts, type.names, name, type.code});
  return dist;
}

Recording* Derivations::recording_for(const Frame& frame) const {
  return c_.emitter.context.is_symbolic && frame.in_users_code() ? recording_ : nullptr;
}

// A draw from a built-in distribution of one number is one symbol. So is one from a dist of the user's that
// states its density or was passed in. Any other is followed into the dist's body.
bool Derivations::is_one_symbol(const Typed& distribution, const Type* drawn) {
  if (drawn == nullptr || !drawn->is_scalar()) return false;
  const Routine& declaration = routine_of(distribution.type);
  const Recording::Origin* origin = recording_->origin_of(distribution);
  const bool was_passed = origin != nullptr && origin->expression == nullptr;
  const auto holds = [&](const char* test) {
    return ir::is_true(call_prelude(c_, test, {distribution}).only());
  };
  if (was_passed) return holds("__has_density");
  if (!declaration.in_prelude()) return states_clause(declaration, "logpdf") && holds("__has_density");
  return holds("__is_one_draw");
}

Typed Derivations::symbolic_draw(const Typed& distribution) {
  const Type* drawn = c_.distributions.drawn_type(distribution.type);
  // Quadrature could miss a narrow second peak, so each part of a mixture gets a region of its own.
  const bool is_listed_mixture = distribution.type->is_builtin_object("__Mixture") &&
                                 ir::is(distribution.words.back(), ir::Op::MakeArray);
  if (!is_one_symbol(distribution, drawn) || is_listed_mixture) {
    return c_.distributions.call_clause(distribution, "draw", {});
  }
  const ir::Value lower = call_prelude(c_, "__lower", {distribution}).only();
  const ir::Value upper = call_prelude(c_, "__upper", {distribution}).only();
  const Recording::Origin* origin = recording_->origin_of(distribution);
  const Span span =
      origin != nullptr && origin->expression != nullptr ? origin->expression->span : c_.reporter.place();
  Typed symbol = c_.draws.symbol(drawn);
  recording_->note_draw(symbol.only(), {c_.draws.label(), span, distribution, lower, upper, c_.draws.count});
  return symbol;
}

}  // namespace ppc::check
