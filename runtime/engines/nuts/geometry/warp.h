// A smooth change of one coordinate that takes the skew out of its posterior.
//
// The log of a scale often has a long tail on one side and a steep wall on the other, so that no one step
// size suits both. A warp is a hyperbola, which shortens the tail and draws out the wall:
//
//   t = (x - knee) / width        y = width * (t + bend * sqrt(1 + t^2))
//
// Its slope stays between 1 - bend and 1 + bend, so it never makes a light tail heavy.
#pragma once

#include <cmath>
#include <cstddef>
#include <optional>
#include <vector>

namespace ppc::nuts {

struct Warp {
  struct Image {
    double position;
    double gradient;  // Of the log density of y, which includes the Jacobian.
    double slope;     // dy/dx
  };

  [[nodiscard]] Image at(double x, double gradient) const {
    const double t = (x - knee) / width;
    const double root = std::sqrt(1 + t * t);
    const double inverse_root = 1 / root;
    const double slope = 1 + bend * t * inverse_root;
    const double inverse_slope = 1 / slope;
    const double change_of_slope = bend / width * inverse_root * inverse_root * inverse_root;
    return {width * (t + bend * root), (gradient - change_of_slope * inverse_slope) * inverse_slope, slope};
  }

  // The x whose image is `distance` beyond that of `from`.
  [[nodiscard]] double moved(double from, double distance) const {
    const double offset = from - knee;
    const double y = offset + bend * std::sqrt(width * width + offset * offset) + distance;
    const double rest = 1 - bend * bend;
    return knee + (y - bend * std::sqrt(y * y + rest * width * width)) / rest;
  }

  void fields(auto& field) {
    field("coordinate", coordinate);
    field("knee", knee);
    field("width", width);
    field("bend", bend);
  }

  size_t coordinate = 0;
  double knee = 0;
  double width = 1;
  double bend = 0;
};

// One coordinate of some draws, and of their gradients.
struct Marginal {
  [[nodiscard]] double skewness() const;

  std::vector<double> draws;
  std::vector<double> gradients;
};

// The warp that brings the coordinate nearest to a normal, if any brings it clearly nearer.
std::optional<Warp> fit_warp(size_t coordinate, const Marginal& marginal);

}  // namespace ppc::nuts
