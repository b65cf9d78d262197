"""Random programs against their twins in Python: the log density, and the gradient by finite differences."""
import json
import math
import os
import random

from support import PPC, Case
from twin_programs import DATA, SIZE, twins

FIRST = int(os.environ.get("PPC_PROPERTY_SEED", 0))
PROGRAMS = int(os.environ.get("PPC_PROPERTY_COUNT", 40))
STEP = 1e-6


class Twins(Case):
    def check(self, seed: int, backend: str) -> None:
        source, density = twins(seed)
        rng = random.Random(seed)
        x = [rng.uniform(-1, 1) for _ in range(SIZE + 2)]
        self.call(PPC, self.write("twin.ppl", source), "--verify", "--backend", backend, "-o", "twin")
        self.write("data.json", json.dumps(DATA))
        self.write("at.json", json.dumps({"a": x[0], "scale": math.exp(x[1]), "z": x[2:]}))
        found = self.summary("./twin", "logdensity", "--data", "data.json", "--at", "at.json")
        self.assertAlmostEqual(found["log_density"], density(x), delta=1e-9 * (1 + abs(density(x))))
        for k, slope in enumerate(found["gradient"]):
            above, below = (density(x[:k] + [x[k] + side * STEP] + x[k + 1:]) for side in (1, -1))
            self.assertAlmostEqual(slope, (above - below) / (2 * STEP), delta=1e-5 * (1 + abs(slope) + abs(above)))
        # The exact entry, at a point that it draws itself.
        self.call("./twin", "--data", "data.json", "--method", "importance", "--samples", 1, "--seed", seed,
                  "--weights", "density", "--output", "draw.jsonl")
        draw = json.loads((self.folder / "draw.jsonl").read_text())
        x = [draw["value"]["a"], math.log(draw["value"]["scale"]), *draw["value"]["z"]]
        weight = density(x) + sum(0.5 * p * p + 0.5 * math.log(2 * math.pi) for p in x)
        self.assertAlmostEqual(draw["log_weight"], weight, delta=1e-8 * (1 + abs(weight)))

    def test_random_programs(self) -> None:
        for seed in range(FIRST, FIRST + PROGRAMS):
            with self.subTest(seed):
                self.check(seed, "cpp" if seed % 10 == 0 else "llvm")
