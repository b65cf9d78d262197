#include "source/reporter.h"

namespace ppc {

void Reporter::fail(const std::string& message, const std::string& fix) const {
  fail_at(place_, message, fix);
}

void Reporter::fail_at(Span span, const std::string& message, const std::string& fix) const {
  const Span place = span.in_prelude() ? place_ : span;
  const bool hides_builtin = in_prelude_ && !builtin_.empty() && message.find(builtin_) == std::string::npos;
  if (hides_builtin) throw UserError{{place, "`" + builtin_ + "` cannot be used like this: " + message, fix}};
  throw UserError{{place, message, fix}};
}

}  // namespace ppc
