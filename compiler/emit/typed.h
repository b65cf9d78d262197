// A value of the language while it is being compiled: its type, and the IR values that hold its words.
#pragma once

#include <functional>

#include "types/type.h"

namespace ppc::emit {

// Without a type it is absent, as where control has left by `return`.
struct Typed {
  const Type* type = nullptr;
  ir::Values words = {};

  [[nodiscard]] bool is_absent() const { return type == nullptr; }
  [[nodiscard]] bool is(Type::Kind kind) const { return type->is(kind); }
  // For a type of one word.
  [[nodiscard]] ir::Value only() const { return words.front(); }
  // A part of a tuple, record, closure or object, as it is stored: one in a box stays there.
  [[nodiscard]] Typed stored_part(size_t which) const {
    return {type->parts[which], ir::slice(words, type->offset(which), type->parts[which]->words.size())};
  }
};

using Arguments = std::vector<Typed>;

// Emits some code at the builder's position, and gives its value. It may be run more than once.
using Thunk = std::function<Typed()>;

// Thrown where no value can come about, as on reading an element of `[]`. The enclosing arm then has none.
struct Diverges {};

inline void append_words(ir::Values& words, const Typed& value) {
  words.insert(words.end(), value.words.begin(), value.words.end());
}

}  // namespace ppc::emit
