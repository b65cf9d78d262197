// Moves the entry's unconditional work that depends only on data into `prepare`.
//
//   m = mean(y); observe(Normal(mu, 1), m)      becomes      observe(Normal(mu, 1), global 7)
//                                                            and in prepare: set_global 7, mean(y)
#pragma once

#include "ir/ir.h"

namespace ppc {

enum class Work : uint8_t {
  OfModel,  // Every command needs it.
  OfEntry,  // Only some do, so a vast loop stays where it is.
};

void precompute_data(ir::Module& module, ir::Function* entry, Work work);

}  // namespace ppc
