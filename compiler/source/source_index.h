// What an editor asks about a program: where each name is defined, and what type each expression has.
#pragma once

#include <map>
#include <string>

#include "source/source.h"

namespace ppc {

class SourceIndex {
 public:
  struct Facts {
    Span definition;  // Without a file, unless this is a name whose definition has a text.
    // By instance: a generic function is checked once for each combination of argument types.
    std::map<size_t, std::string> types;
  };

  void note_definition(Span name, Span definition) { facts_[name].definition = definition; }
  // A later note replaces an earlier one, as when a loop is checked again with wider types.
  void note_type(Span span, size_t instance, std::string type) {
    facts_[span].types[instance] = std::move(type);
  }

  [[nodiscard]] const std::map<Span, Facts>& facts() const { return facts_; }

 private:
  std::map<Span, Facts> facts_;
};

}  // namespace ppc
