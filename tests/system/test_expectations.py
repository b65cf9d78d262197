"""The standard errors of `expect` are honest."""
import json
from math import erfc, exp

from support import Case

# x is Normal(1, sqrt(1 / 2)) given the observation.
SOURCE = """
model m() {
  x ~ Normal(0, 1)
  observe(Normal(x, 1), 2)
  {growth: exp(3 * x), centred: x - 0.5, far: x < -2}
}
"""
TRUTH = {"growth": exp(3 + 9 / 4), "centred": 0.5, "far": erfc(3) / 2}


class Expectations(Case):
    def test_two_standard_errors_cover_the_truth(self) -> None:
        covered = dict.fromkeys(TRUTH, 0)
        for seed in range(1, 101):
            outcome = self.call(self.model(SOURCE), "expect", "--samples", 200, "--seed", seed, "--json")
            for name, got in json.loads(outcome.stdout)["variables"].items():
                self.assertLess(got["se"], 0.25 * TRUTH[name])
                covered[name] += abs(got["estimate"] - TRUTH[name]) <= 2 * got["se"]
        for name, count in covered.items():
            self.assertGreaterEqual(count, 88, name)
