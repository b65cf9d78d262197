"""Simulated data for the models in nuts/. Those from posteriordb have its shapes and file names."""
import json
import math
from pathlib import Path
from random import Random
from typing import Callable

import regressions
import structures
from generators import Data, coin


def schools(rng: Random) -> Data:
    sigma = [rng.uniform(9, 18) for _ in range(8)]
    return {"J": 8, "sigma": sigma, "y": [rng.gauss(rng.gauss(6, 3), each) for each in sigma]}


def children(rng: Random) -> Data:
    school = [coin(rng, 1.3) for _ in range(434)]
    iq = [rng.gauss(92 + 10 * each, 14) for each in school]
    score = [rng.gauss(-11 + 51 * s + (0.97 - 0.48 * s) * q, 18) for s, q in zip(school, iq)]
    return {"N": len(iq), "mom_hs": school, "mom_iq": iq, "kid_score": score}


def houses(rng: Random, rows: int, counties: int) -> Data:
    effects = [(rng.gauss(1.5, 0.3), rng.gauss(-0.65, 0.25)) for _ in range(counties)]
    county = sorted(rng.choices(range(counties), [rng.lognormvariate(0, 1) for _ in effects], k=rows))
    floor = [coin(rng, -1.6) for _ in county]
    return {"N": rows, "J": counties, "county_idx": [j + 1 for j in county], "floor_measure": floor,
            "log_radon": [rng.gauss(effects[j][0] + effects[j][1] * f, 0.72) for j, f in zip(county, floor)]}


def wells(rng: Random) -> Data:
    dist = [rng.gammavariate(1.6, 30) for _ in range(3020)]
    arsenic = [0.5 + rng.expovariate(0.9) for _ in dist]
    return {"N": len(dist), "dist": dist, "arsenic": arsenic,
            "switched": [coin(rng, 0.46 * a - 0.009 * d) for d, a in zip(dist, arsenic)]}


def mixture(rng: Random) -> Data:
    return {"N": 1000, "y": [rng.gauss(-2.75 if coin(rng, 0.5) else 2.85, 1) for _ in range(1000)]}


def returns(rng: Random) -> Data:
    variance, y = 0.25, []
    for _ in range(200):
        y.append(rng.gauss(5, math.sqrt(variance)))
        variance = 1.5 + 0.5 * (y[-1] - 5) ** 2 + 0.3 * variance
    return {"T": len(y), "sigma1": 0.5, "y": y}


def answers(rng: Random) -> Data:
    abilities = [rng.gauss(0, 1) for _ in range(100)]
    items = [(rng.lognormvariate(0, 0.5), rng.gauss(-1, 2)) for _ in range(20)]
    return {"I": 20, "J": 100, "y": [[coin(rng, a * (theta - b)) for theta in abilities] for a, b in items]}


def pelts(rng: Random) -> Data:
    def measured(*counts: float) -> list[float]:
        return [rng.lognormvariate(math.log(count), 0.25) for count in counts]

    hares, lynxes, steps_in_year = 34.0, 5.9, 1000
    first, y = measured(hares, lynxes), []
    for _ in range(20):
        for _ in range(steps_in_year):
            hares *= 1 + (0.55 - 0.028 * lynxes) / steps_in_year
            lynxes *= 1 + (0.024 * hares - 0.8) / steps_in_year
        y.append(measured(hares, lynxes))
    return {"N": len(y), "ts": list(range(1, len(y) + 1)), "y_init": first, "y": y}


SETS: dict[str, Callable[[Random], Data]] = {
    "eight_schools": schools, "kidiq": children, "radon_mn": lambda rng: houses(rng, 919, 85), "wells_data": wells,
    "low_dim_gauss_mix": mixture, "garch": returns, "irt_2pl": answers, "hudson_lynx_hare": pelts,
    **regressions.SETS, **structures.SETS}


def write_data_sets(folder: Path, real: Path | None) -> Path:
    """Each set is taken from the folder `real` if it is there, and is otherwise simulated, always alike."""
    folder.mkdir(exist_ok=True)
    for name, simulate in SETS.items():
        given = real / f"{name}.json" if real else None
        text = given.read_text() if given and given.exists() else json.dumps(simulate(Random(name)))
        (folder / f"{name}.json").write_text(text)
    return folder


def write_logistic_table(path: Path, rows: int) -> Path:
    """Columns y and x1 to x20."""
    if not path.exists():
        rng = Random(1)
        with open(path.with_suffix(".part"), "w") as file:
            file.write("y," + ",".join(f"x{j}" for j in range(1, 21)) + "\n")
            for _ in range(rows):
                x = [2 * rng.random() - 1 for _ in range(20)]
                file.write(("%d" + ",%.5f" * 20 + "\n") % (coin(rng, x[0] - x[1]), *x))
        path.with_suffix(".part").rename(path)
    return path
