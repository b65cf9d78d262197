// The kernels for any x86-64.
#define PPC_LANES sse2
#include "math/lanes/kernels.h"
