"""Each mathematical function and its slopes as a gradient's vector loop computes them, against MPFR: over its whole
range, for each level of processor, and through both back ends."""
import json
import subprocess
import unittest
from dataclasses import dataclass
from math import inf, isfinite, isnan, nan
from pathlib import Path
from typing import Any, ClassVar

from support import BUILD, PPC, Case

REFERENCE = BUILD / "tests/grid/function_reference"
ULP = 2.0**-52
# A result that is smaller may be flushed to zero, here or on its way into the gradient. A larger one may overflow.
LEAST, LARGEST = 1e-280, 1e300

# At the origin, the slope in a row's first coordinate is the function's value, and those in the others are its
# slopes in the logs of its arguments. Their unit is so small that the arguments are valid wherever a search starts.
UNIT = 2.0**-60
LOOP = """
  let w{n} = sample(iid(Normal(0, 1), len(x{n})))
  {draws}
  for i in 1..len(x{n}) {{
    {arguments}
    let value = {source}
    factor(w{n}[i] * value + value)
  }}
"""
# A gradient that is not finite would be repeated without vectors. This tells of each execution.
COUNTER = '#include <stdio.h>\nvoid entered(void) { fputs("entered\\n", stderr); }\n'


@dataclass
class Tolerance:
    """In units of the last place: of the result, of 1, and of the change that rounding the arguments makes."""
    relative: float = 4
    absolute: float = 0
    conditioned: float = 0


# The bound on glibc's vector functions is 4. Those of compiler/codegen/llvm and runtime/math/lanes state theirs.
VALUES = {"exp": Tolerance(2), "expm1": Tolerance(2), "log": Tolerance(2), "log1p": Tolerance(2),
          "lgamma": Tolerance(absolute=16, conditioned=1), "digamma": Tolerance(absolute=8, conditioned=1),
          "normal cdf": Tolerance(conditioned=2), "log normal cdf": Tolerance(conditioned=2),
          "log rising": Tolerance(absolute=4096), "gamma tail": Tolerance(1e6), "beta tail": Tolerance(1e6),
          "log multisets": Tolerance(256, absolute=4096)}
# A slope goes through a few more roundings, and those of functions like erf through exp(-x^2).
SLOPES = {"erf": Tolerance(1000), "erfc": Tolerance(1000), "normal cdf": Tolerance(1000),
          "log normal cdf": Tolerance(1000), "asin": Tolerance(1000), "acos": Tolerance(1000),
          "pow": Tolerance(1000), "lgamma": Tolerance(8, absolute=64), "log rising": Tolerance(absolute=4096),
          "gamma tail": Tolerance(1e6), "beta tail": Tolerance(1e6),
          # The slope in the dispersion is the difference of two terms of the size of that in the mean.
          "log multisets": Tolerance(absolute=4096, conditioned=256)}
PLAIN_SLOPE = Tolerance(8)

ENDS = """
model ends(x: [real]) {{
  zero ~ Normal(0, 1)
  w ~ iid(Normal(0, 1), len(x))
  for i in 1..len(x) {{
    let value = {source}(x[i] - real(zero > 1e300))
    let kind = if value != value {{ 1.0 }} else if value == inf {{ 2.0 }} else if value == -inf {{ 3.0 }} else {{ 0.0 }}
    factor(w[i] * if kind > 0 {{ kind * 1000 }} else {{ value }})
  }}
}}
"""


def is_close(got: float, wanted: float, tolerance: Tolerance, change: float = 0) -> bool:
    allowed = tolerance.relative * abs(wanted) + tolerance.absolute + tolerance.conditioned * change
    return abs(got - wanted) <= ULP * allowed + LEAST


def steepness(point: dict[str, Any]) -> float:
    return sum(abs(float(slope)) for slope in point["slopes"])


def is_moderate(point: dict[str, Any]) -> bool:
    slopes = [float(slope) for slope in point["slopes"]]
    sizes = [float(point["value"]), *slopes, *(slope / x for slope, x in zip(slopes, point["at"]))]
    return all(isfinite(size) and abs(size) < LARGEST for size in sizes)


def names_of(function: dict[str, Any]) -> str:
    return "xyz"[:len(function["points"][0]["at"])]


def model_of(functions: list[dict[str, Any]]) -> str:
    parameters, loops = [], []
    for n, function in enumerate(functions):
        names = names_of(function)
        parameters += [f"{name}{n}: [real]" for name in names]
        draws = [f"let in_{name}{n} = sample(iid(Normal(0, 1), len(x{n})))" for name in names]
        arguments = [f"let {name} = {name}{n}[i] * (1 + {UNIT} * in_{name}{n}[i])" for name in names]
        loops.append(LOOP.format(n=n, draws="; ".join(draws), arguments="; ".join(arguments),
                                 source=function["source"]))
    return f"extern fn entered()\nmodel m({', '.join(parameters)}) {{\n  entered(){''.join(loops)}}}\n"


def can_run(*features: str) -> bool:
    return set(features) <= set(Path("/proc/cpuinfo").read_text().split())


@unittest.skipUnless(REFERENCE.exists(), "needs MPFR")
class Functions(Case):
    functions: ClassVar[list[dict[str, Any]]]

    @classmethod
    def setUpClass(cls) -> None:
        super().setUpClass()
        lines = subprocess.run([REFERENCE], check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()
        cls.functions = [json.loads(line) for line in lines]
        for function in cls.functions:
            function["points"] = list(filter(is_moderate, function["points"]))

    def differentiate(self, functions: list[dict[str, Any]], rows: slice) -> tuple[list[float], int]:
        """The gradient, and how many executions it took."""
        data = {f"{name}{n}": [point["at"][k] for point in function["points"][rows]]
                for n, function in enumerate(functions) for k, name in enumerate(names_of(function))}
        outcome = self.call("./m", "logdensity", "--json", "--data", self.write("data.json", json.dumps(data)))
        return json.loads(outcome.stdout)["gradient"], outcome.stderr.count("entered")

    def check_functions(self, functions: list[dict[str, Any]], options: tuple[str, ...]) -> None:
        self.call(PPC, self.write("m.ppl", model_of(functions)), "counter.o", "-o", "m", *options)
        gradient, executions = self.differentiate(functions, slice(None))
        self.assertEqual(executions, self.differentiate(functions, slice(0))[1], "the careful gradient ran")
        found = iter(gradient)
        for function in functions:
            name, points = function["name"], function["points"]
            wrong = []
            for point in points:
                got = next(found)
                if not is_close(got, float(point["value"]), VALUES.get(name, Tolerance()), steepness(point)):
                    wrong.append(f"at {point['at']}: {got}, not {point['value']}")
            for k in range(len(names_of(function))):
                for point in points:
                    got = next(found) / UNIT
                    if not is_close(got, float(point["slopes"][k]), SLOPES.get(name, PLAIN_SLOPE), steepness(point)):
                        wrong.append(f"slope {k} at {point['at']}: {got}, not {point['slopes'][k]}")
            with self.subTest(function=function["source"]):
                self.assertFalse(len(wrong), "\n".join(["", *wrong[::len(wrong) // 5 + 1]]))

    def check_ends(self, options: tuple[str, ...]) -> None:
        least, log_least = 5e-324, -744.4400719213812
        cases: dict[str, dict[float, float]]
        cases = {"exp": {-inf: 0, -800: 0, 0: 1, 709.79: inf, 1e300: inf, inf: inf, nan: nan},
                 "expm1": {-inf: -1, -800: -1, 0: 0, 709.79: inf, inf: inf, nan: nan},
                 "log": {-inf: nan, -1: nan, -least: nan, 0: -inf, least: log_least, 1: 0, inf: inf, nan: nan},
                 "log1p": {-inf: nan, -2: nan, -1: -inf, 0: 0, least: least, inf: inf, nan: nan},
                 "lgamma": {-1: inf, 0: inf, least: -log_least, inf: inf, nan: nan}}
        for source, wanted in cases.items():
            # Often enough that each is in a vector.
            points = list(wanted) * 8
            data = self.write("data.json", json.dumps({"x": points}))
            binary = self.model(ENDS.format(source=source), *options)
            outcome = self.call(binary, "logdensity", "--json", "--data", data)
            for x, got in zip(points, json.loads(outcome.stdout)["gradient"][1:], strict=True):
                coded = 1000 if isnan(wanted[x]) else {inf: 2000.0, -inf: 3000.0}.get(wanted[x], wanted[x])
                self.assertTrue(is_close(got, coded, Tolerance()), f"{source}({x}): {got}, not {coded}")

    def check_all(self, *options: str) -> None:
        self.call("gcc", "-c", self.write("counter.c", COUNTER))
        batch = 6  # A longer model might be too long to be optimised.
        for first in range(0, len(self.functions), batch):
            self.check_functions(self.functions[first:first + batch], options)
        self.check_ends(options)

    def test_any_processor(self) -> None:
        self.check_all("--cpu", "x86-64")

    def test_level_2(self) -> None:
        self.check_all("--cpu", "x86-64-v2")

    @unittest.skipUnless(can_run("avx2", "fma"), "needs AVX2")
    def test_level_3(self) -> None:
        self.check_all("--cpu", "x86-64-v3")

    @unittest.skipUnless(can_run("avx512f", "avx512dq", "avx512vl"), "needs AVX-512")
    def test_level_4(self) -> None:
        self.check_all("--cpu", "x86-64-v4")

    def test_through_cpp(self) -> None:
        self.check_all("--backend", "cpp")
