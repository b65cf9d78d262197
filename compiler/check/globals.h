// The values of global names. A constant is checked and computed once, when it is first used.
#pragma once

#include <map>
#include <optional>
#include <set>

#include "check/forward.h"

namespace ppc::check {

class Globals {
 public:
  explicit Globals(Checker& checker) : c_(checker) {}

  // For a Declared, Prelude or Intrinsic name.
  Typed value_of(const Definition& global);
  // For one of the user's functions, dists, processes or externs.
  Typed callable(const Routine& declaration);
  void check_constant(const Routine& declaration);

  [[nodiscard]] bool is_used(const Routine& declaration) const { return used_.contains(&declaration); }

  // A table for a memoised closure that is made at this point of the code.
  Typed new_memo_table();

 private:
  struct Constant {
    std::map<std::string, Typed> handles;  // For each name of its pattern. See emit/globals.h.
    bool has_error = true;
  };

  Typed constant(const Routine& declaration, const std::string& name);
  void compute(const Routine& declaration, Constant& constant);

  Checker& c_;
  std::set<const Routine*> used_;
  std::map<const Routine*, Constant> constants_;
  std::set<const Routine*> open_constants_;  // Those that are being computed.
  std::map<const Routine*, Typed> memoised_;
};

}  // namespace ppc::check
