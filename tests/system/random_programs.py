"""Small random discrete programs over three counters, each with its exact posterior."""
import random
from collections import defaultdict
from dataclasses import dataclass
from math import exp, pi, sqrt
from typing import Callable

NAMES = "abc"
Values = tuple[int, ...]
# The coefficient of the weight, for each state of the counters and each order.
Measure = dict[tuple[Values, int], float]
Successors = Callable[[Values], list[tuple[Values, int, float]]]


@dataclass
class Statement:
    source: str
    apply: Callable[[Measure], Measure]


def total(*measures: Measure) -> Measure:
    result: Measure = defaultdict(float)
    for measure in measures:
        for key, weight in measure.items():
            result[key] += weight
    return result


def where(measure: Measure, test: Callable[[Values], bool]) -> Measure:
    return {key: weight for key, weight in measure.items() if test(key[0])}


def simple(source: str, successors: Successors) -> Statement:
    return Statement(source, lambda measure: total(*(
        {(after, order + added): weight * factor}
        for (values, order), weight in measure.items() for after, added, factor in successors(values))))


def random_draw(rng: random.Random) -> Statement:
    target, given, p = rng.randrange(3), rng.randrange(3), rng.randint(2, 6) / 10
    name, other = NAMES[target], NAMES[given]

    def assign(source: str, weights: Callable[[int], list[float]]) -> Statement:
        return simple(f"{name} = {source}", lambda v: [
            ((*v[:target], k, *v[target + 1:]), 0, w / sum(weights(v[given])))
            for k, w in enumerate(weights(v[given]))])

    return rng.choice([
        assign(f"int(sample(Bernoulli({p} + 0.1 * {other})))", lambda x: [1 - p - 0.1 * x, p + 0.1 * x]),
        assign(f"sample(Categorical([1, {p}, 1 + {other}])) - 1", lambda x: [1, p, 1 + x]),
        assign(f"sample(DiscreteUniform(0, min({other} + 1, 2)))", lambda x: [1.0] * min(x + 2, 3)),
        assign(f"sample(DiscreteUniform({other}, 2))", lambda x: [float(k >= x) for k in range(3)]),
    ])


def random_observation(rng: random.Random) -> Statement:
    given, p, k = rng.randrange(3), rng.randint(2, 5) / 10, rng.randrange(3)
    name = NAMES[given]
    return rng.choice([
        simple(f"observe(Bernoulli({p} + 0.2 * {name}), true)", lambda v: [(v, 0, p + 0.2 * v[given])]),
        simple(f"observe({name} != {k})", lambda v: [(v, 0, float(v[given] != k))]),
        *2 * [simple(f"observe(Normal({name}, 1), Interval({k}, {p} * eps))",
                     lambda v: [(v, 1, p * exp(-(v[given] - k)**2 / 2) / sqrt(2 * pi))])],
    ])


def random_branch(rng: random.Random, depth: int) -> Statement:
    given, k = rng.randrange(3), rng.randrange(2)
    first, second = random_block(rng, rng.randint(1, 2), depth), random_block(rng, rng.randint(1, 2), depth)
    return Statement(f"if {NAMES[given]} > {k} {{ {first.source} }} else {{ {second.source} }}",
                     lambda measure: total(first.apply(where(measure, lambda v: v[given] > k)),
                                           second.apply(where(measure, lambda v: v[given] <= k))))


def random_loop(rng: random.Random) -> Statement:
    given, body = rng.randrange(3), random_block(rng, 2, 0)
    return Statement(f"for i in 1..{NAMES[given]} {{ {body.source} }}", lambda measure: total(
        where(measure, lambda v: v[given] == 0), body.apply(where(measure, lambda v: v[given] == 1)),
        body.apply(body.apply(where(measure, lambda v: v[given] == 2)))))


def sequence(statements: list[Statement]) -> Statement:
    def apply(measure: Measure) -> Measure:
        for statement in statements:
            measure = statement.apply(measure)
        return measure

    return Statement("; ".join(statement.source for statement in statements), apply)


def random_block(rng: random.Random, length: int, depth: int) -> Statement:
    makers: list[Callable[[], Statement]] = [lambda: random_draw(rng), lambda: random_observation(rng)]
    if depth > 0:
        makers += [lambda: random_branch(rng, depth - 1), lambda: random_loop(rng)]
    return sequence([rng.choice(makers)() for _ in range(length)])


@dataclass
class Program:
    source: str
    order: int
    evidence: float
    means: dict[str, float]


def random_program(rng: random.Random) -> Program:
    """One whose executions have several orders, and whose lowest order leaves the result uncertain."""
    while True:
        body = sequence([random_draw(rng), random_draw(rng), random_block(rng, 4, 2)])
        measure = {key: weight for key, weight in body.apply({((0, 0, 0), 0): 1}).items() if weight > 0}
        orders = {order for _, order in measure}
        lowest = {values: weight for (values, order), weight in measure.items() if order == min(orders)}
        if len(orders) > 1 and len(lowest) > 2:
            evidence = sum(lowest.values())
            means = {name: sum(values[i] * weight for values, weight in lowest.items()) / evidence
                     for i, name in enumerate(NAMES)}
            return Program(body.source, min(orders), evidence, means)
