"""Simulated data with groups, times or places."""
import math
from random import Random

from generators import Data, coin, design, dot, poisson


def panel(rng: Random) -> Data:
    data, scores = design(rng, 1000, 3)
    effects = [[rng.gauss(0, 0.5) for _ in range(3)] for _ in range(100)]
    group = [rng.randrange(len(effects)) for _ in scores]
    y = [rng.gauss(score + dot(row, effects[g]), 1) for score, row, g in zip(scores, data["x"], group)]
    return data | {"J": len(effects), "group": [g + 1 for g in group], "y": y}


def curve(rng: Random) -> Data:
    x = sorted(rng.uniform(0, 10) for _ in range(100))
    return {"N": len(x), "x": x, "y": [rng.gauss(math.sin(at) + 0.3 * math.cos(2.5 * at), 0.3) for at in x]}


def regimes(rng: Random) -> Data:
    state, y = 0, []
    for _ in range(500):
        state = state if rng.random() < 0.8 else rng.randrange(3)
        y.append(rng.gauss(3 * state - 3, 0.8))
    return {"N": len(y), "y": y}


def returns(rng: Random) -> Data:
    level, y = 0.0, []
    for _ in range(500):
        level = rng.gauss(0.93 * level, 0.3)
        y.append(rng.gauss(0, math.exp((level - 1) / 2)))
    return {"N": len(y), "y": y}


def questionnaire(rng: Random) -> Data:
    """Two factors, each of which mostly drives half of the questions."""
    pattern = [[0.8] * 5 + [0.0] * 5, [0.0] * 5 + [0.8] * 5]
    questions = [[rng.gauss(loading, 0.2) for loading in column] for column in zip(*pattern)]
    people = [[rng.gauss(0, 1) for _ in pattern] for _ in range(150)]
    y = [[rng.gauss(dot(scores, loadings), 0.7) for loadings in questions] for scores in people]
    return {"N": len(people), "P": len(questions), "D": len(pattern), "pattern": pattern, "y": y}


def districts(rng: Random) -> Data:
    """Counts on a square lattice. Each edge joins two neighbours, which are numbered from 1."""
    side = 20
    cells = [(row, column) for row in range(side) for column in range(side)]
    edges = [(k, k + 1) for k, (_, column) in enumerate(cells, 1) if column < side - 1]
    edges += [(k, k + side) for k, (row, _) in enumerate(cells, 1) if row < side - 1]
    x = [rng.gauss(0, 1) for _ in cells]
    exposure = [rng.uniform(5, 20) for _ in cells]
    field = [rng.gauss(0.4 * math.sin(row / 3) * math.cos(column / 4), 0.1) for row, column in cells]
    y = [poisson(rng, size * math.exp(0.3 * at + level)) for size, at, level in zip(exposure, x, field)]
    return {"N": len(y), "E": len(edges), "left": [edge[0] for edge in edges], "right": [edge[1] for edge in edges],
            "exposure": exposure, "x": x, "y": y}


def exams(rng: Random) -> Data:
    """Each person answers half of the items."""
    abilities = [rng.gauss(0, 1) for _ in range(150)]
    items = [(rng.lognormvariate(0, 0.3), rng.gauss(0, 1)) for _ in range(30)]
    pairs = [(j, i) for j in range(len(abilities)) for i in rng.sample(range(len(items)), len(items) // 2)]
    return {"N": len(pairs), "I": len(items), "J": len(abilities), "person": [j + 1 for j, _ in pairs],
            "item": [i + 1 for _, i in pairs],
            "y": [coin(rng, items[i][0] * (abilities[j] - items[i][1])) for j, i in pairs]}


SETS = {make.__name__: make for make in (panel, curve, regimes, returns, questionnaire, districts, exams)}
