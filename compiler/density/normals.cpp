#include "density/normals.h"

#include <algorithm>

#include "density/ranges.h"

namespace ppc::density {
namespace {

using ir::is;
using ir::operand;

Variable normal(Algebra& a, const std::string& name, Value mean, Value sd, double rank) {
  return {a.symbol(ir::Type::Real, name),
          a.call(ir::Type::Address, "Normal", {mean, sd}),
          a.b.real(-kInfinity),
          a.b.real(kInfinity),
          rank,
          "Normal",
          {mean, sd},
          true};
}

// The longest linear combinations of some standard normals.
class Combinations {
 public:
  using Terms = std::map<size_t, Value>;  // By the position among the standard normals.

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
  void close(Value value) {
    if (!terms(value).empty() && std::ranges::count(closed_, value) == 0) closed_.push_back(value);
  }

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
      take(operand(value), Op::Mul, a.b.real(1));
      take(operand(value, 1), Op::Mul, a.b.real(is(value, Op::Add) ? 1 : -1));
    } else if (is(value, Op::Neg)) {
      take(operand(value), Op::Mul, a.b.real(-1));
    } else if ((is(value, Op::Mul) || is(value, Op::Div)) && is_fixed(operand(value, 1))) {
      take(operand(value), value->definition->op, operand(value, 1));
    } else if (is(value, Op::Mul) && is_fixed(operand(value))) {
      take(operand(value, 1), Op::Mul, operand(value));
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

Values standardise(Algebra& a, Region& region) {
  Values standard;
  for (size_t k = 0; k < region.variables.size(); ++k) {
    const Variable old = region.variables[k];
    if (old.family != "Normal") continue;
    region.variables[k] = normal(a, old.symbol->name, a.b.real(0), a.b.real(1), old.rank);
    standard.push_back(region.variables[k].symbol);
    region.replace(a, old.symbol, a.add(old.arguments[0], a.mul(old.arguments[1], standard.back())));
    region.require(a, a.b.less(a.b.real(0), old.arguments[1]));
  }
  return standard;
}

bool merge_one(Algebra& a, Region& region, Values& standard) {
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
        normal(a, "total", a.substitute(sum, without), a.apply(Op::Sqrt, {variance}), rank + 1e-3);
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
  Values standard = standardise(algebra, merged);
  bool changed = false;
  while (merge_one(algebra, merged, standard)) changed = true;
  return changed ? merged : region;
}

}  // namespace ppc::density
