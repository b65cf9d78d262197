// Knows which piece of the user's source is being compiled, so that any stage can report an error there.
//
// Inside the prelude that is still the user's call, and a message says which built-in was called.
#pragma once

#include <string>

#include "source/diagnostics.h"
#include "source/scoped_value.h"

namespace ppc {

class Reporter {
 public:
  explicit Reporter(Diagnostics& diagnostics) : diagnostics_(&diagnostics) {}

  // The innermost piece of the user's source.
  [[nodiscard]] Span place() const { return place_; }
  // Whether the code being compiled is the prelude's.
  [[nodiscard]] bool in_prelude() const { return in_prelude_; }

  // Each of these holds while its result lives. Spans of the prelude never become the place.
  ScopedValue<Span> at(Span span) { return {place_, span.in_prelude() ? place_ : span}; }
  ScopedValue<bool> in_code_of(Span declaration) { return {in_prelude_, declaration.in_prelude()}; }
  ScopedValue<std::string> in_builtin(const std::string& name) { return {builtin_, name}; }
  ScopedValue<Diagnostics*> diverted_to(Diagnostics& other) { return {diagnostics_, &other}; }

  // These abandon the statement, by throwing a UserError.
  [[noreturn]] void fail(const std::string& message, const std::string& fix = "") const;
  [[noreturn]] void fail_at(Span span, const std::string& message, const std::string& fix = "") const;

  void add(const Diagnostic& diagnostic) { diagnostics_->add(diagnostic); }

 private:
  Diagnostics* diagnostics_;
  Span place_;
  bool in_prelude_ = false;
  std::string builtin_;  // What the user called.
};

}  // namespace ppc
