"""Writes a random model twice: in the language, and as a Python function that gives its log density."""
import math
import random
from typing import Any, Callable

Twin = tuple[str, str]
Evaluate = Callable[[list[float]], tuple[float, float]]
SIZE = 5
DATA = {"y": [0.3, -1.1, 0.8, 2.0, -0.4], "group": [2, 5, 2, 1, 4], "n": SIZE}
HELPERS = """
fn walk(x: real, v: [real], k: int) -> real { if k > len(v) { x } else { 0.5 * sin(walk(x + v[k], v, k + 1)) } }
fn tree(x: real, k: int) -> real { if k == 0 { x } else { tanh(tree(x, k - 1)) - 0.3 * tree(cos(x), k - 1) } }
fn first_above(v, level) { for x in v { if x > level { return x } }; level }
fn bump(v, i, x) { var w = v; w[i] += x; w }
"""


def walk(x: float, v: list[float], k: int) -> float:
    return x if k > len(v) else 0.5 * math.sin(walk(x + v[k - 1], v, k + 1))


def tree(x: float, k: int) -> float:
    return x if k == 0 else math.tanh(tree(x, k - 1)) - 0.3 * tree(math.cos(x), k - 1)


def put(v: list[Any], i: int, x: Any) -> list[Any]:
    return v[:i - 1] + [x] + v[i:]


def normal(x: float, mean: float, sd: float) -> float:
    return -0.5 * ((x - mean) / sd) ** 2 - math.log(sd * math.sqrt(2 * math.pi))


PYTHON_NAMES = vars(math) | DATA | {"walk": walk, "tree": tree, "put": put, "normal": normal}

# In a form, R is a real, V a vector of n reals, and I an index; the digit tells several apart.
REALS = [("(R1 + R2)", ""), ("(R1 - 0.5 * R2)", ""), ("tanh(R1 * R2)", ""), ("sin(R1)", ""), ("(R1 / 3)", ""),
         ("(R1 / (2 + cos(R2)))", ""), ("softplus(R1)", "log1p(exp(R1))"), ("max(R1, R2 + 0.01)", ""),
         ("logsumexp(R1, R2)", "log(exp(R1) + exp(R2))"), ("V1[I1]", "V1[I1 - 1]"), ("V1[I1]", "V1[I1 - 1]"),
         ("mean(V1)", "(sum(V1) / n)"), ("(dot(V1, V2) / 9)", "(sum(p * q for p, q in zip(V1, V2)) / 9)"),
         ("(if R1 > 0.123 { R2 } else { R3 })", "(R2 if R1 > 0.123 else R3)"), ("walk(R1, V1, 1)", ""),
         ("tree(R1, 3)", ""), ("m[I1, I2]", "m[I1 - 1][I2 - 1]"), ("logsumexp(V1)", "log(sum(map(exp, V1)))"),
         ("first_above(V1, 0.321)", "next((p for p in V1 if p > 0.321), 0.321)"), ("(R1, R2)[2]", "R2"),
         ("[fn(p) { p * R1 }, fn(p) { cos(p) }][1 + I1 % 2](R2)", "(cos(R2) if I1 % 2 else R2 * R1)"),
         ("sum([p for p in V1 if p > 0.0123])", "sum(p for p in V1 if p > 0.0123)"),
         ("reduce(fn(p, q) { 0.5 * p + q }, 0, V1)", "sum(q * 0.5 ** (n - 1 - p) for p, q in enumerate(V1))")]
VECTORS = [("(V1 + V2)", "[p + q for p, q in zip(V1, V2)]"), ("tanh(V1 * R1)", "[tanh(p * R1) for p in V1]"),
           ("V1[group]", "(lambda w: [w[p - 1] for p in group])(V1)"), ("reverse(V1)", "V1[::-1]"),
           ("(cumsum(V1) / 3)", "(lambda w: [sum(w[:p + 1]) / 3 for p in range(n)])(V1)"),
           ("fill(R1, n)", "([R1] * n)"),
           ("sort(V1)", "sorted(V1)"), ("m[I1]", "m[I1 - 1]"), ("m[1..n, I1]", "[p[I1 - 1] for p in m]"),
           ("bump(V1, I1, R1)", "put(V1, I1, V1[I1 - 1] + R1)"), ("push(V1[2..n], R1)", "(V1[1:] + [R1])"),
           ("(matmul(m, V1) / 9)", "(lambda w: [sum(p * q for p, q in zip(row, w)) / 9 for row in m])(V1)"),
           ("[R1, R2, 0.5, R1, 1]", "[R1, R2, 0.5, R1, 1]")]
STATEMENTS = [("s = R1", ""), ("t += 0.3 * R1", ""), ("s = 0.5 * s + R1", ""), ("u = V1", ""), ("v = V1", ""),
              ("u[I1] = R1", "u = put(u, I1, R1)"), ("v[I1] -= R1", "v = put(v, I1, v[I1 - 1] - R1)"),
              ("m[I1][I2] = R1", "m = put(m, I1, put(m[I1 - 1], I2, R1))"), ("m[I1] = V1", "m = put(m, I1, V1)"),
              ("(u, v) = (v, u)", ""), ("factor(-R1^2 / 9)", "total -= (R1) ** 2 / 9"),
              ("observe(Normal(R1, scale), y[I1])", "total += normal(y[I1 - 1], R1, scale)"),
              ("observe(Normal(y[I1], sqrt(1 + s^2)), R1)", "total += normal(R1, y[I1 - 1], sqrt(1 + s ** 2))"),
              ("observe(BernoulliLogit(R1), I1 > 2)", "total -= log1p(exp(-(R1) if I1 > 2 else R1))"),
              ("y ~ Normal(V1, scale)", "total += sum(normal(p, q, scale) for p, q in zip(y, V1))")]


class Writer:
    def __init__(self, seed: int) -> None:
        self.rng = random.Random(seed)
        self.indices: list[str] = []
        self.loops = 0

    def fill(self, form: Twin, depth: int) -> Twin:
        ours, python = form[0], form[1] or form[0]
        for hole in [kind + digit for kind in "RVI" for digit in "123" if kind + digit in ours]:
            part = self.expression(hole[0], depth + 1)
            ours, python = ours.replace(hole, part[0]), python.replace(hole, part[1])
        return ours, python

    def expression(self, kind: str, depth: int) -> Twin:
        if kind == "I":
            index = self.rng.choice(self.indices * 4 + ["1", "n", "3"])
            return self.rng.choice([(index, index)] * 3 + [(f"group[{index}]", f"group[{index} - 1]")])
        if self.rng.random() < 0.3 * depth:
            name = self.rng.choice(["a", "s", "t", "s", "scale", "0.7"] if kind == "R" else ["u", "v", "z", "y"])
            return name, name
        return self.fill(self.rng.choice(REALS if kind == "R" else VECTORS), depth)

    def block(self, depth: int) -> Twin:
        parts = [self.statement(depth) for _ in range(self.rng.randint(1, 3) + (3 if depth == 0 else 0))]
        lines = [line for _, python in parts for line in python.splitlines()]
        return "".join(f"{ours}\n" for ours, _ in parts), "".join(f" {line}\n" for line in lines)

    def loop(self, depth: int) -> Twin:
        self.loops += 1
        i = f"i{self.loops}"
        self.indices.append(i)
        body, test = self.block(depth + 1), self.expression("R", 2)
        self.indices.pop()
        first, last = self.rng.choice([("1", "n"), ("1", "n"), ("2", "n"), ("1", "3"), ("n", "2")])
        leave = self.rng.choice(["", "", "", "break", "continue"])
        guard = (f"if {test[0]} > 0.456 {{ {leave} }}\n", f" if {test[1]} > 0.456: {leave}\n") if leave else ("", "")
        if self.rng.random() < 0.2:
            return (f"var {i} = 0\nwhile {i} < {last} {{\n{i} += 1\n{guard[0]}{body[0]}}}",
                    f"for {i} in range(1, {last} + 1):\n{guard[1]}{body[1]}")
        return (f"for {i} in {first}..{last} {{\n{guard[0]}{body[0]}}}",
                f"for {i} in range({first}, {last} + 1):\n{guard[1]}{body[1]}")

    def statement(self, depth: int) -> Twin:
        chance = self.rng.random() * (1 + depth)
        if chance < 0.35 and depth < 3:
            return self.loop(depth)
        if chance < 0.5 and depth < 3:
            test, then, otherwise = self.expression("R", 1), self.block(depth + 1), self.block(depth + 1)
            return (f"if {test[0]} < 0.234 {{\n{then[0]}}} else {{\n{otherwise[0]}}}",
                    f"if {test[1]} < 0.234:\n{then[1]}else:\n{otherwise[1]}")
        return self.fill(self.rng.choice(STATEMENTS), 0)


def twins(seed: int) -> tuple[str, Evaluate]:
    """The function takes the unconstrained point (a, log scale, then z), and gives the log density and `last`."""
    ours, python = Writer(seed).block(0)
    source = (f"{HELPERS}model twin(y: [real], group: [int], n: int) {{\n"
              "a ~ Normal(0, 1)\nscale ~ LogNormal(0, 1)\nz ~ iid(Normal(0, 1), n)\n"
              f"var s = a; var t = 0.0; var u = z; var v = y; var m = [z * p / 2 for p in y]\n{ours}"
              "let last = sin(s + t + dot(u, v) + sum(m))\nfactor(last)\n{a, scale, z, last}\n}\n")
    names: dict[str, Any] = dict(PYTHON_NAMES)
    exec("def density(x):\n a, scale, z = x[0], exp(x[1]), x[2:]\n total = sum(normal(p, 0, 1) for p in x)\n"
         f" s, t, u, v, m = a, 0.0, z, y, [[q * p / 2 for q in z] for p in y]\n{python}"
         " last = sin(s + t + sum(p * q for p, q in zip(u, v)) + sum(map(sum, m)))\n return total + last, last\n",
         names)
    density: Evaluate = names["density"]
    return source, density
