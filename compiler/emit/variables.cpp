#include "emit/variables.h"

#include <utility>

namespace ppc::emit {

Variable Variables::declare(Typed value) {
  ++declared_;
  entries_.push_back({std::move(value), declared_});
  return {entries_.size() - 1, declared_};
}

bool Variables::exists(Variable variable) const {
  return variable.slot < entries_.size() && entries_[variable.slot].serial == variable.serial;
}

void Variables::assign(Variable variable, Typed value) {
  log_.emplace_back(variable, std::exchange(entries_[variable.slot].value, std::move(value)));
}

void Variables::drop_to(size_t count) {
  if (count < entries_.size()) entries_.resize(count);
}

Variables::Assignments Variables::undo_to(size_t log_size) {
  Assignments latest;
  for (; log_.size() > log_size; log_.pop_back()) {
    auto& [variable, replaced] = log_.back();
    if (!exists(variable)) continue;
    latest.emplace(variable, std::exchange(entries_[variable.slot].value, std::move(replaced)));
  }
  return latest;
}

}  // namespace ppc::emit
