"""What the simulations of data share."""
import math
from random import Random
from typing import Any

Data = dict[str, Any]


def logistic(score: float) -> float:
    return 1 / (1 + math.exp(-score))


def coin(rng: Random, logit: float) -> int:
    return int(rng.random() < logistic(logit))


def poisson(rng: Random, rate: float) -> int:
    count = 0
    while (rate := rate - rng.expovariate(1)) > 0:
        count += 1
    return count


def dot(first: list[float], second: list[float]) -> float:
    return sum(a * b for a, b in zip(first, second))


def design(rng: Random, rows: int, columns: int) -> tuple[Data, list[float]]:
    """Correlated predictors, and a linear predictor of about unit size."""
    x = [[0.6 * common + 0.8 * rng.gauss(0, 1) for _ in range(columns)]
         for common in (rng.gauss(0, 1) for _ in range(rows))]
    beta = [rng.gauss(0, columns ** -0.5) for _ in range(columns)]
    return {"N": rows, "K": columns, "x": x}, [dot(row, beta) for row in x]
