#include "density/derive.h"

#include <algorithm>
#include <ranges>

#include "absolute_continuity/checker.h"
#include "absolute_continuity/split.h"
#include "density/landmarks.h"
#include "density/marginalise.h"

namespace ppc::density {
namespace {

using ir::Type;

class Deriver {
 public:
  Deriver(Algebra& algebra, const Problem& problem)
      : a(algebra),
        b(algebra.b),
        problem_(problem),
        name_(fresh_name("y", problem.is_taken)),
        is_taken_([this](const std::string& name) { return name == name_ || problem_.is_taken(name); }) {}

  Derived run() {
    if (is_written("logpdf")) derived_.verdict = Verdict::HasDensity;
    if (is_written("logmass")) derived_.verdict = Verdict::Mixed;
    if (is_written("logmass") || !is_written("logpdf")) attempt({"logpdf", "logmass"}, [&] { densities(); });
    const bool has_density = is_written("logpdf") || !derived_.clauses.empty();
    const bool is_scalar = problem_.paths == std::vector<std::string>{""};
    if (!has_density || !is_scalar) return std::move(derived_);

    const Type type = problem_.whole.outputs.front()->type;
    const bool has_tails = is_written("cdf") || is_written("logcdf") || is_written("logccdf");
    if (type != Type::Bool && !has_tails) attempt({"logcdf"}, [&] { tails(); });
    if (type == Type::Real && !is_written("support")) attempt({"support"}, [&] { support(); });
    if (type == Type::Real && !is_written("landmarks")) attempt({"landmarks"}, [&] { landmarks(); });
    return std::move(derived_);
  }

 private:
  [[nodiscard]] bool is_written(const std::string& clause) const { return problem_.written.contains(clause); }

  // If the work is refused, none of its clauses is kept, and each gets the reason.
  void attempt(const std::vector<std::string>& clauses, const std::function<void()>& work) {
    const size_t count = derived_.clauses.size();
    try {
      work();
    } catch (const Refusal& refusal) {
      derived_.clauses.resize(count);
      for (const std::string& clause : clauses) derived_.refusals.emplace(clause, refusal);
    }
  }

  void add_clause(const std::string& clause, const std::string& type, Value formula) {
    for (Value check : run_time_checks_) formula = b.select(check, formula, b.real(-kInfinity));
    if (is_written(clause)) return;
    Source source{clause + "(" + name_ + ": " + type + ") "};
    source.add_block(a, formula, is_taken_);
    derived_.clauses.push_back(std::move(source));
  }

  // A result whose arrays have other lengths than the dist gives has density zero.
  Value with_length_checks(Value log_density) {
    for (const auto& [path, wanted] : std::views::reverse(problem_.lengths)) {
      const Value length = a.opaque(Type::Int, Text::builtin("len(" + name_ + path + ")"));
      log_density = b.select(b.equal(length, b.integer(wanted)), log_density, b.real(-kInfinity));
    }
    return log_density;
  }

  void point_masses(std::vector<Region> atoms) {
    derived_.refusals.emplace(
        "pdf", Refusal{atoms.front().cause, "this gives single values a probability of their own",
                       "it is a mixed distribution: `observe`, `prob` and `cdf` work on it"});
    for (Region& region : atoms) region = pin_atom(a, std::move(region), clause_argument());
    add_clause("logmass", "real", marginalise(a, atoms).log_value);
  }

  void densities() {
    Values targets;
    for (size_t k = 0; k < problem_.paths.size(); ++k) {
      targets.push_back(a.symbol(problem_.whole.outputs[k]->type, name_ + problem_.paths[k]));
    }
    // A discrete result has a density, even if none can be derived.
    if (std::ranges::count(targets, Type::Real, &ir::ValueData::type) == 0) {
      derived_.verdict = Verdict::HasDensity;
    }
    const Proof proof = check_absolute_continuity(a, problem_.whole, targets);
    const auto& [pieces, atoms] = proof.solution;
    for (const Unproved& doubt : proof.unproved) check_at_run_time(doubt);
    derived_.verdict = atoms.empty() ? Verdict::HasDensity : Verdict::Mixed;
    const Value log_density = with_length_checks(marginalise(a, pieces).log_value);
    if (!pieces.empty() || atoms.empty()) add_clause("logpdf", problem_.result_type, log_density);
    if (!atoms.empty()) point_masses(atoms);
  }

  void check_at_run_time(const Unproved& doubt) {
    std::string remedy =
        "the density checks this when it runs, and counts it as an invalid argument if they do not";
    try {
      const Value check =
          a.call(Type::Bool, "negligible", {marginalise(a, split(a, doubt.outside)).log_value});
      a.spans[check] = doubt.span;
      run_time_checks_.push_back(check);
    } catch (const Refusal& refusal) {
      remedy = "nor can it be checked when the program runs, since " + refusal.reason;
    }
    derived_.notes.push_back({doubt.span,
                              "it is not proved that the draws stay inside the domain of " + doubt.function,
                              remedy, Severity::Note});
  }

  void landmarks() {
    Source source{"landmarks "};
    source.add_block(a, landmarks_of(a, split(a, problem_.whole)), is_taken_);
    derived_.clauses.push_back(std::move(source));
  }

  Value clause_argument() { return a.opaque(Type::Real, {name_}); }

  // Each tail is derived by itself, since one minus the other would lose the far end.
  void tails() {
    const Value below =
        b.apply(Op::LessEqual, {b.to_real(problem_.whole.outputs.front()), clause_argument()});
    for (const bool upper : {false, true}) {
      Region region = problem_.whole;
      region.outputs.clear();
      region.require(a, upper ? b.negate(below) : below);
      const Marginal tail = marginalise(a, split(a, region));
      // Integrating a supplied density is quicker.
      if (is_written("logpdf") && !is_written("logmass") && tail.integrals > 0) throw Refusal{};
      add_clause(upper ? "logccdf" : "logcdf", "real", tail.log_value);
    }
  }

  void support() {
    Value lo = b.real(kInfinity);
    Value hi = b.real(-kInfinity);
    const std::vector<Region> regions = split(a, problem_.whole);
    for (const Region& region : regions) {
      Range range = Ranges(a, region, Ranges::Parameters::Kept).of(region.outputs.front());
      // What a region's conditions guard, such as an index, is not safe to compute outside it.
      for (const Value guard : region.condition_formulas()) {
        if (!a.symbols_in(guard).empty()) continue;
        range = {b.select(guard, range.lo, b.real(kInfinity)), b.select(guard, range.hi, b.real(-kInfinity))};
      }
      lo = a.apply(Op::Min, {lo, range.lo});
      hi = a.apply(Op::Max, {hi, range.hi});
    }
    if (regions.empty() || (ir::is_real(lo, -kInfinity) && ir::is_real(hi, kInfinity))) return;
    Source source{"support("};
    source.add_expression(a, lo, is_taken_);
    source.marked += ", ";
    source.add_expression(a, hi, is_taken_);
    source.marked += ")";
    derived_.clauses.push_back(std::move(source));
  }

  Algebra& a;
  ir::Builder& b;
  const Problem& problem_;
  std::string name_;  // Of the clauses' argument.
  IsTaken is_taken_;
  Values run_time_checks_;
  Derived derived_;
};

}  // namespace

Derived derive(Algebra& algebra, const Problem& problem) { return Deriver(algebra, problem).run(); }

}  // namespace ppc::density
