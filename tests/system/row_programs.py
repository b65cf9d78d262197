"""Random loops over the rows of data, each with a twin in Python. They hold what the compiler reshapes for vectors:
branches on data and on draws, gathers, reads that only a branch makes safe, inner loops, sums and special functions."""
import math
from random import Random
from typing import Any, Callable

ROWS, GROUPS = 21, 4
_rng = Random("data")
DATA: dict[str, Any] = {
    "x": [_rng.uniform(-1, 1) for _ in range(ROWS)], "short": [_rng.uniform(-1, 1) for _ in range(ROWS // 2)],
    "k": [_rng.randrange(5) for _ in range(ROWS)], "flag": [_rng.random() < 0.5 for _ in range(ROWS)],
    "g": [_rng.randrange(GROUPS + 1) for _ in range(ROWS)],  # 0 is no group.
    "m": [[_rng.uniform(-1, 1) for _ in range(GROUPS)] for _ in range(ROWS)],
    "ragged": [[_rng.randrange(4) for _ in range(_rng.randrange(12))] for _ in range(ROWS)], "option": 1}
MODEL = """
model rows(x: [real], short: [real], k: [int], flag: [bool], g: [int], m: [[real]], ragged: [[int]], option: int) {{
  a ~ Normal(0, 1)
  z ~ iid(Normal(0, 1), len(m[1]))
  let eta = cumsum(0.1 * a * x)
  var total = 0.0
  for i in 1..len(x) {{ {body} }}
  factor(0.5 * total)
}}
"""


class Row:
    """What the twin's code sees: the draws, and one row of the data. Its i counts from 0."""

    def __init__(self, i: int, point: list[float]) -> None:
        self.i, self.a, self.z = i, point[0], point[1:]
        self.all_x: list[float] = DATA["x"]
        self.x = self.all_x[i]
        self.k: int = DATA["k"][i]
        self.g: int = DATA["g"][i]
        self.flag: bool = DATA["flag"][i]
        self.m: list[float] = DATA["m"][i]
        self.ragged: list[int] = DATA["ragged"][i]


# Source text, and what it gives in one round. A statement gives what it adds to the log density.
Twin = tuple[str, Callable[[Row], float]]


def log_normal_cdf(z: float) -> float:
    return math.log(math.erfc(-z / math.sqrt(2)) / 2)


def log_normal_density(z: float) -> float:
    return -z * z / 2 - math.log(2 * math.pi) / 2


def log_share(weights: list[float], k: int) -> float:
    return math.log(weights[k] / sum(weights))


LEAVES: list[Twin] = [
    ("a", lambda r: r.a),
    ("x[i]", lambda r: r.x),
    ("(0.3 * k[i])", lambda r: 0.3 * r.k),
    ("eta[i]", lambda r: 0.1 * r.a * sum(r.all_x[:r.i + 1])),
    ("z[2]", lambda r: r.z[1]),
    ("m[i][3]", lambda r: r.m[2]),
    ("x[k[i] + 1]", lambda r: r.all_x[r.k]),
    ("z[max(g[i], 1)]", lambda r: r.z[max(r.g, 1) - 1]),
    ("dot(m[i], z)", lambda r: sum(p * q for p, q in zip(r.m, r.z))),
    ("(if g[i] > 0 { z[g[i]] } else { 0.5 })", lambda r: r.z[r.g - 1] if r.g else 0.5),
    ("(if i <= len(short) { log(2 + short[i]) * a } else { 0.0 })",
     lambda r: math.log(2 + DATA["short"][r.i]) * r.a if r.i < len(DATA["short"]) else 0),
    ("(if i > 1 { eta[i] - eta[i - 1] } else { a })", lambda r: 0.1 * r.a * r.x if r.i else r.a),
    ("(if option > 1 { z[1000] + x[i + 1000] } else { z[1] })", lambda r: r.z[0]),
    ("(if a > 100 { short[i] } else { a })", lambda r: r.a),
    ("(if x[i] > 0 { log(x[i] * exp(a)) } else { sqrt(-x[i] * (2 + sin(a))) })",
     lambda r: math.log(r.x) + r.a if r.x > 0 else math.sqrt(-r.x * (2 + math.sin(r.a)))),
    ("[a, x[i], z[1] * x[i], 2.0, exp(a)][k[i] + 1]",
     lambda r: [r.a, r.x, r.z[0] * r.x, 2, math.exp(r.a)][r.k]),
    ("logpdf(Categorical([1, exp(a * x[i]), 2, exp(z[1]), 3]), k[i] + 1)",
     lambda r: log_share([1, math.exp(r.a * r.x), 2, math.exp(r.z[0]), 3], r.k)),
    ("lgamma(k[i] + exp(a))", lambda r: math.lgamma(r.k + math.exp(r.a))),
    ("(0.1 * sum([lgamma(n + 1) * z[3] + lgamma(n + exp(z[4])) for n in ragged[i]]))",
     lambda r: 0.1 * sum(math.lgamma(n + 1) * r.z[2] + math.lgamma(n + math.exp(r.z[3])) for n in r.ragged)),
]
FUNCTIONS: list[tuple[str, Callable[[float], float]]] = [
    ("exp(sin({}))", lambda v: math.exp(math.sin(v))),
    ("softplus({})", lambda v: math.log1p(math.exp(v))),
    ("log1p(({})^2)", lambda v: math.log1p(v * v)),
    ("lgamma(1.5 + sin({}))", lambda v: math.lgamma(1.5 + math.sin(v))),
    ("cdf(Normal(0, 1), {})", lambda v: math.exp(log_normal_cdf(v))),
]
TESTS: list[Twin] = [
    ("flag[i]", lambda r: r.flag), ("k[i] == 0", lambda r: r.k == 0), ("x[i] < 0.2", lambda r: r.x < 0.2),
    ("x[i] < a", lambda r: r.x < r.a), ("a > 0", lambda r: r.a > 0), ("option == 1", lambda r: True),
]
# Each has an expression in its {}.
WEIGHTS: list[tuple[str, Callable[[Row, float], float]]] = [
    ("factor({})", lambda r, v: v),
    ("total += {}", lambda r, v: 0.5 * v),
    ("total -= {}", lambda r, v: -0.5 * v),
    ("x[i] ~ Normal({}, exp(a))", lambda r, v: log_normal_density((r.x - v) / math.exp(r.a)) - r.a),
    ("observe(Normal({}, 2), Between(x[i], inf))", lambda r, v: log_normal_cdf((v - r.x) / 2)),
    ("flag[i] ~ Bernoulli(cdf(Normal(0, 2), {}))", lambda r, v: log_normal_cdf((v if r.flag else -v) / 2)),
    ("k[i] ~ Poisson(2 * exp(sin({})))",
     lambda r, v: r.k * (math.log(2) + math.sin(v)) - 2 * math.exp(math.sin(v)) - math.lgamma(r.k + 1)),
]


def branch(rng: Random, arm: Callable[[], Twin]) -> Twin:
    (test, holds), (first, if_true), (second, if_false) = rng.choice(TESTS), arm(), arm()
    return f"if {test} {{ {first} }} else {{ {second} }}", lambda r: if_true(r) if holds(r) else if_false(r)


def expression(rng: Random, depth: int) -> Twin:
    kind = rng.choice(["leaf", "function", "sum", "product", "branch"]) if depth > 0 else "leaf"
    if kind == "leaf":
        return rng.choice(LEAVES)
    if kind == "branch":
        text, value = branch(rng, lambda: expression(rng, depth - 1))
        return f"({text})", value
    first, left = expression(rng, depth - 1)
    if kind == "function":
        source, function = rng.choice(FUNCTIONS)
        return source.format(first), lambda r: function(left(r))
    second, right = expression(rng, depth - 1)
    if kind == "sum":
        return f"({first} - {second})", lambda r: left(r) - right(r)
    return f"({first} * {second})", lambda r: left(r) * right(r)


def statement(rng: Random, depth: int) -> Twin:
    kind = rng.choice(["weight", "branch", "both"]) if depth > 0 else "weight"
    if kind == "branch":
        return branch(rng, lambda: statement(rng, depth - 1))
    if kind == "both":
        (first, earlier), (second, later) = statement(rng, depth - 1), statement(rng, depth - 1)
        return f"{first}; {second}", lambda r: earlier(r) + later(r)
    (source, weight), (text, value) = rng.choice(WEIGHTS), expression(rng, 2)
    return source.format(text), lambda r: weight(r, value(r))


def row_twins(seed: int) -> tuple[str, Callable[[list[float]], float]]:
    """A program, and its log density at a and z."""
    body, weight = statement(Random(seed), 2)

    def density(point: list[float]) -> float:
        prior = sum(map(log_normal_density, point))
        return prior + sum(weight(Row(i, point)) for i in range(ROWS))

    return MODEL.format(body=body), density
