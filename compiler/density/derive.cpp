#include "density/derive.h"

#include <algorithm>

#include "density/domains.h"
#include "density/landmarks.h"
#include "density/marginalise.h"
#include "density/solve.h"
#include "density/split.h"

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
    const bool is_scalar = problem_.paths == std::vector<std::string>{""};
    const Type type = is_scalar ? problem_.whole.outputs[0]->type : kReals;
    if (is_written("logpdf")) derived_.verdict = Verdict::HasDensity;
    if (is_written("logmass")) derived_.verdict = Verdict::Mixed;
    if (is_written("logmass") || !is_written("logpdf")) attempt({"logpdf", "logmass"}, [&] { densities(); });
    const bool has_tails = is_written("cdf") || is_written("logcdf") || is_written("logccdf");
    const bool is_known = is_written("logpdf") || !derived_.clauses.empty();
    if (is_known && !has_tails && (type == Type::Real || type == Type::Int))
      attempt({"logcdf"}, [&] { tails(); });
    if (is_known && !is_written("support") && type == Type::Real) attempt({"support"}, [&] { support(); });
    if (is_known && !is_written("landmarks") && type == Type::Real)
      attempt({"landmarks"}, [&] { landmarks(); });
    return std::move(derived_);
  }

 private:
  [[nodiscard]] bool is_written(const std::string& clause) const { return problem_.written.contains(clause); }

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

  void densities() {
    Values targets;
    for (size_t k = 0; k < problem_.paths.size(); ++k)
      targets.push_back(a.symbol(problem_.whole.outputs[k]->type, name_ + problem_.paths[k]));
    Solution solution;
    const auto is_real = [](Value target) { return target->type == Type::Real; };
    if (std::ranges::none_of(targets, is_real)) derived_.verdict = Verdict::HasDensity;
    const std::vector<Region> regions = split(a, problem_.whole);
    const std::vector<Unproved> unproved = check_domains(a, problem_.whole, regions);
    for (const Region& region : regions) solve(a, region, targets, solution);
    for (const Unproved& doubt : unproved) check_at_run_time(doubt);
    derived_.verdict = solution.atoms.empty() ? Verdict::HasDensity : Verdict::Mixed;
    Value density = marginalise(a, solution.pieces).log_value;
    for (auto array = problem_.lengths.rbegin(); array != problem_.lengths.rend(); ++array) {
      const Value length = a.opaque(Type::Int, {kBuiltin + ("len(" + name_ + array->first + ")")});
      density = b.select(b.equal(length, b.integer(array->second)), density, b.real(-kInfinity));
    }
    if (!solution.pieces.empty() || solution.atoms.empty())
      add_clause("logpdf", problem_.result_type, density);
    if (solution.atoms.empty()) return;
    derived_.refusals.emplace(
        "pdf", Refusal{solution.atoms[0].cause, "this gives single values a probability of their own",
                       "it is a mixed distribution: `observe`, `prob` and `cdf` work on it"});
    for (Region& atoms : solution.atoms) atoms = pin_atom(a, std::move(atoms), argument());
    add_clause("logmass", "real", marginalise(a, solution.atoms).log_value);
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

  Value argument() { return a.opaque(Type::Real, {name_}); }

  // Each tail is derived by itself, since one minus the other would lose the far end.
  void tails() {
    const Value below = b.apply(Op::LessEqual, {b.to_real(problem_.whole.outputs[0]), argument()});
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
      Range range = Ranges(a, region, Ranges::Parameters::Kept).of(region.outputs[0]);
      // What a region's conditions guard, such as an index, is not safe to compute outside it.
      const auto is_guard = [&](const Condition& condition) { return a.symbols_in(condition.holds).empty(); };
      for (const Condition& condition : region.conditions) {
        if (is_guard(condition))
          range = {b.select(condition.holds, range.lo, b.real(kInfinity)),
                   b.select(condition.holds, range.hi, b.real(-kInfinity))};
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
  std::string name_;
  IsTaken is_taken_;
  Values run_time_checks_;
  Derived derived_;
};

}  // namespace

Derived derive(Algebra& algebra, const Problem& problem) { return Deriver(algebra, problem).run(); }

}  // namespace ppc::density
