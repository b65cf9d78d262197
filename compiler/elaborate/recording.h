// What the elaborator notes while it walks a dist's body for the derivation of its density.
#pragma once

#include <set>

#include "elaborate/scope.h"

namespace ppc {

struct Recording {
  // How a value that involves no new draw can be written again: by a name, or by the expression that gave it.
  struct Origin {
    std::string path = {};
    const ast::Node* node = nullptr;
    std::vector<std::pair<std::string, Typed>> locals = {};
  };
  struct Draw {
    std::string label;
    Typed distribution;
    ir::Value lower, upper;
    size_t number;
  };

  std::map<std::pair<const Type*, ir::Values>, Origin> origins;
  std::unordered_map<ir::Value, Typed> single_words;  // Those of the origins.
  std::unordered_map<ir::Value, Span> spans;
  std::unordered_map<ir::Value, Draw> draws;
  std::set<std::string> parameters;
  size_t draws_made = 0;  // Of any kind.
  size_t first_instruction = 0;

  // The innermost expression that gave a word is the one to blame for it.
  void note_span(const Typed& value, Span span) {
    for (ir::Value word : value.words) spans.emplace(word, span);
  }

  void note(const Typed& value, Origin origin) {
    origins.emplace(std::pair(value.type, value.words), std::move(origin));
    if (value.words.size() == 1 && value.type->parts.size() <= (value.is(Type::Kind::Array) ? 1 : 0))
      single_words.emplace(value.only(), value);
  }
};

}  // namespace ppc
