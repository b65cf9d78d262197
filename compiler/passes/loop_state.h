// Rewrites of loops that leave less state to pass from one round to the next, so that draws can be summed.
#pragma once

#include <optional>

#include "ir/builder.h"

namespace ppc {

// The constant c of an index that is `base + c`.
std::optional<int64_t> offset_from(ir::Value base, ir::Value index);

// These look through assignments at constant places, so that their answers depend on no other element.
ir::Value length_before_updates(ir::Builder& b, ir::Value array);
ir::Value element_before_updates(ir::Builder& b, ir::Value array, int64_t position, ir::Type type);

// Where the first round writes, in a loop whose rounds each add the next int or bool to its first array.
std::optional<int64_t> first_filled(const ir::Instruction& loop);

// Gives each round of a loop its coordinates by arithmetic, so that a round can be repeated or moved.
void number_coordinates(ir::Module& module, ir::Function* entry);

// Where a loop that draws fills an array and reads back only the element before, carries that element.
void carry_last_elements(ir::Module& module, ir::Function* entry);

// Unrolls the innermost short loops around a site's draws. False if there are none.
bool unroll_around(ir::Module& module, ir::Function* entry, int64_t site);

}  // namespace ppc
