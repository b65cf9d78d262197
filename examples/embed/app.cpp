// Binds data from memory, pulls the draws one at a time, and prints a posterior.
#include <cstdio>
#include <ppc/ppc.hpp>
#include <vector>

#include "schools.h"

int main() {
  const std::vector<double> effects = {28, 8, -3, 7, -1, 1, 18, 12};
  const std::vector<double> errors = {15, 10, 16, 11, 9, 11, 10, 18};
  try {
    ppc::Session<schools_model> session({{effects.data(), effects.size()}, {errors.data(), errors.size()}});
    session.option("method", "nuts").option("samples", "20000");

    double draws = 0;
    double first_is_better = 0;
    for (const auto& draw : session.draws()) {
      draws += 1;
      first_is_better += draw->theta.data[0] > draw->theta.data[2] ? 1 : 0;
    }
    for (const char* name : {"mu", "tau"}) {
      std::printf("%s = %.2f +- %.2f\n", name, session.statistic(name, "mean"),
                  session.statistic(name, "sd"));
    }
    std::printf("P(school A is better than school C) = %.2f\n", first_is_better / draws);
  } catch (const ppc::Failure& failure) {
    std::fprintf(stderr, "%s\n", failure.what());
    return 1;
  }
}
