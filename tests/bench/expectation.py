#!/usr/bin/env python3
"""Repeats the experiments of Reichelt et al. (2022), and prints the table of docs/expectations.md."""
import argparse
import math
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from expectation_plot import Curves, error_chart
from measure import HERE, WORK, build, infer, print_heading, print_row

# The baselines come after the method whose cost they are given.
METHODS = {"TABI": (), "TABI, fitted": ("--estimator", "fitted"), "AIS": ("--method", "ais"),
           "NUTS": ("--method", "nuts")}
PROBE_SAMPLES = {"TABI, fitted": (100, 200), "AIS": (20, 40), "NUTS": (400, 4000)}


@dataclass
class Problem:
    name: str
    source: Path
    truth: float
    samples: tuple[int, ...]
    data: tuple[object, ...] = ()


@dataclass
class Result:
    error: float
    evaluations: float


def estimate(problem: Problem, method: str, samples: int, seed: int) -> Result:
    summary = infer(WORK / problem.source.stem, "expect", *problem.data, *METHODS[method], "--samples", samples,
                    seed=seed).summary()
    [variable] = summary["variables"].values()
    return Result((variable["estimate"] / problem.truth - 1)**2,
                  summary.get("density_evaluations") or summary["gradient_evaluations"])


def cost_line(problem: Problem, method: str) -> tuple[float, float]:
    """The evaluations of the pilot or the warm-up, and those of each sample."""
    few, many = PROBE_SAMPLES[method]
    low, high = (estimate(problem, method, samples, seed=1).evaluations for samples in (few, many))
    each = (high - low) / (many - few)
    return low - few * each, each


def measure(problem: Problem, seeds: int) -> Curves:
    build(problem.source)
    lines = {method: cost_line(problem, method) for method in PROBE_SAMPLES}
    curves: Curves = {method: [] for method in METHODS}
    for samples in problem.samples:
        cells = []
        for method in METHODS:
            if method in lines:
                fixed, each = lines[method]
                samples = max(round((curves["TABI"][-1][0] - fixed) / each), 4)
            results = [estimate(problem, method, samples, seed) for seed in range(1, seeds + 1)]
            curves[method].append((median(r.evaluations for r in results), median(r.error for r in results)))
            cells.append(f"{curves[method][-1][1]:.1e}")
        print_row(problem.name, float(curves["TABI"][-1][0]), *cells)
    return curves


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--radon", type=Path, help="the paper's table of 20 counties; left out without it")
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    WORK.mkdir(exist_ok=True)
    # In ten dimensions, the predictive is Normal(y / 2, I) at -y, where |y| = 3.5.
    predictive = math.exp(-(1.5 * 3.5)**2 / 2) / (2 * math.pi)**5
    problems = [Problem("Predictive", HERE / "expectation/predictive.ppl", predictive, (100, 600, 3600)),
                Problem("Epidemic", HERE.parents[1] / "examples/epidemic.ppl", 30158421.0231, (50, 200, 600))]
    if options.radon:
        problems.append(Problem("Radon", HERE / "expectation/radon.ppl", 3.72e-8, (30, 120, 480),
                                ("--data", options.radon.resolve())))
    print_heading("Problem", "Evaluations", *METHODS)
    chart = error_chart({problem.name: measure(problem, options.seeds) for problem in problems})
    (WORK / "expectations.svg").write_text(chart, encoding="utf-8")
    print(f"\nThe plot is {WORK / 'expectations.svg'}")


if __name__ == "__main__":
    main()
