// Distributions and processes are objects: their parameters are their parts, and their clauses are closures
// over those. The prelude builds all else on the clauses; see prelude/distributions.ppl.
#pragma once

#include <map>
#include <optional>

#include "check/forward.h"

namespace ppc::check {

class Distributions {
 public:
  explicit Distributions(Checker& checker) : c_(checker) {}

  // An array for a parameter that is stated to be a number gives the distribution of independent elements.
  Typed construct(const Routine& declaration, const Arguments& arguments);

  // Whether the clause is written, or can be derived.
  bool has_clause(const Type* object, const std::string& name) {
    return find_clause(object, name) != nullptr;
  }
  // These say why not, if it is missing.
  void require_clause(const Type* object, const std::string& name);
  void require_density(const Type* object);
  Typed call_clause(const Typed& object, const std::string& name, const Arguments& arguments);

  // Null if a draw never gives a value.
  const Type* drawn_type(const Type* distribution);

  Typed sample(const Typed& distribution, const std::string& label, ir::Role role = ir::Role::Ordinary);
  void observe(const Typed& distribution, const Typed& observed);

 private:
  struct DrawnType {
    const Type* type;
    size_t revision;  // It holds only as long as no guess about a recursion proves wrong.
  };

  Typed construct_elementwise(const Routine& declaration, const Arguments& arguments,
                              const std::vector<size_t>& stretched);
  const Routine* find_clause(const Type* object, const std::string& name, std::optional<size_t> arity = {});
  void refuse_if_not_derived(const Type* object, const std::string& clause);

  Checker& c_;
  std::map<const Type*, DrawnType> drawn_types_;
};

}  // namespace ppc::check
