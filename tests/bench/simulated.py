"""Simulated data, in the shapes and under the file names of posteriordb's sets."""
import json
import math
from pathlib import Path
from random import Random
from typing import Any

Data = dict[str, Any]


def coin(rng: Random, logit: float) -> int:
    return int(rng.random() * (1 + math.exp(-logit)) < 1)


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


def write_data_sets(folder: Path) -> Path:
    rng = Random(1)
    sets = {"eight_schools": schools(rng), "kidiq": children(rng), "radon_mn": houses(rng, 919, 85),
            "radon_all": houses(rng, 12573, 386), "wells_data": wells(rng), "low_dim_gauss_mix": mixture(rng),
            "garch": returns(rng), "irt_2pl": answers(rng)}
    folder.mkdir(exist_ok=True)
    for name, data in sets.items():
        (folder / f"{name}.json").write_text(json.dumps(data))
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
