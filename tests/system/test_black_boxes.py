"""Random sources and functions written in C."""
import json
from math import exp, prod
from itertools import product
from pathlib import Path

from support import PPC, Case

# `crowd` tells how many threads are inside it, and lingers so that they can meet.
HELPERS = """
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <unistd.h>
static atomic_long inside;
long crowd(void) { long seen = ++inside; usleep(200); --inside; return seen; }
bool coin(double p) { return drand48() < p; }
static bool side;
bool sticky(void) { return side ^= drand48() < 0.1; }
double twice(double x) { return 2 * x; }
"""
DECLARATIONS = """extern independent dist crowd() -> int; extern dist sticky() -> bool
extern independent dist coin(p: real) -> bool; extern dist drand48() -> real
extern fn twice(x: real) -> real
"""
ANSWERS = [True] * 7 + [False] * 3


def survey_mean() -> float:
    """Of the rate, with a coin that keeps its side nine times in ten, by listing its sequences."""
    rates = [(i + 0.5) / 100 for i in range(100)]
    weights = [0.0] * len(rates)
    for honest in product([False, True], repeat=len(ANSWERS)):
        chance = prod(0.9 if before == now else 0.1 for before, now in zip(honest, honest[1:]))
        yes = sum(answer for answer, counts in zip(ANSWERS, honest) if counts)
        for i, rate in enumerate(rates):
            weights[i] += chance * (2 * rate)**yes * (2 - 2 * rate)**(sum(honest) - yes)
    return sum(rate * weight for rate, weight in zip(rates, weights)) / sum(weights)


class BlackBoxes(Case):
    def linked(self, body: str) -> Path:
        self.call("gcc", "-c", self.write("helpers.c", HELPERS))
        self.call(PPC, self.write("m.ppl", f"{DECLARATIONS}model m() {{\n{body}\n}}"), "helpers.o", "-o", "m")
        return self.folder / "m"

    def test_an_ode_may_be_forced_by_a_function_with_no_derivative(self) -> None:
        model = self.linked("u ~ Flat()\nlet most = twice(0.5)\n"
                            "factor(ode(fn(t, y) { [u * min(twice(t), twice(most))] }, [0.0], 0, [3.0])[1, 1])")
        [slope] = json.loads(self.call(model, "logdensity", "--json").stdout)["gradient"]
        self.assertAlmostEqual(slope, 5, delta=1e-6)

    def test_one_thread_at_a_time_unless_allowed(self) -> None:
        command = [self.linked("sample(crowd())"), "--method", "lmh", "--warmup", 0, "--samples", 400, "--threads", 4]
        self.assertEqual(self.summary(*command)["variables"]["value"]["mean"], 1)
        self.assertGreater(self.summary(*command, "--concurrent-sources")["variables"]["value"]["mean"], 1)

    def test_a_fixed_source_under_sghmc(self) -> None:
        model = self.linked("x ~ Normal(0, 1)\nobserve(Normal(x + twice(real(nuisance(coin(0.25)))), 1), 2)")
        x = self.summary(model, "--method", "sghmc", "--samples", 8000, "--threads", 1)["variables"]["x"]
        # Given tails the mean is 1, and the likelihood is e times smaller than given heads, where it is 0.
        self.assertLess(x["mcse"], 0.03)
        self.assertAlmostEqual(x["mean"], 0.75 / (0.75 + 0.25 * exp(1)), delta=4.5 * x["mcse"])
        self.call(model, "--method", "nuts", status=1, says=r"(?s)m\.ppl:6:.*sghmc")

    def test_a_source_that_depends_on_a_draw(self) -> None:
        model = self.linked("p ~ Uniform(0, 1)\nfor i in 1..2 { observe(nuisance(coin(p))) }")
        for method in ("lmh", "rmh", "smc", "pgibbs"):
            with self.subTest(method=method):
                p = self.summary(model, "--method", method, "--samples", 8000, "--threads", 1)["variables"]["p"]
                self.assertLess(p["mcse"], 0.02)
                self.assertAlmostEqual(p["mean"], 3 / 4, delta=4.5 * p["mcse"])
        for method in ("sghmc", "pgas"):
            self.call(model, "--method", method, status=1, says=r"m\.ppl:6:.*no density")

    def check_methods(self, model: Path, name: str, mean: float, runs: dict[str, list[object]]) -> None:
        for method, budget in runs.items():
            with self.subTest(method=method):
                got = self.summary(model, "--method", method, *budget, "--threads", 2)["variables"][name]
                self.assertLess(got["mcse"], 0.006)
                self.assertAlmostEqual(got["mean"], mean, delta=4.5 * got["mcse"])

    def test_a_source_whose_draws_depend_on_one_another(self) -> None:
        model = self.linked(f"rate ~ Beta(1, 1)\nfor answer in {str(ANSWERS).lower()} {{\n"
                            "answer ~ Bernoulli(if nuisance(sticky()) { rate } else { 0.5 }) }")
        self.check_methods(model, "rate", survey_mean(), {
            "importance": ["--samples", 40000], "smc": ["--samples", 40000], "sghmc": ["--samples", 20000],
            "rmh": ["--samples", 8000, "--steps", 50], "pgibbs": ["--samples", 12000, "--particles", 12]})

    def test_an_undeclared_source_that_passes_the_tests_mixes_as_an_independent_one(self) -> None:
        # Each answer is yes with probability rate / 2 + 1 / 4.
        rates = [(i + 0.5) / 200 for i in range(200)]
        weights = {rate: (rate / 2 + 0.25)**65 * (0.75 - rate / 2)**35 for rate in rates}
        model = self.linked("rate ~ Beta(1, 1)\nfor i in 1..100 {\n"
                            "observe(Bernoulli(if nuisance(drand48()) < 0.5 { rate } else { 0.5 }), i <= 65) }")
        mean = sum(rate * weight for rate, weight in weights.items()) / sum(weights.values())
        self.check_methods(model, "rate", mean, {"sghmc": ["--samples", 8000]})

    def test_one_execution_does_not_depend_on_the_last(self) -> None:
        model = self.linked("heads ~ sticky()\nobserve(Bernoulli(if heads { 0.9 } else { 0.3 }), true)")
        self.check_methods(model, "heads", 0.75,
                           {"lmh": ["--samples", 30000], "pimh": ["--samples", 20000, "--particles", 2]})

    def test_a_draw_decides_how_many_dependent_draws_there_are(self) -> None:
        # Three tosses agree with probability 0.81, and one always does.
        model = self.linked("three ~ Bernoulli(0.5)\nlet tosses = sample(iid(sticky(), if three { 3 } else { 1 }))\n"
                            "observe(all(tosses) || !any(tosses))\nreturn {three}")
        self.check_methods(model, "three", 0.81 / 1.81, {"rmh": ["--samples", 20000, "--steps", 4]})

    def test_a_black_box_as_nondet_beside_a_discrete_draw(self) -> None:
        model = self.linked("k ~ Bernoulli(0.5)\nfactor(2 * real(k) * nondet(drand48()))")
        self.check_methods(model, "k", exp(1) / (1 + exp(1)), {"auto": ["--samples", 12000]})

    def test_no_gradient_goes_through_a_function(self) -> None:
        model = self.linked("x ~ Normal(0, 1)\nobserve(Normal(twice(x), 1), 1)")
        self.call(model, "--method", "nuts", status=1, says=r"m\.ppl:6:.*twice")
