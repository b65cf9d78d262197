#include "math/dense/kernels.h"

namespace ppc::dense {

std::vector<const Kernels*> usable_kernels() {
  __builtin_cpu_init();
  std::vector<const Kernels*> usable = {&kBaseline};
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return usable;
  usable.push_back(&kAvx2);
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) usable.push_back(&kAvx512);
  return usable;
}

const Kernels& kernels() {
  static const Kernels& fastest = *usable_kernels().back();
  return fastest;
}

}  // namespace ppc::dense
