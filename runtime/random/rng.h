#pragma once

#include <array>
#include <bit>
#include <cstdint>

namespace ppc {

// xoshiro256++ (Blackman and Vigna), started from a counter-based hash of the seed and up to three
// indices. Work that is split by index therefore draws the same numbers on any number of threads.
class Rng {
 public:
  using result_type = uint64_t;

  explicit Rng(uint64_t seed = 0, uint64_t first = 0, uint64_t second = 0, uint64_t third = 0);

  static constexpr result_type min() { return 0; }
  static constexpr result_type max() { return UINT64_MAX; }

  result_type operator()() {
    const uint64_t result = std::rotl(state_[0] + state_[3], 23) + state_[0];
    const uint64_t shifted = state_[1] << 17;
    state_[2] ^= state_[0];
    state_[3] ^= state_[1];
    state_[1] ^= state_[2];
    state_[0] ^= state_[3];
    state_[2] ^= shifted;
    state_[3] = std::rotl(state_[3], 45);
    return result;
  }

  // In the open interval (0, 1), so that its logarithm is finite.
  double uniform() { return (static_cast<double>(static_cast<int64_t>((*this)() >> 12)) + 0.5) * 0x1p-52; }

  // Exactly uniform on 0 .. count - 1 (Lemire's method).
  uint64_t below(uint64_t count) {
    __extension__ using Wide = unsigned __int128;
    Wide product = Wide{(*this)()} * count;
    if (static_cast<uint64_t>(product) < count) {
      const uint64_t threshold = -count % count;
      while (static_cast<uint64_t>(product) < threshold) product = Wide{(*this)()} * count;
    }
    return static_cast<uint64_t>(product >> 64);
  }

  double normal();
  double exponential();

  void fields(auto& field) { field("state", state_); }

 private:
  std::array<uint64_t, 4> state_;
};

}  // namespace ppc
