// Interval arithmetic: ends between which a formula is sure to lie within a region.
#pragma once

#include "density/region.h"

namespace ppc::density {

struct Range {
  Value lo, hi;
};

class Ranges {
 public:
  enum class Parameters : uint8_t {
    Unknown,  // So that both ends are always numbers.
    Kept,
  };

  Ranges(Algebra& algebra, const Region& region, Parameters parameters = Parameters::Unknown)
      : a(algebra), b(algebra.b), region_(region), parameters_(parameters) {}

  Range of(Value value);
  // 1 or -1 if the value is never of the other sign, else 0.
  int sign(Value value);
  bool excludes_zero(Value value) { return of(value).lo->real > 0 || of(value).hi->real < 0; }

 private:
  Range compute(Value value);
  Range narrow(Value value, Range range);
  Range everything() { return {b.real(-kInfinity), b.real(kInfinity)}; }
  Range magnitude(Range x);
  Range product(Range x, Range y);
  Range reciprocal(Range x);
  Range power(Range x, Value exponent);
  Range periodic(Op op, Range x);
  Value limit(Op op, Value x, Value y);
  Value limit(Op op, Value x);

  Algebra& a;
  ir::Builder& b;
  const Region& region_;
  Parameters parameters_;
  std::unordered_map<Value, Range> known_;
  size_t work_ = 0;
};

}  // namespace ppc::density
