// Where each variable of a low function is assigned and read, so that it can be declared as late as possible,
// or written into the one expression that reads it.
#pragma once

#include <unordered_map>

#include "codegen/low.h"

namespace ppc::cpp {

class VariableUses {
 public:
  explicit VariableUses(const low::Function& function);

  [[nodiscard]] int assignments(const low::Variable* variable) const { return of(variable).assignments; }
  [[nodiscard]] int reads(const low::Variable* variable) const { return of(variable).reads; }
  // The statement before which it must be declared: the first that mentions it, in the innermost list that
  // holds all its mentions.
  [[nodiscard]] const low::Statement* home(const low::Variable* variable) const { return of(variable).home; }
  // Whether its last read lies in a list of statements, or deeper.
  [[nodiscard]] bool is_read_in(const low::Variable* variable, const std::vector<low::Statement>& list) const;

 private:
  struct Uses {
    int assignments = 0;
    int reads = 0;
    const low::Statement* home = nullptr;
    const low::Statement* last_reader = nullptr;
  };
  struct Position {
    const std::vector<low::Statement>* list;
    const low::Statement* parent;
    size_t depth;
  };

  [[nodiscard]] const Uses& of(const low::Variable* variable) const { return uses_[variable->number]; }
  void scan(const std::vector<low::Statement>& list, const low::Statement* parent);
  Uses& mention(const low::Variable* variable, const low::Statement& at);

  std::vector<Uses> uses_;
  std::unordered_map<const low::Statement*, Position> positions_;
  std::vector<const std::vector<low::Statement>*> open_lists_;
};

}  // namespace ppc::cpp
