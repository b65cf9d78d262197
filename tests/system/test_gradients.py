"""Random programs against their twins in Python: the log density, and the gradient by finite differences."""
import json
import math
import os
import random
from typing import Any

import row_programs
from support import PPC, Case
from twin_programs import DATA, SIZE, twins

FIRST = int(os.environ.get("PPC_PROPERTY_SEED", 0))
PROGRAMS = int(os.environ.get("PPC_PROPERTY_COUNT", 40))
STEP = 1e-6


def point_of(draw: Any) -> list[float]:
    return [draw["value"]["a"], math.log(draw["value"]["scale"]), *draw["value"]["z"]]


class Twins(Case):
    def check(self, seed: int, backend: str) -> None:
        source, evaluate = twins(seed)

        def density(point: list[float]) -> float:
            return evaluate(point)[0]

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
        draw = self.draws("importance", 1)[0]
        x = point_of(draw)
        weight = density(x) + sum(0.5 * p * p + 0.5 * math.log(2 * math.pi) for p in x)
        self.assertAlmostEqual(draw["log_weight"], weight, delta=1e-8 * (1 + abs(weight)))
        # Particles share their arrays when they are resampled, and must not see each other's updates.
        for draw in self.draws("smc", 30):
            self.assertAlmostEqual(draw["value"]["last"], evaluate(point_of(draw))[1], delta=1e-7)

    def draws(self, method: str, count: int) -> list[Any]:
        self.call("./twin", "--data", "data.json", "--method", method, "--samples", count, "--seed", 1,
                  "--weights", "density", "--output", "draws.jsonl")
        return [json.loads(line) for line in (self.folder / "draws.jsonl").read_text().splitlines()]

    def test_random_programs(self) -> None:
        for seed in range(FIRST, FIRST + PROGRAMS):
            with self.subTest(seed):
                self.check(seed, "cpp" if seed % 10 == 0 else "llvm")

    def test_a_long_loop_in_chunks(self) -> None:
        rng = random.Random(1)
        x = [rng.gauss(0, 1) for _ in range(70001)]
        y = [rng.random() < 0.5 for _ in x]
        binary = self.model("model long(x: [real], y: [bool]) { b ~ Flat(); y ~ BernoulliLogit(b * x) }")
        data = ["--data", self.write("data.json", json.dumps({"x": x, "y": y}))]
        found = self.summary(binary, "logdensity", *data, "--at", self.write("at.json", '{"b": 0.3}'))
        exact = sum(heads * 0.3 * p - math.log1p(math.exp(0.3 * p)) for p, heads in zip(x, y))
        self.assertAlmostEqual(found["log_density"], exact, delta=1e-6)
        self.assertAlmostEqual(found["gradient"][0], sum(p * (heads - 1 / (1 + math.exp(-0.3 * p)))
                                                         for p, heads in zip(x, y)), delta=1e-6)
        chain = [binary, *data, "--chains", 1, "--warmup", 30, "--samples", 30, "--threads"]
        self.assertEqual(self.summary(*chain, 1), self.summary(*chain, 3))


class RowLoops(Case):
    def check(self, seed: int) -> None:
        source, density = row_programs.row_twins(seed)
        rng = random.Random(seed)
        x = [rng.uniform(-1, 1) for _ in range(row_programs.GROUPS + 1)]
        options = [("--backend", "cpp"), ("--cpu", "x86-64")][seed % 2] if seed % 10 < 2 else ()
        self.call(PPC, self.write("rows.ppl", source), "--verify", *options, "-o", "rows")
        found = self.summary("./rows", "logdensity", "--data", self.write("data.json", json.dumps(row_programs.DATA)),
                             "--at", self.write("at.json", json.dumps({"a": x[0], "z": x[1:]})))
        self.assertAlmostEqual(found["log_density"], density(x), delta=1e-11 * (1 + abs(density(x))), msg=source)
        for k, slope in enumerate(found["gradient"]):
            above, below = (density(x[:k] + [x[k] + side * STEP] + x[k + 1:]) for side in (1, -1))
            self.assertAlmostEqual(slope, (above - below) / (2 * STEP), delta=1e-7 * (1 + abs(slope) + abs(above)),
                                   msg=source)

    def test_random_loops(self) -> None:
        for seed in range(FIRST, FIRST + PROGRAMS):
            with self.subTest(seed):
                self.check(seed)
