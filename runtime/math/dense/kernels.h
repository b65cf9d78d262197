// Dense linear algebra, in the widest instructions that this processor has.
#pragma once

#include <cstdint>
#include <vector>

namespace ppc::dense {

// Reals that lie row after row.
struct Matrix {
  double* first;
  int64_t rows;
  int64_t columns;

  [[nodiscard]] double* row(int64_t i) const { return first + i * columns; }
  double& operator()(int64_t i, int64_t j) const { return row(i)[j]; }
};

// No matrix is empty, and no output overlaps an input. Of `lower`, only the lower triangle is read.
struct Kernels {
  void (*multiply)(Matrix left, Matrix right, Matrix product);
  // Adds left' right, or left right', to `sum`.
  void (*add_transposed_times)(Matrix left, Matrix right, Matrix sum);
  void (*add_times_transposed)(Matrix left, Matrix right, Matrix sum);

  // In place, element by element.
  void (*exponentiate)(Matrix x);

  // x becomes lower^-1 x, or lower'^-1 x.
  void (*solve_lower)(Matrix lower, Matrix x);
  void (*solve_lower_transposed)(Matrix lower, Matrix x);

  // Writes the lower factor of a symmetric matrix. False unless that is positive definite and finite.
  bool (*cholesky)(Matrix symmetric, Matrix factor);
  // The factor's adjoint becomes that of the symmetric matrix.
  void (*cholesky_adjoint)(Matrix factor, Matrix adjoint);
};

// Those that this processor can run, the fastest last.
std::vector<const Kernels*> usable_kernels();
const Kernels& kernels();

// kernels.cpp is compiled once for each of these.
extern const Kernels kBaseline;
extern const Kernels kAvx2;
extern const Kernels kAvx512;

}  // namespace ppc::dense
