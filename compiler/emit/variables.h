// The variables of one function, each with its value at the current point of the code.
//
// An assignment emits nothing: it only changes which SSA values the variable stands for. A log of assignments
// lets a branch undo those of one arm before it starts the other, and so learn what it must merge.
#pragma once

#include <compare>
#include <map>

#include "emit/typed.h"

namespace ppc::emit {

struct Variable {
  size_t slot = 0;
  size_t serial = 0;  // Tells apart the variables that have had this slot.
  auto operator<=>(const Variable&) const = default;
};

// Early exits are ordinary variables, so that branches and loops merge them like any other. See exits.h.
inline constexpr Variable kSkipping{0};  // The rest of the loop's body, or of the function, is skipped.
inline constexpr Variable kStopping{1};  // The innermost loop ends.
inline constexpr Variable kReturned{2};
inline constexpr Variable kResult{3};  // Absent until a `return`.

class Variables {
 public:
  using Assignments = std::map<Variable, Typed>;

  // `no` is the constant false.
  explicit Variables(const Typed& no) : entries_{{no}, {no}, {no}, {}} {}

  Variable declare(Typed value);
  [[nodiscard]] bool exists(Variable variable) const;
  const Typed& operator[](Variable variable) const { return entries_[variable.slot].value; }
  void assign(Variable variable, Typed value);

  // Leaving a block drops the variables that it declared.
  [[nodiscard]] size_t count() const { return entries_.size(); }
  void drop_to(size_t count);

  [[nodiscard]] size_t log_size() const { return log_.size(); }
  // Undoes the later assignments to variables that still exist, and gives the last value of each.
  Assignments undo_to(size_t log_size);

 private:
  struct Entry {
    Typed value;
    size_t serial = 0;
  };

  std::vector<Entry> entries_;
  std::vector<std::pair<Variable, Typed>> log_;  // With the value that was replaced.
  size_t declared_ = 0;
};

}  // namespace ppc::emit
