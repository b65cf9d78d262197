#pragma once

#include <string>

#include "source/source.h"

namespace ppc {

// A function, distribution or process as types know it. Each is one object, and a front end derives from this
// to keep its body.
struct Code {
  enum class Kind : uint8_t { Function, Distribution, Process };

  Kind kind = Kind::Function;
  std::string name;  // Empty for a closure.
  Span span;

  [[nodiscard]] bool in_prelude() const { return span.in_prelude(); }
  // As a message calls it.
  [[nodiscard]] std::string quoted() const { return name.empty() ? "this function" : "`" + name + "`"; }
};

}  // namespace ppc
