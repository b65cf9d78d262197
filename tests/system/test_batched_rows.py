"""Loops over rows that hold products, gathers and short inner loops, against twins. Each runs on no rows, on part of a
strip, on several strips, and on enough for chunks."""
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np
from complex_step import Point, TwinCase, as_json, log_sum, normal
from support import PPC, data_rows

K, J = 3, 7
STRIP_ROWS = r"min %\d+, 352"
ROW_COUNTS = (0, 5, 801, 40003)
MODEL = """
model m(K: int, J: int, x: [[real]], y: [real], g: [int], c: [int], seen: [bool], hits: [[int]]) {{
  entered()
  a ~ Normal(0, 1)
  w ~ iid(Normal(0, 1), K)
  u ~ iid(Normal(0, 1), J)
  b ~ iid(iid(Normal(0, 1), K), J)
  B ~ iid(iid(Normal(0, 1), K), K)
  {body}
}}
"""


@dataclass
class Values:
    """The data and the draws. Indices count from 0."""
    x: Any
    y: Any
    g: Any
    c: Any
    seen: Any
    hits: Any
    a: Any
    w: Any
    u: Any
    b: Any
    B: Any

    def fit(self, mean: Any, sd: Any = 1) -> Any:
        return normal(self.y, mean, sd)

    def own_class(self, per_class: Any) -> Any:
        return per_class[np.arange(len(self.c)), self.c]


def smoothed(v: Values) -> Any:
    level, total = 0, 0
    for y, effect in zip(v.y, v.x @ v.w):
        level = 0.5 * level + effect
        total += normal(y, level, 1)
    return total


def multivariate(v: Values) -> Any:
    covariance = v.B @ v.B.T + np.eye(K)
    residuals = v.x - v.w
    squares = np.sum(residuals @ np.linalg.inv(covariance) * residuals, 1)
    return -0.5 * (squares + np.log(np.linalg.det(2 * np.pi * covariance)))


def nested(v: Values) -> Any:
    value = v.a
    for k in range(K):
        value = np.sin(value) * v.x[:, k] + v.w[k]
    return v.fit(value)


ROWS = "for i in 1..len(y) {{ {} }}".format
CASES: dict[str, tuple[str, Callable[[Values], Any]]] = {
    "product": ("y ~ Normal(a + matmul(x, w), 1)", lambda v: v.fit(v.a + v.x @ v.w)),
    "product read twice": ("let mean = matmul(x, w); y ~ Normal(mean, 1); factor(-0.01 * sum(mean * mean))",
                           lambda v: v.fit(v.x @ v.w) - 0.01 * (v.x @ v.w)**2),
    "products in both arms": (
        ROWS("if seen[i] { y[i] ~ Normal(dot(x[i], w), 1) } else { y[i] ~ Normal(dot(w * a, x[i]), 2) }"),
        lambda v: np.where(v.seen, v.fit(v.x @ v.w), v.fit(v.x @ v.w * v.a, 2))),
    "a sum by hand": (
        ROWS("var mean = u[g[i]]; for k in 2..K { mean += x[i, k]^2 * (w[k] * a) }; y[i] ~ Normal(mean, 1)"),
        lambda v: v.fit(v.u[v.g] + v.x[:, 1:]**2 @ v.w[1:] * v.a)),
    "gathers": ("y ~ Normal(u[g] * w[c], exp(0.1 * u[c]))",
                lambda v: v.fit(v.u[v.g] * v.w[v.c], np.exp(0.1 * v.u[v.c]))),
    "a gather from records": (
        "let parts = [{mean: e, sd: exp(0.2 * e)} for e in u]\n"
        + ROWS("y[i] ~ Normal(parts[g[i]].mean, parts[g[i]].sd)"),
        lambda v: v.fit(v.u[v.g], np.exp(0.2 * v.u[v.g]))),
    "varying slopes": (
        "let slopes = [w + matmul(B, row) for row in b]\n" + ROWS("y[i] ~ Normal(dot(x[i], slopes[g[i]]), 1)"),
        lambda v: v.fit(np.sum(v.x * (v.w + v.b @ v.B.T)[v.g], 1))),
    "rows that are not dense": (
        "var rows = [w]; for row in b { rows = push(rows, row * a) }\n"
        + ROWS("for k in 1..K { x[i, k] ~ Normal(rows[g[i]][k], 1) }"),
        lambda v: normal(v.x, np.vstack([v.w, v.b * v.a])[v.g], 1)),
    "softmax": ("let scores = matmul(x, B)\n" + ROWS("c[i] ~ Categorical(softmax(w + scores[i]))"),
                lambda v: v.own_class(v.w + v.x @ v.B) - log_sum(v.w + v.x @ v.B)),
    "a product for each class": (ROWS("c[i] ~ Categorical(softmax([dot(x[i], B[k]) for k in 1..K]))"),
                                 lambda v: v.own_class(v.x @ v.B.T) - log_sum(v.x @ v.B.T)),
    "a summed draw": (ROWS("let z = sample(Categorical(exp(w))); y[i] ~ Normal(u[z], 1)"),
                      lambda v: log_sum(v.w - log_sum(v.w) + normal(v.y[:, None], v.u[:K], 1))),
    "an inner recurrence": (
        ROWS("var value = a; for k in 1..K { value = sin(value) * x[i, k] + w[k] }; y[i] ~ Normal(value, 1)"), nested),
    "an outer recurrence": (
        "var level = 0.0\n" + ROWS("level = 0.5 * level + dot(x[i], w); y[i] ~ Normal(level, 1)"), smoothed),
    "factors": (ROWS("for k in 1..K { hits[i, k] ~ PoissonLog(0.2 * dot(b[g[i]], B[k])) }"),
                lambda v: v.hits * (0.2 * v.b[v.g] @ v.B.T) - np.exp(0.2 * v.b[v.g] @ v.B.T)),
    "a shared covariance": (
        "let covariance = matmul(B, transpose(B)) + identity(K)\n" + ROWS("x[i] ~ MvNormal(w, covariance)"),
        multivariate),
}


def simulate(rows: int) -> Point:
    rng = np.random.default_rng(rows)
    return {"x": rng.normal(size=(rows, K)), "y": rng.normal(size=rows), "g": np.sort(rng.integers(J, size=rows)),
            "c": rng.integers(K, size=rows), "seen": rng.random(rows) < 0.5, "hits": rng.integers(2, size=(rows, K))}


def as_the_model_reads(data: Point) -> Point:
    return data | {"K": K, "J": J, "g": data["g"] + 1, "c": data["c"] + 1}


def point() -> Point:
    rng = np.random.default_rng(1)
    return {name: rng.normal(0, 0.7, shape)
            for name, shape in {"a": (), "w": (K,), "u": (J,), "b": (J, K), "B": (K, K)}.items()}


class BatchedRows(TwinCase):
    def check_case(self, name: str, *options: str) -> set[int]:
        body, terms = CASES[name]
        self.build(MODEL.format(body=body), *options)
        executions = set()
        for rows in ROW_COUNTS[:-1] if terms is smoothed else ROW_COUNTS:
            data = simulate(rows)
            with self.subTest(name, rows=rows):
                executions.add(
                    self.check(lambda at: np.sum(terms(Values(**data, **at))), as_the_model_reads(data), point()))
        return executions

    def test_each_is_batched_and_right_without_the_careful_gradient(self) -> None:
        plain = self.executions_of_plain_model()
        for name in CASES:
            with self.subTest(name):
                self.assertEqual(self.check_case(name), {plain})
                self.assertRegex(self.call(PPC, "m.ppl", "--emit", "ir", "-o", "/dev/stdout").stdout, STRIP_ROWS)

    def test_through_cpp(self) -> None:
        for name in ("varying slopes", "softmax"):
            self.check_case(name, "--backend", "cpp")

    def test_inner_loops_with_no_rounds(self) -> None:
        self.build("model m(K: int, x: [[real]], y: [real]) { entered(); a ~ Normal(0, 1)\n"
                   + ROWS("var mean = a; for k in 1..K { mean += a * x[i, k] }; y[i] ~ Normal(mean, 1)") + " }")
        y = simulate(20)["y"]
        self.check(lambda at: np.sum(normal(y, at["a"], 1)), {"K": 0, "x": [], "y": y}, {"a": 0.3})

    def test_bad_data_is_still_named(self) -> None:
        self.build(MODEL.format(body=CASES["varying slopes"][0]))
        data = as_the_model_reads(simulate(801))
        data["g"][700] = J + 1
        self.write("data.json", as_json(data))
        self.call("./m", "--data", "data.json", "--method", "nuts", status=1, says=f"index {J + 1} is out of")

    def test_the_draws_do_not_depend_on_the_threads(self) -> None:
        self.build(MODEL.format(body=ROWS("y[i] ~ Normal(dot(x[i], w) + u[g[i]], 1)")).replace("entered()", ""))
        self.write("data.json", as_json(as_the_model_reads(simulate(ROW_COUNTS[-1]))))
        for threads in (1, 3):
            self.call("./m", "--data", "data.json", "--method", "nuts", "--chains", 1, "--warmup", 20, "--samples", 10,
                      "--seed", 1, "--threads", threads, "--output", f"on{threads}.csv")
        self.assertEqual(data_rows(self.folder / "on1_1.csv"), data_rows(self.folder / "on3_1.csv"))
