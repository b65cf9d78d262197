// Name resolution: the stage between parsing and checking. It runs once over each declaration, however often
// that is checked later. The user's are resolved at the start, and the prelude's when they are first needed.
//
// It reports only names that are declared twice. An unknown name is left for the checker to report, since a
// generic function that is never used is not checked.
#pragma once

#include "resolve/global_scope.h"
#include "resolve/resolver.h"
#include "source/source_index.h"
#include "syntax/program.h"

namespace ppc {

class Names {
 public:
  // `intrinsics` names the built-ins that the compiler provides itself.
  Names(Program& program, const std::set<std::string>& intrinsics, Diagnostics& diagnostics);

  // The user's, in the order of the text, without those that do not parse.
  [[nodiscard]] const std::vector<const Routine*>& declarations() const { return declarations_; }

  [[nodiscard]] const Definition& definition(const ast::Node& name) const {
    return bindings_.definition(name);
  }
  [[nodiscard]] const Routine& routine(const ast::Node& node) const { return bindings_.routine(node); }
  [[nodiscard]] const LoopEffects& loop(const ast::Node& node) const { return bindings_.loop(node); }

  // The prelude's declarations of a name, in the order of the text. This is what loads them.
  const std::vector<const Routine*>& prelude_declarations(const std::string& name);

  const Routine& add_derived_clause(const Routine& dist, const ast::Node& clause);

  // Whether the user or the language has taken a name at the top level.
  bool is_global(const std::string& name);
  // "did you mean …?", or empty.
  [[nodiscard]] std::string suggestion_for(const Definition& unknown) const;

  // Notes where each name in the user's declarations is defined.
  void add_to(SourceIndex& index) const;

 private:
  Bindings bindings_;
  Prelude prelude_;
  GlobalScope globals_;
  Resolver resolver_;
  std::vector<const Routine*> declarations_;
  std::unordered_map<std::string, std::vector<const Routine*>> loaded_;
};

}  // namespace ppc
