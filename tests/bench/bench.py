#!/usr/bin/env python3
"""Measures ppc beside its peers in one run, and prints the tables of docs/performance.md."""
import argparse
from pathlib import Path
from statistics import geometric_mean
from typing import Callable

import scaling
from measure import WORK, Ratios, print_heading, print_row
from nuts_peers import compare_with_cmdstan, compare_with_numpyro
from plot import dot_chart
from problems import PROBLEMS
from simulated import write_data_sets
from webppl import compare_with_webppl

PARTS = ("cmdstan", "numpyro", "webppl", "threads", "growth", "sizes", "source", "ranks", "interface", "calls")


def print_ratios(ratios: Ratios) -> None:
    print_heading("Times better", "Least", "On", "Geometric mean")
    for measure, each in ratios.items():
        worst = min(each, key=each.__getitem__)
        print_row(measure, each[worst], worst, geometric_mean(each.values()))
    (WORK / "performance.svg").write_text(dot_chart(ratios), encoding="utf-8")
    print(f"\nThe plot is {WORK / 'performance.svg'}")


def main() -> None:
    names = [problem.name for problem in PROBLEMS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder of posteriordb's JSON files; what it lacks is simulated")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--models", nargs="+", choices=names, default=names, metavar="NAME",
                        help="for cmdstan and numpyro: " + ", ".join(names))
    options = parser.parse_args()
    WORK.mkdir(exist_ok=True)
    data = write_data_sets(WORK / "data", options.data)
    print(f"Data: {options.data or 'simulated'}")

    problems = [problem for problem in PROBLEMS if problem.name in options.models]
    ratios: Ratios = {}
    if "cmdstan" in options.only:
        ratios |= compare_with_cmdstan(problems, data)
    if "numpyro" in options.only:
        ratios |= compare_with_numpyro(problems, data)
    if "webppl" in options.only:
        ratios |= compare_with_webppl()
    if ratios:
        print_ratios(ratios)
    others: dict[str, Callable[[], None]] = {
        "threads": lambda: scaling.measure_threads(data), "growth": lambda: scaling.measure_growth(data),
        "sizes": lambda: scaling.measure_sizes(data), "source": scaling.measure_source,
        "ranks": scaling.measure_ranks, "interface": scaling.measure_interface, "calls": scaling.measure_calls}
    for part, perform in others.items():
        if part in options.only:
            perform()


if __name__ == "__main__":
    main()
