"""Random dist bodies: an accepted one has probability 1 and agrees with its draws; a collapsed one is refused."""
import collections
import json
import math
import os
import random
from pathlib import Path
from typing import Any, Sequence

from support import PPC, Case

SEED = int(os.environ.get("PPC_PROPERTY_SEED", 1))
BODIES = 24
DRAWS = 20000
SOURCES = ["Normal(0.5, 1)", "Uniform(-1, 2)", "Exponential(1.5)", "Gamma(2, 1)", "Beta(2, 3)", "Laplace(0, 1)",
           "Normal(0, scale)", "Uniform(0, scale)", "Truncated(Normal(0, 1), -0.5, 3)"]
OF_ONE = ["-({0})", "exp(0.3 * ({0}))", "({0}) * scale", "2 - 3 * ({0})", "({0})^2", "abs({0})", "logistic({0})",
          "({0})^3", "log(1 + abs({0}))", "atan({0})", "max({0}, 0.2)", "1 / (3 + ({0})^2)", "sqrt(abs({0}))",
          "({0}) + sample(Poisson(1.5))", "({0}) * int(sample(Bernoulli(0.7)))", "real(floor({0}))", "sin({0})"]
OF_TWO = ["({0}) + ({1})", "({0}) - 2 * ({1})", "({0}) * ({1})", "min({0}, {1})", "({0}) / (1 + abs({1}))",
          "if sample(Bernoulli(0.3)) {{ {0} }} else {{ {1} }}", "if ({0}) < 0.4 {{ {1} }} else {{ 1 + ({0}) }}"]
COLLAPSING = ["({0}, {0})", "({0}, 2 * ({0}) + 1)", "({0}, exp({0}))", "({0}, ({1}) - ({1}))",
              "(({0}) + ({1}), scale * ({0}) + scale * ({1}))", "({0}, {1}, ({0}) * ({1}))", "0 * ({0})",
              "max({0}, 0.3 + min({0}, 9))  - ({0}) + 0 * ({1})", "real(floor({0}))", "({0}, real(({1}) > 0))",
              "({0}) * sample(Poisson(2))", "if sample(Bernoulli(0.5)) {{ {0} }} else {{ scale }}", "({0}) / ({0})",
              "(({0}) / ({1}), ({1}) / ({0}))"]

MODEL = """
model probe(which: int, at: [real], n: int) {{
  let results = [{cases}][which](at, n)
  {{draws: results[1], below: results[2], above: results[3], point: results[4], order: results[5]}}
}}
fn look(d, at: [real], n: int) {{
  let points = [prob(d, Interval(y, eps)) for y in at]
  [[sample(d) for i in 1..n], [cdf(d, y) for y in at], [exp(logccdf(d, y)) for y in at],
   coefficient(points), real(order(points))]
}}
"""


def draws_of(rng: random.Random) -> str:
    second = rng.choice(SOURCES + ["Normal(u, 1)"])
    return f"u ~ {rng.choice(SOURCES)}; v ~ {second}; "


def wrapped(rng: random.Random, text: str, chance: float, forms: Sequence[str] = OF_ONE) -> str:
    return rng.choice(forms).format(text) if rng.random() < chance else text


def random_body(rng: random.Random) -> str:
    if rng.random() < 0.4:
        return draws_of(rng) + wrapped(rng, wrapped(rng, "u", 1), 0.6)
    draws = draws_of(rng)
    return draws + wrapped(rng, rng.choice(OF_TWO).format(wrapped(rng, "u", 0.4), wrapped(rng, "v", 0.4)), 0.4)


class Densities(Case):
    def refused_lines(self, path: Path) -> set[int]:
        outcome = self.call(PPC, "check", path, "--json", status=1)
        found = json.loads(outcome.stdout)["diagnostics"]
        self.assertEqual([entry for entry in found if "density" not in entry["message"]], [])
        return {entry["line"] for entry in found}

    def look(self, binary: Path, which: int, at: list[float], n: int) -> Any:
        self.call(binary, "simulate", "--samples", 1, "--seed", 1, "--quiet", "--set", f"which={which}", "--set",
                  f"at={json.dumps(at)}", "--set", f"n={n}", "--output", "out.jsonl", timeout=20)
        row = json.loads((self.folder / "out.jsonl").read_text().splitlines()[-1])
        return row["value"]

    def check_against_draws(self, binary: Path, which: int) -> None:
        draws = sorted(self.look(binary, which, [], DRAWS)["draws"])
        # Rounding repeats values too, but seldom.
        atoms = [value for value, count in collections.Counter(draws).items() if count > DRAWS / 100]
        edges = [draws[DRAWS * k // 10] for k in range(1, 10)]
        found = self.look(binary, which, edges + atoms, 0)

        def assert_frequency(probability: float, count: int) -> None:
            self.assertLess(abs(count / DRAWS - probability), 5 * math.sqrt(count + 1) / DRAWS)

        for k, y in enumerate(edges + atoms):
            assert_frequency(found["below"][k], sum(x <= y for x in draws))
            self.assertAlmostEqual(found["below"][k] + found["above"][k], 1, delta=1e-5)
            if y in atoms:
                self.assertEqual(found["order"][k], 0)
                assert_frequency(found["point"][k], draws.count(y))
        # With cdf + ccdf = 1, a density that is the cdf's slope integrates to 1 beside the point masses.
        smooth = [y for y in edges if draws.count(y) == 1]
        step = [1e-3 * min(abs(y - other) for other in edges + atoms + [0] if other != y) for y in smooth]
        around = self.look(binary, which, [y + side * h for y, h in zip(smooth, step) for side in (-1, 0, 1)], 0)
        for k, h in enumerate(step):
            slope = (around["below"][3 * k + 2] - around["below"][3 * k]) / (2 * h)
            self.assertAlmostEqual(around["point"][3 * k + 1], slope, delta=0.01 * slope + 2e-7 / h)

    def test_accepted_bodies_agree_with_their_draws(self) -> None:
        rng = random.Random(SEED)
        bodies = [random_body(rng) for _ in range(BODIES)]
        declarations = "".join(f"dist D{k}(scale) {{ {body} }}\n" for k, body in enumerate(bodies))
        uses = "".join(f"  prob(D{k}(1.5), Interval(0.5, eps))\n" for k in range(BODIES))
        path = self.write("all.ppl", declarations + "dist Line() { u ~ Normal(0, 1); (u, u) }\n"
                          f"model all() {{\n{uses}  pdf(Line(), (0.0, 0.0))\n}}\n")
        refused = self.refused_lines(path)
        accepted = [k for k in range(BODIES) if k + 1 not in refused]
        self.assertGreater(len(accepted), 0.75 * BODIES)
        cases = ", ".join(f"fn(at, n) {{ look(D{k}(1.5), at, n) }}" for k in accepted)
        binary = self.model(declarations + MODEL.format(cases=cases), "--verify", "-O0")
        for position, k in enumerate(accepted):
            with self.subTest(bodies[k]):
                self.check_against_draws(binary, position + 1)

    def test_collapsed_bodies_are_refused(self) -> None:
        rng = random.Random(SEED)
        smooth = OF_ONE[:10]
        bodies = [draws_of(rng) + form.format(wrapped(rng, "u", 0.7, smooth), wrapped(rng, "v", 0.7, smooth))
                  for form in COLLAPSING for _ in range(3)]
        text = "".join(f"dist D{k}(scale) {{ {body} }}\n" for k, body in enumerate(bodies))
        uses = "".join(f"  pdf(D{k}(1.5), sample(D{k}(1.5)))\n" for k in range(len(bodies)))
        refused = self.refused_lines(self.write("all.ppl", f"{text}model all() {{\n{uses}}}\n"))
        self.assertEqual([body for k, body in enumerate(bodies) if k + 1 not in refused], [])

    def test_printed_density_compiles_and_gives_the_same_values(self) -> None:
        source = ("fn spread(x) { sum([x, 1]) }\n"
                  "dist Censored(rate, level) {\n"
                  "  min(sample(Exponential(rate)) + sample(Normal(0, spread(level))), level) }\n")
        model = ("model probe() { let d = Censored(2, 1)\n"
                 "  [coefficient(prob(d, Interval(0.5, eps))), coefficient(prob(d, Interval(1, eps))), \n"
                 "   cdf(d, 0.2)] }\n")
        printed = self.call(PPC, "density", self.write("first.ppl", source), "Censored").stdout
        self.assertIn("// Censored: mixed", printed)
        values = [self.summary(self.model(text + model), "simulate", "--samples", 1)["variables"]
                  for text in (source, printed)]
        self.assertEqual(values[0], values[1])
        # The exponentially modified normal's density.
        exact = math.exp(2 * (4 - 0.5)) * math.erfc((2 * 4 - 0.5) / (2 * math.sqrt(2)))
        self.assertAlmostEqual(values[1]["value[1]"]["mean"], exact, delta=1e-6 * exact)
