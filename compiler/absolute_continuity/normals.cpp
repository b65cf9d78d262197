#include "absolute_continuity/normals.h"

#include <algorithm>

#include "algebra/ranges.h"

namespace ppc::density {
namespace {

// A merged draw comes just after the last of its terms.
constexpr double kJustAfter = 1e-3;

Variable normal(Algebra& a, const std::string& name, Value mean, Value sd, double rank) {
  return {.symbol = a.symbol(ir::Type::Real, name),
          .distribution = a.call(ir::Type::Address, "Normal", {mean, sd}),
          .lower = a.b.real(-kInfinity),
          .upper = a.b.real(kInfinity),
          .rank = rank,
          .family = "Normal",
          .arguments = {mean, sd},
          .fills_support = true};
}

// The longest linear combinations of some standard normals.
class Combinations {
 public:
  using Terms = std::map<size_t, Value>;  // The coefficient of each, by its position in `standard`.

  Combinations(Algebra& algebra, const Values& standard, const Values& roots)
      : a(algebra), standard_(standard) {
    for (Value root : roots) close(root);
  }

  // Each combination with the terms that no other has.
  std::vector<std::pair<Value, Terms>> own_terms() {
    std::vector<std::pair<Value, Terms>> found;
    for (Value sum : closed_) {
      Terms own = terms(sum);
      std::erase_if(own, [&](const auto& term) {
        return std::ranges::any_of(
            closed_, [&](Value other) { return other != sum && terms(other).contains(term.first); });
      });
      found.emplace_back(sum, own);
    }
    return found;
  }

 private:
  // Notes a formula that no longer sum takes in.
  void close(Value value) {
    if (!terms(value).empty() && std::ranges::count(closed_, value) == 0) closed_.push_back(value);
  }

  // Whether it may be a coefficient.
  bool is_fixed(Value value) {
    return std::ranges::none_of(standard_, [&](Value symbol) { return a.mentions(value, symbol); });
  }

  const Terms& terms(Value value) {
    if (const auto known = terms_.find(value); known != terms_.end()) return known->second;
    Terms found;
    const auto take = [&](Value part, Op op, Value factor) {
      for (const auto& [k, coefficient] : terms(part)) {
        const Value scaled = a.apply(op, {coefficient, factor});
        found[k] = found.contains(k) ? a.add(found[k], scaled) : scaled;
      }
    };
    if (const auto own = std::ranges::find(standard_, value); own != standard_.end()) {
      found[own - standard_.begin()] = a.b.real(1);
    } else if (is(value, Op::Add) || is(value, Op::Sub)) {
      take(left(value), Op::Mul, a.b.real(1));
      take(right(value), Op::Mul, a.b.real(is(value, Op::Add) ? 1 : -1));
    } else if (is(value, Op::Neg)) {
      take(argument(value), Op::Mul, a.b.real(-1));
    } else if ((is(value, Op::Mul) || is(value, Op::Div)) && is_fixed(right(value))) {
      take(left(value), value->definition->op, right(value));
    } else if (is(value, Op::Mul) && is_fixed(left(value))) {
      take(right(value), Op::Mul, left(value));
    } else {
      for (Value used : operands_of(value)) close(used);
    }
    return terms_[value] = std::move(found);
  }

  Algebra& a;
  const Values& standard_;
  Values closed_;
  std::unordered_map<Value, Terms> terms_;
};

// Gives the symbols of the new standard normals.
Values standardise(Algebra& a, Region& region) {
  Values standard;
  for (size_t k = 0; k < region.variables.size(); ++k) {
    const Variable old = region.variables[k];
    if (old.family != "Normal") continue;
    region.variables[k] = normal(a, old.symbol->name, a.b.real(0), a.b.real(1), old.rank);
    standard.push_back(region.variables[k].symbol);
    const Value mean = old.arguments.front();
    const Value sd = old.arguments.back();
    region.replace(a, old.symbol, a.add(mean, a.mul(sd, standard.back())));
    region.require(a, a.b.less(a.b.real(0), sd));
  }
  return standard;
}

bool merge_one(Algebra& a, Region& region, const Values& standard) {
  for (auto [sum, own] : Combinations(a, standard, region.roots()).own_terms()) {
    // A discrete factor may be zero, and then make a point mass.
    std::erase_if(own, [&](const auto& term) {
      const bool is_discrete =
          std::ranges::any_of(a.symbols_in(term.second), [](Value s) { return s->type != ir::Type::Real; });
      return Algebra::is_zero(term.second) || (is_discrete && !Ranges(a, region).excludes_zero(term.second));
    });
    if (own.size() < 2) continue;
    Algebra::Substitution without;
    Value variance = a.b.real(0);
    for (const auto& [k, coefficient] : own) {
      without[standard[k]] = a.b.real(0);
      variance = a.add(variance, a.mul(coefficient, coefficient));
    }
    double rank = 0;
    for (Value symbol : a.symbols_in(sum)) rank = std::max(rank, region.find(symbol)->rank);
    const Variable merged =
        normal(a, "total", a.substitute(sum, without), a.apply(Op::Sqrt, {variance}), rank + kJustAfter);
    region.replace(a, sum, merged.symbol);
    region.add(merged);
    region.drop_unused(a);
    return true;
  }
  return false;
}

}  // namespace

Region merge_normals(Algebra& algebra, Region region) {
  if (std::ranges::count(region.variables, "Normal", &Variable::family) < 2) return region;
  Region merged = region;
  const Values standard = standardise(algebra, merged);
  bool changed = false;
  while (merge_one(algebra, merged, standard)) changed = true;
  return changed ? merged : region;
}

}  // namespace ppc::density
