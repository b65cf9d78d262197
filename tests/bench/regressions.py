"""Simulated responses to a matrix of predictors."""
import math
from random import Random
from typing import Callable

from generators import Data, coin, design, logistic, poisson


def regression(rows: int, columns: int, respond: Callable[[Random, float], float]) -> Callable[[Random], Data]:
    def simulate(rng: Random) -> Data:
        data, scores = design(rng, rows, columns)
        return data | {"y": [respond(rng, score) for score in scores]}

    return simulate


def student(rng: Random, df: float) -> float:
    return rng.gauss(0, 1) / math.sqrt(rng.gammavariate(df / 2, 2 / df))


def positive_normal(rng: Random, score: float) -> float:
    while (value := rng.gauss(1 + score / 2, 1)) < 0:
        pass
    return value


def classes(rng: Random) -> Data:
    data, _ = design(rng, 300, 6)
    return data | {"C": 4, "y": [rng.choices([1, 2, 3, 4], [math.exp(v) for v in row[:4]])[0] for row in data["x"]]}


def ratings(rng: Random) -> Data:
    data, scores = design(rng, 1500, 5)
    cuts = [-1.5, -0.5, 0.4, 1.6]
    levels = [rng.random() for _ in scores]
    y = [1 + sum(level > logistic(cut - score) for cut in cuts) for score, level in zip(scores, levels)]
    return data | {"C": len(cuts) + 1, "y": y}


def lifetimes(rng: Random) -> Data:
    data, scores = design(rng, 1500, 5)
    deaths = [rng.weibullvariate(math.exp(1 + score), 1.5) for score in scores]
    ends = [rng.uniform(1, 10) for _ in scores]
    cases = list(zip(deaths, ends))
    return data | {"time": [min(case) for case in cases], "died": [int(death < end) for death, end in cases]}


SETS: dict[str, Callable[[Random], Data]] = {
    "wide": regression(3000, 50, coin),
    "counts": regression(2000, 8, lambda rng, score: poisson(rng, rng.gammavariate(3, math.exp(1 + score) / 3))),
    "shares": regression(1000, 5, lambda rng, score: rng.betavariate(30 * logistic(score), 30 * logistic(-score))),
    "votes": regression(2000, 5, lambda rng, score: int(rng.gauss(score, 1) > 0.3)),
    "spending": regression(1500, 5, lambda rng, score: max(0, rng.gauss(0.5 + score, 1))),
    "outliers": regression(1500, 5, lambda rng, score: score + 0.5 * student(rng, 4)),
    "catches": regression(1500, 5, lambda rng, score: coin(rng, 0.8) * poisson(rng, math.exp(1 + score))),
    "claims": regression(1500, 5, lambda rng, score: rng.gammavariate(3, math.exp(score) / 3)),
    "wages": regression(1500, 5, positive_normal),
    "classes": classes, "ratings": ratings, "lifetimes": lifetimes}
