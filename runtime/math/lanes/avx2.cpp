// The kernels for x86-64-v3 and later. The build gives this file that level's instructions.
#define PPC_LANES avx2
#define PPC_VECTOR_LANES 4
#include "math/lanes/kernels.h"
