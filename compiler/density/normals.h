// The closed form for sums of normals.
#pragma once

#include "density/region.h"

namespace ppc::density {

// Replaces each linear combination of normal draws that are used nowhere else by one normal draw.
Region merge_normals(Algebra& algebra, Region region);

}  // namespace ppc::density
