// The names that are visible everywhere. The user's declarations shadow the built-in ones for the user's
// code, but the prelude sees only built-ins. Those that start with `__` are the prelude's alone.
#pragma once

#include <map>
#include <set>

#include "resolve/bindings.h"
#include "source/diagnostics.h"
#include "syntax/prelude.h"

namespace ppc {

// Starts a name in derived code that means the built-in, whatever the user has declared.
inline constexpr std::string_view kBuiltinPrefix = "__builtin_";

class GlobalScope {
 public:
  // `intrinsics` names the built-ins that the compiler provides itself.
  GlobalScope(Bindings& bindings, const Prelude& prelude, const std::set<std::string>& intrinsics)
      : bindings_(bindings), prelude_(prelude), intrinsics_(intrinsics) {}

  // Reports a name that is declared twice.
  void declare(const Routine& declaration, Diagnostics& diagnostics);
  // For an Error node.
  void declare_broken(const ast::Node& error);

  // These give null for an unknown name.
  const Definition* find(const std::string& name, Routine::Origin from);
  const Definition* find_builtin(const std::string& name);

  // The user's, then the built-in ones.
  [[nodiscard]] std::vector<std::string> names() const;

 private:
  Bindings& bindings_;
  const Prelude& prelude_;
  const std::set<std::string>& intrinsics_;
  std::map<std::string, Definition*> declared_;
  // A model cannot be called, so its name is free for a function or a built-in.
  std::map<std::string, Definition*> models_;
  std::unordered_map<std::string, const Definition*> builtins_;  // Those that were asked for.
};

}  // namespace ppc
