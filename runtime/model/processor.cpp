#include "model/processor.h"

#include <algorithm>
#include <array>
#include <string_view>

#include "model/error.h"

#if defined(__x86_64__)
#include <cpuid.h>
#endif

namespace ppc {
namespace {

#if defined(__x86_64__)
enum Register : uint8_t { kEax, kEbx, kEcx, kEdx };
constexpr unsigned kAvxState = 0x06;
constexpr unsigned kAvx512State = 0xE6;

// Those that a compiler uses unasked, by LLVM's names.
struct Feature {
  std::string_view name;
  unsigned leaf;
  Register word;
  unsigned mask;
  unsigned saved_state = 0;  // The registers that the operating system must support too.
};
constexpr auto kFeatures = std::to_array<Feature>({
    {"sse3", 1, kEcx, bit_SSE3},
    {"ssse3", 1, kEcx, bit_SSSE3},
    {"sse4.1", 1, kEcx, bit_SSE4_1},
    {"sse4.2", 1, kEcx, bit_SSE4_2},
    {"popcnt", 1, kEcx, bit_POPCNT},
    {"movbe", 1, kEcx, bit_MOVBE},
    {"avx", 1, kEcx, bit_AVX, kAvxState},
    {"fma", 1, kEcx, bit_FMA, kAvxState},
    {"f16c", 1, kEcx, bit_F16C, kAvxState},
    {"avx2", 7, kEbx, bit_AVX2, kAvxState},
    {"bmi", 7, kEbx, bit_BMI},
    {"bmi2", 7, kEbx, bit_BMI2},
    {"gfni", 7, kEcx, bit_GFNI},
    {"avx512f", 7, kEbx, bit_AVX512F, kAvx512State},
    {"avx512dq", 7, kEbx, bit_AVX512DQ, kAvx512State},
    {"avx512cd", 7, kEbx, bit_AVX512CD, kAvx512State},
    {"avx512bw", 7, kEbx, bit_AVX512BW, kAvx512State},
    {"avx512vl", 7, kEbx, bit_AVX512VL, kAvx512State},
    {"avx512ifma", 7, kEbx, bit_AVX512IFMA, kAvx512State},
    {"avx512vbmi", 7, kEcx, bit_AVX512VBMI, kAvx512State},
    {"avx512vbmi2", 7, kEcx, bit_AVX512VBMI2, kAvx512State},
    {"avx512vnni", 7, kEcx, bit_AVX512VNNI, kAvx512State},
    {"avx512bitalg", 7, kEcx, bit_AVX512BITALG, kAvx512State},
    {"avx512vpopcntdq", 7, kEcx, bit_AVX512VPOPCNTDQ, kAvx512State},
    {"avx512fp16", 7, kEdx, 1U << 23, kAvx512State},
    {"lzcnt", 0x80000001, kEcx, bit_LZCNT},
    {"sse4a", 0x80000001, kEcx, bit_SSE4a},
    {"fma4", 0x80000001, kEcx, bit_FMA4, kAvxState},
    {"xop", 0x80000001, kEcx, bit_XOP, kAvxState},
    {"tbm", 0x80000001, kEcx, bit_TBM},
});

// Each question traps to the hypervisor in a virtual machine, so each leaf is read once.
class Processor {
 public:
  Processor() {
    for (size_t i = 0; i < kLeaves.size(); ++i) {
      std::array<unsigned, 4>& words = words_[i];
      __get_cpuid_count(kLeaves[i], 0, &words[kEax], &words[kEbx], &words[kEcx], &words[kEdx]);
    }
    if ((words_[0][kEcx] & bit_OSXSAVE) != 0) __asm__("xgetbv" : "=a"(saved_state_) : "c"(0) : "edx");
  }

  [[nodiscard]] bool lacks(std::string_view name) const {
    const auto* feature = std::ranges::find(kFeatures, name, &Feature::name);
    if (feature == kFeatures.end()) return false;
    const auto& words = words_[std::ranges::find(kLeaves, feature->leaf) - kLeaves.begin()];
    return (words[feature->word] & feature->mask) == 0 || (feature->saved_state & ~saved_state_) != 0;
  }

 private:
  static constexpr std::array<unsigned, 3> kLeaves = {1, 7, 0x80000001};
  std::array<std::array<unsigned, 4>, 3> words_ = {};
  unsigned saved_state_ = 0;
};
#else
struct Processor {
  static bool lacks(std::string_view /*name*/) { return false; }
};
#endif

}  // namespace

void require_processor_features(const Description& description) {
  const Processor processor;
  std::string missing;
  for (const std::string& name : description.cpu_features) {
    if (processor.lacks(name)) missing += (missing.empty() ? "" : ", ") + name;
  }
  if (missing.empty()) return;
  throw Error("this CPU lacks instructions that the model was compiled for (" + missing +
              "); compile it again with --cpu x86-64, which runs anywhere");
}

}  // namespace ppc
