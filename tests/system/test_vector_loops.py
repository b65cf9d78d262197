"""Each distribution's likelihood loop is vectorised, and gives the right density and gradient without help from the
careful gradient: as it is, censored, truncated, and mixed with a point mass."""
import json
import re
from dataclasses import dataclass
from math import exp, fsum, inf, log, log1p
from typing import Callable

from scalar_families import FAMILIES, Family, log_sum
from support import PPC, Case

# Enough for several vectors, with some rounds left over.
ROWS = 37
# Every argument differs from row to row, but at the origin is the family's own. The sine is there to be looked for
# in the machine code, and `entered` counts the executions.
MODEL = """
extern fn entered()
model m(x: [real], y: [{outcome}], lo: [real], hi: [real], seen: [bool]) {{
  slopes ~ iid(Normal(0, 1), 3)
  entered()
  for i in 1..len(y) {{
    let d = {distribution}
    {observation}
  }}
}}
"""
COUNTER = '#include <stdio.h>\nvoid entered(void) { fputs("entered\\n", stderr); }\n'
LOG_PRIOR = -3 * 0.9189385332046727
VECTOR_SINE = re.compile(r"call .*@_ZGV.N\dv_sin\(")

# Whatever else stays scalar is a fault. The tails of BetaBinomial are sums or integrals.
SCALAR = {("BetaBinomial", form) for form in ("right-censored", "interval-censored", "truncated")}


@dataclass
class Row:
    y: float
    lo: float
    hi: float
    seen: bool


def log_between(family: Family, lo: float, hi: float) -> float:
    """Both ends are included."""
    below = family.log_tails(lo - family.discrete)[0] if lo > -inf else -inf
    above = family.log_tails(hi)[1] if hi < inf else -inf
    return log1p(-exp(below) - exp(above))


def log_inflated(family: Family, row: Row) -> float:
    """A point mass outweighs any density."""
    if row.y != 0:
        return log(0.75) + family.log_density(row.y)
    return log_sum([log(0.25), log(0.75) + family.log_density(0) if family.discrete else -inf])


@dataclass
class Form:
    observation: str
    log_weight: Callable[[Family, Row], float]
    has_zeros: bool = False


FORMS = {
    "plain": Form("y[i] ~ d", lambda f, row: f.log_density(row.y)),
    "right-censored": Form("if seen[i] { y[i] ~ d } else { observe(d, Between(y[i], inf)) }",
                           lambda f, row: f.log_density(row.y) if row.seen else log_between(f, row.y, inf)),
    "interval-censored": Form("observe(d, Between(lo[i], hi[i]))", lambda f, row: log_between(f, row.lo, row.hi)),
    "truncated": Form("y[i] ~ Truncated(d, lo[i], inf)",
                      lambda f, row: f.log_density(row.y) - log_between(f, row.lo, inf)),
    "inflated": Form("y[i] ~ Mixture([0.25, 0.75], [Dirac({zero}), d])", log_inflated, has_zeros=True),
}


def name_of(family: Family) -> str:
    return family.source.split("(")[0]


def regression_families() -> list[Family]:
    """The first of each family whose arguments are numbers."""
    first = {name_of(family): family for family in reversed(FAMILIES) if family.arguments}
    return [family for name, family in first.items() if name not in ("Truncated", "Mixture", "Categorical", "Choice")]


def rows_for(family: Family, has_zeros: bool) -> list[Row]:
    """Three values in the bulk. Some intervals are open at one end."""
    step = 1 if family.discrete else 0.1
    rows = []
    for i in range(ROWS):
        y = 0 if has_zeros and i % 4 == 0 else family.points[0] + step * (i % 3)
        rows.append(Row(y, -inf if i % 5 == 0 else y - step, inf if i % 7 == 0 else y + step, i % 4 != 0))
    return rows


class _Loops(Case):
    def setUp(self) -> None:
        super().setUp()
        self.call("gcc", "-c", self.write("counter.c", COUNTER))

    def is_vectorised(self, source: str) -> bool:
        self.call(PPC, self.write("m.ppl", source), "--cpu", "x86-64-v3", "--emit", "llvm", "-o", "m.ll")
        return VECTOR_SINE.search((self.folder / "m.ll").read_text()) is not None

    def evaluate(self, rows: list[Row], *options: str) -> tuple[float, int]:
        """The log density, and how many executions it took."""
        data = {name: [getattr(row, name) for row in rows] for name in ("y", "lo", "hi", "seen")}
        self.write("data.json", json.dumps(data | {"x": [0.02 * (i % 5 - 1) for i in range(len(rows))]}))
        outcome = self.call("./m", "logdensity", "--json", "--data", "data.json", *options)
        return json.loads(outcome.stdout)["log_density"], outcome.stderr.count("entered")

    def check_density(self, source: str, rows: list[Row], log_weight: Callable[[Row], float]) -> None:
        self.call(PPC, self.write("m.ppl", source), "counter.o", "-o", "m")
        log_density, executions = self.evaluate(rows)
        self.assertAlmostEqual(log_density, LOG_PRIOR + fsum(map(log_weight, rows)), delta=1e-9)
        self.assertEqual(executions, self.evaluate([])[1], "the careful gradient ran")
        self.evaluate(rows, "--check")

    def check_form(self, form_name: str) -> None:
        form = FORMS[form_name]
        scalar = set()
        for family in regression_families():
            arguments = [f"{value} * exp(0.01 * sin(slopes[{k}] * x[i]))"
                         for k, value in enumerate(family.arguments, 1)]
            source = MODEL.format(outcome="int" if family.discrete else "real",
                                  distribution=family.source.format(*arguments),
                                  observation=form.observation.replace("{zero}", "0" if family.discrete else "0.0"))
            if not self.is_vectorised(source):
                scalar.add((name_of(family), form_name))
            with self.subTest(family=name_of(family)):
                self.check_density(source, rows_for(family, form.has_zeros), lambda row: form.log_weight(family, row))
        self.assertEqual(scalar, {pair for pair in SCALAR if pair[1] == form_name})


class Plain(_Loops):
    def test_families(self) -> None:
        self.check_form("plain")

    def test_links(self) -> None:
        normal = next(family for family in FAMILIES if name_of(family) == "Normal")
        links = {"Bernoulli(logistic({}))": 1 / (1 + exp(-0.4)), "BernoulliLogit({})": 1 / (1 + exp(-0.4)),
                 "Bernoulli(cdf(Normal(1, 2), {}))": exp(normal.log_tails(0.4)[0]),
                 "Binomial(1, cdf(Normal(1, 2), {}))": exp(normal.log_tails(0.4)[0]),
                 "Bernoulli(0.5 * erfc((1 - ({})) / sqrt(8.0)))": exp(normal.log_tails(0.4)[0]),
                 "Bernoulli(1 - exp(-exp({})))": 1 - exp(-exp(0.4))}
        rows = [Row(i % 3 % 2, 0, 0, True) for i in range(ROWS)]
        for link, p in links.items():
            with self.subTest(link=link):
                source = MODEL.format(outcome="int", distribution=link.format("0.4 + sin(slopes[1] * x[i])"),
                                      observation="y[i] ~ d")
                self.assertTrue(self.is_vectorised(source))
                self.check_density(source, rows, lambda row: log(p if row.y else 1 - p))

    def test_categories(self) -> None:
        weights = "[1, 2, 3, 4 * exp(sin(slopes[1] * x[i])), 5, 6]"
        source = MODEL.format(outcome="int", distribution=f"Categorical({weights})", observation="y[i] ~ d")
        self.assertTrue(self.is_vectorised(source))
        self.check_density(source, [Row(1 + i % 6, 0, 0, True) for i in range(ROWS)], lambda row: log(row.y / 21))


class Censored(_Loops):
    def test_from_the_right(self) -> None:
        self.check_form("right-censored")

    def test_to_intervals(self) -> None:
        self.check_form("interval-censored")


class Combined(_Loops):
    def test_truncated(self) -> None:
        self.check_form("truncated")

    def test_inflated(self) -> None:
        self.check_form("inflated")
