// Values that are fixed before any execution: the data, then the constants that `prepare` computes from them.
#pragma once

#include "emit/emitter.h"

namespace ppc::emit {

// The first globals hold the data, as a record of this type.
Typed read_data(Emitter& e, const Type* record);

// Has `prepare` compute a value, after any that it needs. Gives a handle to pass to `read_constant`.
Typed define_constant(Emitter& e, const Thunk& compute);
Typed read_constant(Emitter& e, const Typed& handle);

}  // namespace ppc::emit
