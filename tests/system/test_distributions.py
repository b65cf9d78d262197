"""Every distribution of one number: its density, both tails, its sampler and its gradients."""
import json
from math import inf, log, sqrt
from typing import Any

from scalar_families import FAMILIES, Family
from support import Case

# The points come as data, so that the compiler cannot fold them away.
VALUES = """
fn values(d, xs, gap: real) {
  [[logpdf(d, x), logcdf(d, x), log(coefficient(prob(d, Between(x + gap, inf))))] for x in xs]
}
"""
# The probability integral transform. A point mass is spread evenly over its step.
RANKS = """
fn rank_of_real(d) { cdf(d, sample(d)) }
fn rank_of_int(d) {
  let k = sample(d)
  cdf(d, k) - sample(Uniform(0, 1)) * pdf(d, k)
}
"""
SCORES = """
fn near(x: real) { x + 0.01 * sample(Normal(0, 1)) }
fn score(d, x) {
  observe(d, x)
  observe(d, Between(-inf, x))
  factor(0.5 * log(coefficient(prob(d, Between(x, inf)))))
}
"""


def perturbed(family: Family) -> str:
    return family.source.format(*(f"near({argument})" for argument in family.arguments))


class Distributions(Case):
    def simulate(self, source: str, *options: object) -> list[Any]:
        self.call(self.model(source), "simulate", "--seed", 1, "--output", "draws.jsonl", *options)
        return [json.loads(line)["value"] for line in (self.folder / "draws.jsonl").read_text().splitlines()]

    def assert_close(self, got: float | str, wanted: float) -> None:
        """As logs, so also relative to a probability near 0, and to its complement near 1."""
        if float(got) != wanted:
            self.assertAlmostEqual(float(got), wanted, delta=1e-9 * abs(wanted) + 1e-14)

    def test_densities_and_tails(self) -> None:
        parameters = ", ".join(f"x{i}: [{'int' if f.discrete else 'real'}]" for i, f in enumerate(FAMILIES))
        rows = ",\n".join(f"values({f}, x{i}, {int(f.discrete)})" for i, f in enumerate(FAMILIES))
        data = self.write("points.json", json.dumps({f"x{i}": f.points for i, f in enumerate(FAMILIES)}))
        [table] = self.simulate(f"{VALUES}model m({parameters}) {{ [{rows}] }}", "--samples", 1, "--data", data)
        for family, row in zip(FAMILIES, table, strict=True):
            for x, (density, below, above) in zip(family.points, row, strict=True):
                with self.subTest(family=str(family), x=x):
                    wanted_below, wanted_above = family.log_tails(x)
                    self.assert_close(density, family.log_density(x))
                    self.assert_close(below, wanted_below)
                    # `prob` is no logarithm, so it underflows.
                    self.assert_close(above, wanted_above if wanted_above > -745 else -inf)

    def test_samplers_follow_their_cdfs(self) -> None:
        count = 10000
        # Dvoretzky, Kiefer and Wolfowitz: correct samplers exceed this once in ten thousand runs.
        limit = sqrt(log(2 * len(FAMILIES) / 1e-4) / (2 * count))
        ranks = ",\n".join(f"rank_of_{'int' if f.discrete else 'real'}({f})" for f in FAMILIES)
        draws = self.simulate(f"{RANKS}model m() {{ [{ranks}] }}", "--samples", count)
        for family, column in zip(FAMILIES, zip(*draws), strict=True):
            with self.subTest(family=str(family)):
                self.assertLess(max(abs(u - (i + 0.5) / count) for i, u in enumerate(sorted(column))), limit)

    def test_gradients_match_finite_differences(self) -> None:
        lines = []
        for family in FAMILIES:
            x = family.points[0]
            lines.append(f"score({perturbed(family)}, {x if family.discrete else f'near({x})'})")
            if not family.discrete:
                lines.append(f"factor(sin(sample({perturbed(family)})))")
        lines += ["observe(Bernoulli(near(0.3)), [true, false])", "observe(BernoulliLogit(near(0.3)), [1, 0, 0])"]
        model = self.model(SCORES + "model m() {\n" + "\n".join(lines) + "\n}")
        at = json.loads(self.call(model, "logdensity", "--check", "--json").stdout)
        self.assertGreater(len(at["gradient"]), 2 * len(FAMILIES))
        for i, (slope, difference) in enumerate(zip(at["gradient"], at["finite_differences"], strict=True)):
            self.assertAlmostEqual(slope, difference, delta=1e-6 * max(1, abs(difference)), msg=i)
