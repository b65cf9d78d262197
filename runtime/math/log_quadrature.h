#pragma once

#include <array>
#include <cstddef>
#include <functional>
#include <span>
#include <vector>

namespace ppc {

// Integrates a function given by its logarithm. A double-exponential map tames singular ends and infinite
// ranges; adaptive Gauss-Kronrod panels then follow the logs uphill to a peak, however narrow and far.
// All its memory is in members, so the integrand may leave by a long jump.
class LogQuadrature {
 public:
  // The point is the origin plus `distance` units, where the unit is a finite segment's length, or else 1.
  // An origin at infinity stands for 0.
  struct Node {
    size_t segment;
    size_t origin;  // An index into the breaks.
    double distance;
    double log_weight;  // In units too.
  };

  // `breaks` is sorted, and its ends are the limits.
  LogQuadrature(std::function<double(double)> log_integrand, std::vector<double> breaks);

  // False if the relative error stayed above 1e-7.
  bool run();
  [[nodiscard]] double log_integral() const { return log_integral_; }
  // Those that add anything to the integral.
  [[nodiscard]] std::vector<Node> nodes() const;

 private:
  static constexpr size_t kPoints = 15;

  struct Sample {
    double x;
    double log_value;
    double term;  // With the weight of the map.
  };
  struct Panel {
    size_t segment;
    double from;  // Its ends, in the mapped variable.
    double to;
    std::array<double, kPoints + 2> terms;  // The mapped log integrand at both ends and the nodes between.
    double log_integral = 0;
    double log_error = 0;
  };

  [[nodiscard]] Node locate(size_t segment, double v) const;
  double add_first_panels();
  void bisect_worst_panel();
  Sample sample(size_t segment, double v);
  static double log_mass_behind_bends(std::span<const Sample> samples);
  void add_panel(size_t segment, double from, double to, double at_from, double at_to);

  std::function<double(double)> log_integrand_;
  std::vector<double> breaks_;
  std::vector<Panel> panels_;
  double log_integral_ = 0;
};

}  // namespace ppc
