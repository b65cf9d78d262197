#include "codegen/cpp/name_hints.h"

#include <utility>

namespace ppc::cpp {

std::string NameHints::of(const low::Variable* variable) const {
  if (!variable->name.empty()) return variable->name;
  if (const auto draw = draws_by_log_density_.find(variable); draw != draws_by_log_density_.end()) {
    return of(draw->second) + "_log_density";
  }
  const auto hint = hints_.find(variable);
  return hint != hints_.end() ? hint->second : "";
}

void NameHints::scan(const std::vector<low::Statement>& list) {
  for (const low::Statement& at : list) {
    if (at.kind == low::Statement::Kind::Load && at.access.field != nullptr) {
      hints_[at.results.front()] = at.access.field;
    }
    if (at.kind == low::Statement::Kind::Store) note_store(at);
    scan(at.body);
    scan(at.otherwise);
  }
}

// A draw stores its log density in the trace, and then its value in the context.
void NameHints::note_store(const low::Statement& store) {
  const low::Variable* base = store.operands.front().variable;
  const low::Variable* stored = store.operands.back().variable;
  const std::string field = store.access.field != nullptr ? store.access.field : "";
  if (field == "log_density") unrecorded_log_density_ = stored;
  if (stored == nullptr) return;
  if (field == "value") {
    hints_[stored] = "draw";
    const low::Variable* log_density = std::exchange(unrecorded_log_density_, nullptr);
    if (log_density != nullptr && log_density != stored) draws_by_log_density_[log_density] = stored;
  } else if (!field.empty()) {
    hints_.try_emplace(stored, field);
  } else if (store.access.is_element && base != nullptr && !base->name.empty()) {
    std::string& hint = hints_[stored];
    if (hint.empty() || hint == "draw") hint = base->name + "_element";
  }
}

}  // namespace ppc::cpp
