// The closed form for sums of normals, which spares an integral for each term.
//
//   x ~ Normal(1, 3); y ~ Normal(0, 2); x + 2 * y      becomes      total ~ Normal(1, 5); total
//
// Each normal is first written as mean + sd * z. A term may be merged only if its z occurs in no other sum.
#pragma once

#include "algebra/region.h"

namespace ppc::density {

// Replaces each linear combination of normal draws that are used nowhere else by one normal draw.
Region merge_normals(Algebra& algebra, Region region);

}  // namespace ppc::density
