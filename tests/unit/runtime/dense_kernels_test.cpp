// Every set of kernels that this processor can run, against the identities that define their results.
#include <doctest/doctest.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <random>

#include "math/dense/kernels.h"

namespace ppc::dense {
namespace {

// These leave every kind of partial tile.
constexpr std::array<int64_t, 8> kSizes = {1, 2, 3, 4, 7, 13, 30, 53};
constexpr double kRounding = 1e-11;

class Owned {
 public:
  Owned(int64_t rows, int64_t columns) : reals_(rows * columns), rows_(rows), columns_(columns) {}
  Matrix view() { return {reals_.data(), rows_, columns_}; }
  double& operator()(int64_t i, int64_t j) { return view()(i, j); }

  void randomise(std::mt19937& random) {
    for (double& real : reals_) real = std::uniform_real_distribution(-1.0, 1.0)(random);
  }

  Owned transposed() {
    Owned turned(columns_, rows_);
    for (int64_t n = 0; n < std::ssize(reals_); ++n) turned(n % columns_, n / columns_) = reals_[n];
    return turned;
  }

  Owned lower_triangle() const {
    Owned lower = *this;
    for (int64_t n = 0; n < std::ssize(reals_); ++n) lower.reals_[n] *= n % columns_ <= n / columns_ ? 1 : 0;
    return lower;
  }

  Owned times(Owned right) {
    Owned product(rows_, right.columns_);
    for (int64_t i = 0; i < rows_; ++i) {
      for (int64_t k = 0; k < columns_; ++k) {
        for (int64_t j = 0; j < right.columns_; ++j) product(i, j) += (*this)(i, k) * right(k, j);
      }
    }
    return product;
  }

  bool is_near(const Owned& other, double scale = 1) const {
    return std::ranges::equal(reals_, other.reals_,
                              [&](double a, double b) { return std::abs(scale * a - b) < kRounding; });
  }

 private:
  std::vector<double> reals_;
  int64_t rows_;
  int64_t columns_;
};

Owned random_matrix(int64_t rows, int64_t columns) {
  std::mt19937 random(rows * 1000 + columns);
  Owned made(rows, columns);
  made.randomise(random);
  return made;
}

// Well conditioned, and with an upper triangle that must not be read.
Owned random_triangle(int64_t size) {
  Owned made = random_matrix(size, size);
  for (int64_t i = 0; i < size; ++i) made(i, i) += 2 + std::sqrt(size);
  return made;
}

void check_products(const Kernels& set, int64_t rows, int64_t inner, int64_t columns) {
  Owned left = random_matrix(rows, inner);
  Owned right = random_matrix(inner, columns);
  const Owned expected = left.times(right);
  Owned found = random_matrix(rows, columns);
  set.multiply(left.view(), right.view(), found.view());
  CHECK(expected.is_near(found));
  set.add_transposed_times(left.transposed().view(), right.view(), found.view());
  CHECK(expected.is_near(found, 2));
  set.add_times_transposed(left.view(), right.transposed().view(), found.view());
  CHECK(expected.is_near(found, 3));
}

void check_solves(const Kernels& set, int64_t size, int64_t columns) {
  Owned triangle = random_triangle(size);
  const Owned right_side = random_matrix(size, columns);
  Owned x = right_side;
  set.solve_lower(triangle.view(), x.view());
  CHECK(triangle.lower_triangle().times(x).is_near(right_side));
  x = right_side;
  set.solve_lower_transposed(triangle.view(), x.view());
  CHECK(triangle.lower_triangle().transposed().times(x).is_near(right_side));
}

void check_cholesky(const Kernels& set, int64_t size) {
  Owned lower = random_triangle(size).lower_triangle();
  Owned symmetric = lower.times(lower.transposed());
  Owned factor(size, size);
  REQUIRE(set.cholesky(symmetric.view(), factor.view()));
  CHECK(factor.is_near(lower));

  // dA = dL L' + L dL', so a symmetric G is the adjoint of A just when 2 G L has L's adjoint below the
  // diagonal.
  const Owned seed = random_matrix(size, size);
  Owned adjoint = seed;
  set.cholesky_adjoint(factor.view(), adjoint.view());
  CHECK(adjoint.is_near(adjoint.transposed()));
  CHECK(adjoint.times(lower).lower_triangle().is_near(seed.lower_triangle(), 2));

  for (const double flaw : {-1.0, double{NAN}, double{INFINITY}}) {
    symmetric(size - 1, size - 1) = flaw;
    CHECK_FALSE(set.cholesky(symmetric.view(), factor.view()));
  }
}

TEST_CASE("dense kernels") {
  for (const Kernels* set : usable_kernels()) {
    for (const int64_t size : kSizes) {
      CAPTURE(size);
      check_cholesky(*set, size);
      for (const int64_t columns : kSizes) {
        CAPTURE(columns);
        check_solves(*set, size, columns);
        for (const int64_t inner : {1, 5, 40}) check_products(*set, size, inner, columns);
      }
    }
  }
}

}  // namespace
}  // namespace ppc::dense
