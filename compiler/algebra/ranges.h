// Interval arithmetic (Moore 1966): ends between which a formula is sure to lie within a region.
//
//   u ~ Uniform(0, 1)      gives      2 * exp(u) - 1 the range from 1 to 2e - 1
#pragma once

#include "algebra/region.h"

namespace ppc::density {

struct Range {
  Value lo;
  Value hi;
};

class Ranges {
 public:
  enum class Parameters : uint8_t {
    Unknown,  // A parameter of the dist may be anything, so both ends are always numbers.
    Kept,     // The ends may be formulas in the parameters.
  };

  Ranges(Algebra& algebra, const Region& region, Parameters parameters = Parameters::Unknown)
      : a(algebra), b(algebra.b), region_(region), parameters_(parameters) {}

  Range of(Value value);
  // 1 or -1 if the value is never of the other sign, else 0.
  int sign(Value value);
  bool excludes_zero(Value value) { return of(value).lo->real > 0 || of(value).hi->real < 0; }

 private:
  Range compute(Value value);
  Range of_primitive(Value value);
  Range of_monotone(Op op, Range x);
  Range narrow(Value value, Range range);
  Range everything() { return {b.real(-kInfinity), b.real(kInfinity)}; }
  Range magnitude(Range x);
  Range product(Range x, Range y);
  Range scaled(Range x, Value factor);
  Range reciprocal(Range x);
  Range power(Range x, Value exponent);
  Range periodic(Op op, Range x);

  // An operation on ends, which may be infinite.
  Value end(Op op, Value x, Value y);
  Value end(Op op, Value x);
  Value end_of_choices(Op op, Value x, Value y);

  Algebra& a;
  ir::Builder& b;
  const Region& region_;
  Parameters parameters_;
  std::unordered_map<Value, Range> known_;
  size_t symbolic_work_ = 0;
};

}  // namespace ppc::density
