"""Each general engine against each model of known_posteriors.ppl."""
import itertools
import json
from dataclasses import dataclass
from math import exp, log, pi, prod, sqrt
from pathlib import Path

from support import Case

MODELS = Path(__file__).with_name("known_posteriors.ppl")
SWEEPS = ["--samples", 6000, "--particles", 12]
BUDGETS: dict[str, list[object]] = {
    **{method: ["--samples", 40000] for method in ("importance", "defensive", "smc", "pcascade")},
    **{method: ["--samples", 20000, "--steps", 10] for method in ("lmh", "rmh", "almh")},
    **{method: SWEEPS for method in ("pimh", "pgibbs", "pgas", "ipmcmc")},
    "bbvb": ["--samples", 40000, "--warmup", 400],
    "ais": ["--samples", 3000],
}
GIVE_EVIDENCE = {"importance", "defensive", "smc", "pcascade", "pimh", "bbvb", "ais"}


@dataclass
class Posterior:
    means: dict[str, float]
    evidence: float
    order: int


def normal_pdf(x: float, variance: float) -> float:
    return exp(-x * x / (2 * variance)) / sqrt(2 * pi * variance)


def pair_pdf(x: float, y: float) -> float:
    """Of two unit normals around one standard normal mean."""
    return normal_pdf(x, 2) * normal_pdf(y - x / 2, 1.5)


def markov_chain() -> Posterior:
    def chance(p: float, happens: int) -> float:
        return p if happens else 1 - p

    weights = {path: 0.5 * prod(chance(0.8 if before else 0.3, now) * chance(0.9 if now else 0.2, y)
                                for before, now, y in zip(path, path[1:], [1, 1, 0, 1, 0, 0]))
               for path in itertools.product([0, 1], repeat=7)}
    evidence = sum(weights.values())
    return Posterior({name: sum(path[i] * weight for path, weight in weights.items()) / evidence
                      for name, i in (("first", 0), ("last", 6))}, evidence, 0)


def moving_support() -> Posterior:
    # For each n and k, the probability with the constraint, and the mean of u.
    cells = [(n, k, (n - lo) / (n - k + 1) / (3 * n), (n + lo) / 2)
             for n in (1, 2, 3) for k in range(1, n + 1) for lo in [max(k - 1, 0.5)]]
    evidence = sum(cell[2] for cell in cells)
    return Posterior({name: sum(cell[i] * cell[2] for cell in cells) / evidence
                      for name, i in (("n", 0), ("k", 1), ("u", 3))}, evidence, 0)


SHARED, APART = pair_pdf(1, -1) / 2, normal_pdf(1, 2)**2 / 2
POSTERIORS = {
    "conjugate": Posterior({"x": 2 / 3, "rate": 3}, pair_pdf(1.5, 0.5) * 5 / 64, 2),
    "recursion": Posterior({"n": 3 / 7}, 5 / 7, 0),
    "moving_support": moving_support(),
    "markov_chain": markov_chain(),
    "memory": Posterior({"first": 4 / 5, "second": 2 / 3, "coins": 2}, 1 / 8, 0),
    "restaurant": Posterior({"shared": SHARED / (SHARED + APART)}, SHARED + APART, 2),
    "overtaking": Posterior({"late": 0, "x": 1}, 0.05 * normal_pdf(2, 2), 1),
}


class Engines(Case):
    def check(self, name: str, method: str, backend: str) -> None:
        known = POSTERIORS[name]
        command = [self.model(MODELS, "--model", name, "--backend", backend), "--method", method, *BUDGETS[method]]
        if (name, method) == ("overtaking", "bbvb"):
            self.call(*command, "--seed", 1, status=1, says="one order")
            return
        summary = self.summary(*command)
        self.assertEqual(summary["eps_order"], known.order)
        for variable, mean in known.means.items():
            got = summary["variables"][variable]
            error = got["mcse"] or 0
            self.assertLess(error, 0.05)
            self.assertAlmostEqual(got["mean"], mean, delta=4.5 * error + 1e-9, msg=variable)
        if method in GIVE_EVIDENCE:
            # No estimate here rests on fewer than 1,500 effective draws.
            self.assertAlmostEqual(summary["log_evidence"], log(known.evidence), delta=4.5 / sqrt(1500))

    def test_every_engine_on_every_model(self) -> None:
        for name, method in itertools.product(POSTERIORS, BUDGETS):
            with self.subTest(model=name, method=method):
                self.check(name, method, "llvm")

    def test_replay_and_suspension_through_the_cpp_back_end(self) -> None:
        for name, method in itertools.product(POSTERIORS, ("lmh", "smc", "pgas")):
            with self.subTest(model=name, method=method):
                self.check(name, method, "cpp")

    def test_chains_give_each_observation_its_log_likelihood(self) -> None:
        for method in ("lmh", "rmh", "almh", "pimh", "pgibbs", "pgas", "ipmcmc"):
            self.call(self.model(MODELS, "--model", "conjugate", "--backend", "llvm"), "--method", method,
                      "--samples", 40, "--seed", 1, "--log-lik", "--output", "draws.jsonl")
            draws = [json.loads(line) for line in (self.folder / "draws.jsonl").read_text().splitlines()]
            self.assertEqual(len(draws), 40)
            for draw in draws:
                x, rate = draw["value"]["x"], draw["value"]["rate"]
                wanted = [normal_pdf(1.5 - x, 1), normal_pdf(0.5 - x, 1), rate**4 * exp(-rate) / 24]
                for got, probability in zip(draw["log_lik"], wanted, strict=True):
                    self.assertAlmostEqual(got, log(probability), delta=1e-10, msg=method)

    def test_annealing_a_die_does_not_depend_on_threads(self) -> None:
        """A proposer learns that a draw has more than two values, and must not carry that from block to block."""
        source = "model m() {\n k ~ DiscreteUniform(1, 6)\n observe(Normal(k, 1), 4.0)\n k\n}"
        command = [self.model(source), "--method", "ais", "--samples", 4000, "--threads"]
        self.assertEqual(self.summary(*command, 1), self.summary(*command, 8))

    def test_threads_do_not_change_the_answer(self) -> None:
        for name, method in itertools.product(("markov_chain", "memory"), BUDGETS):
            with self.subTest(model=name, method=method):
                command = [self.model(MODELS, "--model", name, "--backend", "llvm"), "--method", method,
                           "--samples", 20000 if method in ("smc", "pcascade") else 400, "--threads"]
                self.assertEqual(self.summary(*command, 1), self.summary(*command, 3))
