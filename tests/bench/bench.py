#!/usr/bin/env python3
"""Measures ppc beside its peers in one run, and prints the tables of docs/performance.md."""
import argparse
from pathlib import Path
from statistics import geometric_mean
from typing import Callable

import peers
import scaling
from measure import WORK, print_heading, print_row
from plot import bar_chart
from simulated import write_data_sets

PARTS = ("rstan", "webppl", "threads", "growth", "sizes", "source", "ranks", "interface", "calls")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder of posteriordb's JSON files; simulated without it")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--reuse", action="store_true", help="keep RStan's earlier builds and compile times")
    options = parser.parse_args()
    WORK.mkdir(exist_ok=True)
    data = options.data or write_data_sets(WORK / "simulated")
    print(f"Data: {options.data or 'simulated'}")

    ratios: peers.Ratios = {}
    if "rstan" in options.only:
        compared = peers.compare_with_rstan(data, options.reuse)
        ratios |= {f"{measure}, against RStan": each for measure, each in compared.items()}
    if "webppl" in options.only:
        ratios |= {f"{measure}, against WebPPL": each for measure, each in peers.compare_with_webppl().items()}
    if ratios:
        print_heading("Times better", "Least", "Geometric mean")
        for measure, each in ratios.items():
            print_row(measure, min(each.values()), geometric_mean(each.values()))
        (WORK / "performance.svg").write_text(bar_chart(ratios), encoding="utf-8")
        print(f"\nThe plot is {WORK / 'performance.svg'}")
    others: dict[str, Callable[[], None]] = {
        "threads": lambda: scaling.measure_threads(data), "growth": lambda: scaling.measure_growth(data),
        "sizes": lambda: scaling.measure_sizes(data), "source": scaling.measure_source,
        "ranks": scaling.measure_ranks, "interface": scaling.measure_interface, "calls": scaling.measure_calls}
    for part, perform in others.items():
        if part in options.only:
            perform()


if __name__ == "__main__":
    main()
