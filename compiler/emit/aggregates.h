// Tuples, records, closures and objects. The words of such a value are those of its parts, one after another.
#pragma once

#include "emit/emitter.h"

namespace ppc::emit {

// `shape` has all of the type but its parts.
Typed aggregate(Emitter& e, Type shape, const Arguments& parts);

Typed part(Emitter& e, const Typed& whole, size_t which);
Arguments parts_of(Emitter& e, const Typed& whole);

// Which part of a tuple an index means. It must be a constant.
size_t tuple_position(Emitter& e, const Typed& tuple, const Typed& index);

}  // namespace ppc::emit
