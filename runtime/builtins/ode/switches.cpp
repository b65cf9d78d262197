#include "builtins/ode/switches.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace ppc::ode {
namespace {

thread_local Switchboard* current = nullptr;

}  // namespace

double Switch::own_level() const {
  if (kind == Kind::kFloor) return std::floor(gap);
  return gap < 0 || (gap == 0 && kind == Kind::kNotPositive) ? 1 : 0;
}

double Switch::margin() const {
  return kind == Kind::kFloor ? std::min(std::abs(gap - level), std::abs(level + 1 - gap)) : std::abs(gap);
}

Switchboard::Switchboard() : outer_(std::exchange(current, this)) {}

Switchboard::~Switchboard() { current = outer_; }

size_t Switchboard::meet(Switch::Kind kind, double gap) {
  const size_t number = met_.size();
  Switch& next = met_.emplace_back();
  next.kind = kind;
  next.gap = gap;
  const bool is_held =
      number < held_.size() && held_[number].kind == kind && (number < certain_ || held_[number].gap == gap);
  next.level = is_held ? held_[number].level : next.own_level();
  return number;
}

extern "C" {

[[gnu::flatten]] int64_t ppc_meet_switch(int64_t kind, double gap) {
  return static_cast<int64_t>(current->meet(static_cast<Switch::Kind>(kind), gap));
}

double ppc_switch_level(int64_t number) { return current->met()[static_cast<size_t>(number)].level; }

// Only its derivative does anything.
void ppc_weigh_switch(int64_t, double) {}

double ppc_weigh_switch_d2(int64_t number, double) {
  return current->weighed_switch == static_cast<size_t>(number) ? current->weight : 0;
}
}

}  // namespace ppc::ode
