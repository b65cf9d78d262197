"""Default runs of random models with awkward scales against quadrature. A miss must come with a warning.

PPC_PROPERTY_COUNT=1000 python3 -m unittest test_awkward_models prints the figures for more models.
"""
import json
import os
import subprocess
from collections import Counter

import numpy as np

from awkward_models import awkward_model
from quadrature import Array, Marginal, marginals
from support import PPC, Case

FIRST = int(os.environ.get("PPC_PROPERTY_SEED", 0))
MODELS = int(os.environ.get("PPC_PROPERTY_COUNT", 36))
UNSEEN_MASS = 2.5e-5  # An exact sampler misses this much in nine runs of ten.
QUANTILES = {"q5": (0.05, 0.035), "q50": (0.5, 0.08), "q95": (0.95, 0.035)}  # With five errors at an ESS of 1,000.


def agrees(found: dict[str, float], exact: Marginal) -> bool:
    if found["mcse"] is None or found["sd"] is None:
        return False
    exact = exact.trimmed(UNSEEN_MASS)
    sd = exact.sd()
    return (abs(found["mean"] - exact.mean()) < min(5 * found["mcse"] + 0.01 * sd, 0.25 * sd)
            and abs(found["sd"] / sd - 1) < 0.25
            and all(abs(exact.cdf(found[name]) - level) < slack for name, (level, slack) in QUANTILES.items()))


class AwkwardModels(Case):
    def test_the_quadrature_against_a_closed_form(self) -> None:
        """Two narrow peaks with weights 1/4 and 3/4, and an inner normal that follows the outer number."""
        def density(a: Array, b: Array) -> Array:
            peaks = np.logaddexp(-0.5 * ((a + 2) / 1e-4)**2, np.log(3) - 0.5 * ((a - 6) / 1e-4)**2)
            return np.asarray(peaks - 0.5 * ((b - 100 * a) / 1e-3)**2)

        outer, inner = marginals(density, (-50, 50), (-1e6, 1e6), 0)
        self.assertAlmostEqual(outer.mean(), 4, delta=0.01)
        self.assertAlmostEqual(inner.sd(), 800 * np.sqrt(3 / 16), delta=1)

    def outcome(self, seed: int) -> tuple[str, str]:
        model = awkward_model(seed)
        self.call(PPC, self.write("awkward.ppl", model.source()), "-o", "awkward")
        data = self.write("data.json", json.dumps(model.data))
        run = subprocess.run([self.folder / "awkward", "--data", data, "--seed", str(seed), "--json"],
                             capture_output=True, text=True, timeout=300)
        if run.returncode != 0:
            self.assertEqual(run.returncode, 1)
            return "refused", run.stderr
        summary = json.loads(run.stdout)
        exact = marginals(model.log_density, model.a.limits, model.b.limits, model.hint())
        is_right = all(agrees(summary["variables"][name], marginal) for name, marginal in zip("ab", exact))
        details = "; ".join(f"{found['mean']:.6g} +- {found['sd']:.3g} for {marginal.mean():.6g} +- {marginal.sd():.3g}"
                            for found, marginal in zip(summary["variables"].values(), exact))
        if summary["warnings"]:
            return ("right, with a warning" if is_right else "missed, with a warning"), " ".join(summary["warnings"])
        return ("right" if is_right else "missed silently"), details

    def test_a_miss_is_never_silent(self) -> None:
        outcomes: Counter[str] = Counter()
        for seed in range(FIRST, FIRST + MODELS):
            with self.subTest(seed):
                outcome, details = self.outcome(seed)
                outcomes[outcome] += 1
                if outcome != "right":
                    print(f"{seed} {awkward_model(seed).family}: {outcome}: {details}", flush=True)
                self.assertNotEqual(outcome, "missed silently")
        print(dict(outcomes))
        self.assertGreater(outcomes["right"], 0.8 * MODELS)
