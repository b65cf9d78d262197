#include "codegen/cpp/variable_uses.h"

namespace ppc::cpp {

VariableUses::VariableUses(const low::Function& function) : uses_(function.variables.size()) {
  scan(function.body, nullptr);
}

void VariableUses::scan(const std::vector<low::Statement>& list, const low::Statement* parent) {
  const size_t depth = open_lists_.size();
  open_lists_.push_back(&list);
  for (const low::Statement& at : list) {
    positions_[&at] = {&list, parent, depth};
    for (const low::Operand& used : at.operands) {
      if (used.variable == nullptr) continue;
      Uses& uses = mention(used.variable, at);
      ++uses.reads;
      uses.last_reader = &at;
    }
    for (const low::Variable* result : at.results) ++mention(result, at).assignments;
    scan(at.body, &at);
    scan(at.otherwise, &at);
  }
  open_lists_.pop_back();
}

VariableUses::Uses& VariableUses::mention(const low::Variable* variable, const low::Statement& at) {
  Uses& uses = uses_[variable->number];
  if (uses.home == nullptr) uses.home = &at;
  while (true) {
    const Position& home = positions_.at(uses.home);
    if (home.depth < open_lists_.size() && open_lists_[home.depth] == home.list) return uses;
    uses.home = home.parent;
  }
}

bool VariableUses::is_read_in(const low::Variable* variable, const std::vector<low::Statement>& list) const {
  for (const low::Statement* at = of(variable).last_reader; at != nullptr; at = positions_.at(at).parent) {
    if (positions_.at(at).list == &list) return true;
  }
  return false;
}

}  // namespace ppc::cpp
