// The kernels for any x86-64.
#define PPC_LANES sse2
#define PPC_VECTOR_LANES 2
#include "math/lanes/kernels.h"
