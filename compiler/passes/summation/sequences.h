// Loops that fill an array of ints or bools in order, as a hidden Markov model fills its states:
//
//   for n, a (i, a) { … yield set a, i + c, z }      or      for n, a (i, a) { … yield push a, z }
#pragma once

#include <optional>

#include "ir/builder.h"
#include "ir/views.h"

namespace ppc {

// How each round adds one element to a carried array: at the round's index plus `offset`.
struct Filling {
  int64_t offset;
  ir::Type type;
  bool pushes;
  bool operator==(const Filling&) const = default;
};

// Of the carried value k. The arms of a branch may each add the element.
std::optional<Filling> filling(ir::ForOp loop, size_t k);

// The constant c of an index that is `base + c`.
std::optional<int64_t> offset_from(ir::Value base, ir::Value index);

// These look through assignments at constant places, so that their answers depend on no other element.
ir::Value length_before_updates(ir::Builder& b, ir::Value array);
ir::Value element_before_updates(ir::Builder& b, ir::Value array, int64_t position, ir::Type type);

}  // namespace ppc
