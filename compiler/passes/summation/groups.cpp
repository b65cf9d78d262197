#include "passes/summation/groups.h"

#include <algorithm>
#include <map>

namespace ppc {

using namespace ir;

namespace {

// Union-find, in which the earliest member leads its set.
class Leaders {
 public:
  void add(size_t member) { leaders_[member] = member; }

  [[nodiscard]] size_t of(size_t member) const {
    while (leaders_.at(member) != member) member = leaders_.at(member);
    return member;
  }

  void unite(size_t a, size_t b) {
    const auto [first, second] = std::minmax({of(a), of(b)});
    leaders_[second] = first;
  }

 private:
  std::unordered_map<size_t, size_t> leaders_;
};

bool yields_own_draw(const Block& region, const Pins& pins) {
  ValueSet inside;
  for (const Instruction* at : region.body) spread(*at, pins, inside);
  return std::ranges::any_of(region.yields, [&](Value yielded) { return inside.contains(yielded); });
}

}  // namespace

bool spread(const Instruction& at, const Pins& pins, ValueSet& random) {
  const auto is_random_inside = [&](const Block* region) { return yields_own_draw(*region, pins); };
  const bool found = uses_any(at, random) ||
                     (is_draw(at) ? !pins.contains(&at) : std::ranges::any_of(at.regions, is_random_inside));
  if (found) random.insert(at.results.begin(), at.results.end());
  return found;
}

Partition partition(const Code& code, const Pins& pins) {
  Partition parts;
  ValueSet random;
  std::unordered_map<Value, size_t> makers;
  std::vector<size_t> members;
  Leaders leaders;
  for (size_t k = 0; k < code.size(); ++k) {
    if (!spread(*code[k], pins, random)) {
      parts.plain.push_back(code[k]);
      continue;
    }
    members.push_back(k);
    leaders.add(k);
    for_each_use(*code[k], [&](Value used) {
      if (const auto maker = makers.find(used); maker != makers.end()) leaders.unite(maker->second, k);
    });
    for (Value result : code[k]->results) makers[result] = k;
  }
  std::map<size_t, Code> groups;
  for (const size_t k : members) groups[leaders.of(k)].push_back(code[k]);
  for (auto& [leader, group] : groups) parts.groups.push_back(std::move(group));
  return parts;
}

Values compared_reals(Value condition) {
  if (is(condition, Op::And) || is(condition, Op::Or)) {
    const Values first = compared_reals(left(condition));
    const Values second = compared_reals(right(condition));
    return first.empty() || second.empty() ? Values{} : first + second;
  }
  if (condition->definition == nullptr || !is_comparison(condition->definition->op)) return {};
  Values reals;
  for (Value side : {left(condition), right(condition)}) {
    if (side->type == Type::Real && !side->is_constant)
      reals.push_back(is(side, Op::Abs) ? argument(side) : side);
  }
  return reals;
}

bool invalidates(const Module& module, const Instruction& at) {
  const auto check = as<CheckOp>(at);
  return check && module.faults[check->fault()].kind == Fault::Kind::Invalid;
}

bool may_end(const Module& module, const Instruction& at) {
  return any_within(at, [&](const Instruction& inner) {
    return inner.op == Op::Require ||
           (invalidates(module, inner) && compared_reals(CheckOp(inner).condition()).empty());
  });
}

bool may_end(const Module& module, const Code& code) {
  return std::ranges::any_of(code, [&](const Instruction* at) { return may_end(module, *at); });
}

}  // namespace ppc
