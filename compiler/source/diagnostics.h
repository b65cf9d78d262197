// What the compiler tells the user. A fault in the compiler itself is a std::logic_error instead.
#pragma once

#include <cstdint>
#include <set>
#include <string>
#include <vector>

#include "source/source.h"

namespace ppc {

// Only the first two fail a build under -Werror, so that a new check never breaks a released program.
enum class Severity : uint8_t {
  Error,
  Warning,
  Slip,  // Shown as a warning: the program is valid, but unlikely to be what was meant.
  Note,
};

struct Diagnostic {
  Span span;
  std::string message;
  std::string fix = {};
  Severity severity = Severity::Error;

  [[nodiscard]] bool is_error() const { return severity == Severity::Error; }
};

// Abandons a statement or declaration. An empty message means that the cause was already reported.
struct UserError {
  Diagnostic diagnostic;
};

// Abandons the whole compile: a limit was passed, and going on would only pass it again.
struct LimitError {
  Diagnostic diagnostic;
};

class Diagnostics {
 public:
  // Drops repeats, which arise when one function is checked for several uses.
  void add(Diagnostic diagnostic);
  [[nodiscard]] bool has_errors() const { return errors_ > 0; }
  [[nodiscard]] const std::vector<Diagnostic>& all() const { return all_; }

 private:
  std::vector<Diagnostic> all_;
  std::set<std::pair<Span, Severity>> seen_;
  int errors_ = 0;
};

// "error", "warning" or "note".
std::string severity_word(Severity severity);
std::string render(const Diagnostic& diagnostic);

// "did you mean `x`?" for the candidate nearest to a misspelt name, or empty.
std::string suggest_name(std::string_view name, const std::vector<std::string>& candidates);

}  // namespace ppc
