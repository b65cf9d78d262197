"""Random sources and functions written in C."""
from math import exp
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
double twice(double x) { return 2 * x; }
"""
DECLARATIONS = "extern dist crowd() -> int\nextern dist coin(p: real) -> bool\nextern fn twice(x: real) -> real\n"


class BlackBoxes(Case):
    def linked(self, body: str) -> Path:
        self.call("gcc", "-c", self.write("helpers.c", HELPERS))
        self.call(PPC, self.write("m.ppl", f"{DECLARATIONS}model m() {{\n{body}\n}}"), "helpers.o", "-o", "m")
        return self.folder / "m"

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

    def test_no_gradient_goes_through_a_function(self) -> None:
        model = self.linked("x ~ Normal(0, 1)\nobserve(Normal(twice(x), 1), 1)")
        self.call(model, "--method", "nuts", status=1, says=r"m\.ppl:6:.*twice")
