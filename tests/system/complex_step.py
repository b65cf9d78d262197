"""Holds a model's log density and gradient to a twin in NumPy, whose derivatives are exact by the complex step."""
import json
from typing import Any, Callable

import numpy as np
from support import PPC, Case

Point = dict[str, Any]
Twin = Callable[[Point], Any]

STEP = 1e-30
HALF_LOG_TWO_PI = 0.5 * np.log(2 * np.pi)
# A model calls this first, so that a test can count how often a gradient is entered.
ENTERED = "extern fn entered()\n"
COUNTER = '#include <stdio.h>\nvoid entered(void) { fputs("entered\\n", stderr); }\n'


def normal(x: Any, mean: Any, sd: Any) -> Any:
    return -0.5 * ((x - mean) / sd)**2 - np.log(sd) - HALF_LOG_TWO_PI


def log_sum(terms: Any, axis: int = -1) -> Any:
    top = np.max(terms.real, axis, keepdims=True)
    top[np.isinf(top)] = 0
    with np.errstate(divide="ignore"):
        return np.log(np.sum(np.exp(terms - top), axis)) + np.squeeze(top, axis)


def as_json(arrays: Point) -> str:
    return json.dumps({name: np.asarray(array).tolist() for name, array in arrays.items()})


class TwinCase(Case):
    """All of the model's continuous draws are standard normal, and `at` has them in order."""

    def build(self, source: str, *options: str) -> None:
        self.call("gcc", "-c", self.write("counter.c", COUNTER))
        self.call(PPC, self.write("m.ppl", ENTERED + source), "counter.o", "--verify", "-o", "m", *options)

    def evaluate(self, data: Point, at: Point) -> tuple[Point, int]:
        self.write("data.json", as_json(data))
        self.write("at.json", as_json(at))
        outcome = self.call("./m", "logdensity", "--data", "data.json", "--at", "at.json", "--seed", 1, "--json")
        return json.loads(outcome.stdout), outcome.stderr.count("entered")

    def check(self, twin: Twin, data: Point, at: Point) -> int:
        """Gives the number of executions, which is higher if the careful gradient had to help."""
        def density(point: Point) -> Any:
            return twin(point) + sum(np.sum(normal(draws, 0, 1)) for draws in point.values())

        found, executions = self.evaluate(data, at)
        expected = float(np.real(density(at)))
        self.assertAlmostEqual(found["log_density"], expected, delta=1e-11 * (1 + abs(expected)))
        slopes = []
        for name, draws in at.items():
            for place in np.ndindex(np.shape(draws)):
                moved = np.array(draws, dtype=complex)
                moved[place] += STEP * 1j
                slopes.append(np.imag(density(at | {name: moved})) / STEP)
        np.testing.assert_allclose(found["gradient"], slopes, rtol=1e-8, atol=1e-10 * (1 + np.max(np.abs(slopes))))
        return executions

    def executions_of_plain_model(self) -> int:
        self.build("model m() { entered(); a ~ Normal(0, 1) }")
        return self.evaluate({}, {"a": 0.5})[1]
