// Arrays as values. The language counts from 1 and checks each index; the IR counts from 0 and checks
// nothing.
#pragma once

#include <span>

#include "emit/emitter.h"

namespace ppc::emit {

// The elements meet in their common type.
Typed array_of(Emitter& e, const Arguments& elements);
Typed push(Emitter& e, const Typed& array, const Typed& item);

// The index is from 0, and is not checked.
Typed element(Emitter& e, const Typed& array, ir::Value index);

// Gives the length of two arrays, and checks when the program runs that they have the same.
ir::Value same_length(Emitter& e, const Typed& first, const Typed& second);

// `base[i, j]`, for arrays and tuples. An index that is itself an array selects many elements.
Typed index(Emitter& e, const Typed& base, std::span<const Typed> indices);

// One step from a value to a part of it: `[index]`, or else `.field`.
struct Access {
  Typed index;  // Absent for a field.
  std::string field = {};
};

Typed access(Emitter& e, const Typed& base, const Access& step);

// A copy of `whole` in which the part at the end of a path is `value`.
Typed updated(Emitter& e, const Typed& whole, std::span<const Access> path, const Typed& value);

}  // namespace ppc::emit
