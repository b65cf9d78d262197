// The names of one running function, with a log that lets a branch undo its assignments.
#pragma once

#include <map>
#include <optional>
#include <unordered_map>
#include <utility>

#include "types/type.h"

namespace ppc {

// A value as its words. Without a type it is absent: control has left, or an error was reported.
struct Typed {
  const Type* type = nullptr;
  ir::Values words = {};

  [[nodiscard]] bool is(Type::Kind kind) const { return type->is(kind); }
  [[nodiscard]] ir::Value only() const { return words.front(); }
};

struct Binding {
  enum class Kind : uint8_t { Let, Drawn, Var, CapturedVar, Observable };
  std::string name;
  Typed value;
  Kind kind = Kind::Let;
  bool reported = false;        // Part of a model's default result.
  ir::Values given_words = {};  // What its declaration and its assignments gave it.
};

class Scope {
 public:
  // Early exits are ordinary variables, so branches and loops merge them like any other.
  enum Slot : uint8_t {
    kSkipping,  // The rest of the loop body or function is skipped.
    kStopping,  // The innermost loop ends.
    kReturned,
    kResult,
    kSlots,
  };

  explicit Scope(const Typed& no) : bindings_(kSlots) {
    for (const Slot flag : {kSkipping, kStopping, kReturned}) bindings_[flag].value = no;
  }

  [[nodiscard]] size_t size() const { return bindings_.size(); }
  Binding& operator[](size_t slot) { return bindings_[slot]; }
  [[nodiscard]] ir::Value flag(Slot slot) const { return bindings_[slot].value.only(); }

  [[nodiscard]] std::optional<size_t> find(const std::string& name) const {
    const auto entry = slots_.find(name);
    if (entry == slots_.end() || entry->second.empty()) return {};
    return entry->second.back();
  }

  size_t declare(Binding binding) {
    slots_[binding.name].push_back(size());
    bindings_.push_back(std::move(binding));
    return size() - 1;
  }

  void drop_to(size_t count) {
    for (; size() > count; bindings_.pop_back()) slots_[bindings_.back().name].pop_back();
  }

  void assign(size_t slot, Typed value) {
    log_.emplace_back(slot, std::exchange(bindings_[slot].value, std::move(value)));
  }
  [[nodiscard]] size_t mark() const { return log_.size(); }

  // Undoes the assignments since `mark` to bindings that are still there, and gives their last values.
  std::map<size_t, Typed> undo(size_t mark) {
    std::map<size_t, Typed> latest;
    for (; log_.size() > mark; log_.pop_back()) {
      auto& [slot, old] = log_.back();
      if (slot < size()) latest.emplace(slot, std::exchange(bindings_[slot].value, std::move(old)));
    }
    return latest;
  }

  const ast::Node* function = nullptr;
  bool in_loop = false;
  bool may_return = true;  // False within an operand, whose evaluation cannot be cut short.

 private:
  std::vector<Binding> bindings_;
  std::unordered_map<std::string, std::vector<size_t>> slots_;
  std::vector<std::pair<size_t, Typed>> log_;
};

}  // namespace ppc
