"""ppc's NUTS beside CmdStan's and NumPyro's, and beside hand-written kernels, each on one thread."""
import ctypes
import json
import math
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import median
from typing import Any

import cmdstan
from cmdstan import CHAINS, Fit
from measure import BUILD, HERE, PPC, WORK, Ratios, infer, print_heading, print_row, run
from problems import Problem

NUMPYRO_MODELS = ("wells", "radon", "wide_logistic", "negative_binomial", "probit", "robust")
SEEDS = (1, 2, 3)
# Below this, a chain of the peer's is stuck in a minor mode, which would flatter ppc.
LEAST_FAIR_ESS = 100
STANDARD_ERRORS_APART = 6


@dataclass
class Figures:
    compile_seconds: float
    fits: list[Fit]

    def step(self) -> float:
        return median(fit.step() for fit in self.fits)

    def rate(self) -> float:
        return median(fit.least_ess() / fit.seconds for fit in self.fits)

    def megabytes(self) -> float:
        return max(fit.megabytes for fit in self.fits)


def kernel_seconds(problem: Problem, data: Path) -> float:
    def doubles(values: Any) -> Any:
        return (ctypes.c_double * len(values))(*values)

    library = ctypes.CDLL(str(WORK / "kernels.so"))
    library.seconds_per_call.restype = ctypes.c_double
    columns = [doubles(json.loads(data.read_text())[name]) for name in problem.kernel_columns.split()]
    table = (ctypes.c_void_p * len(columns))(*map(ctypes.addressof, columns))
    point, gradient = doubles(problem.kernel_point), doubles(problem.kernel_point)
    kernel = getattr(library, problem.name)
    return float(min(library.seconds_per_call(kernel, len(columns[0]), table, point, gradient) for _ in range(3)))


def draw_files(prefix: str) -> list[Path]:
    return [WORK / f"{prefix}_{chain + 1}.csv" for chain in range(CHAINS)]


@cache
def measure_ppc(source: Path, options: tuple[str, ...], data: Path, results: str) -> Figures:
    binary = WORK / source.stem
    figures = Figures(median(run(PPC, source, "-o", binary, *options).seconds for _ in range(3)), [])
    for seed in SEEDS:
        usage = infer(binary, "--data", data, "--method", "nuts", "--output", WORK / "draws.csv", seed=seed)
        figures.fits.append(Fit(usage.inference_seconds(), usage.summary()["gradient_evaluations"], usage.megabytes,
                                cmdstan.summarise(draw_files("draws"), results.split())))
    return figures


def measure_cmdstan(problem: Problem, data: Path) -> Figures:
    binary, compile_seconds = cmdstan.build(problem.source(".stan"))
    for seed in SEEDS:
        fit = cmdstan.sample(binary, data, problem.results.split(), seed)
        if fit.least_ess() > LEAST_FAIR_ESS:
            break
    return Figures(compile_seconds, [fit])


def measure_numpyro(problem: Problem, data: Path) -> Figures:
    usage = run(BUILD / "peers/numpyro/bin/python", HERE / "numpyro_fit.py", problem.name, data, WORK / "numpyro")
    told = usage.summary()
    marginals = cmdstan.summarise(draw_files("numpyro"), problem.results.split())
    return Figures(told["compile"], [Fit(told["seconds"], told["gradients"], usage.megabytes, marginals)])


def warn_of_differences(row: str, ours: Fit, theirs: Fit) -> None:
    for name, their in theirs.marginals.items():
        our = ours.marginals[name]
        error = their.sd * math.sqrt(1 / their.bulk_ess + 1 / our.bulk_ess)
        if abs(our.mean - their.mean) > STANDARD_ERRORS_APART * error:
            print(f"warning: {row}: the mean of {name} is {our.mean}, and the peer's {their.mean}", file=sys.stderr)


class Comparison:
    """A table that is printed a row at a time, and the ratios in it."""

    def __init__(self, peer: str, *more_headings: str) -> None:
        self.peer = peer
        self.ratios: Ratios = {}
        print_heading("Model", f"Compile, s: {peer}", "ppc", f"Step, µs: {peer}", "ppc", f"ESS/s: {peer}", "ppc",
                      f"Peak MB: {peer}", "ppc", *more_headings)

    def add(self, problem: Problem, data: Path, theirs: Figures, *more_cells: object) -> None:
        for row, options in problem.spellings().items():
            ours = measure_ppc(problem.source(".ppl"), options, data, problem.results)
            for fit in ours.fits:
                warn_of_differences(row, fit, theirs.fits[0])
            print_row(row, theirs.compile_seconds, ours.compile_seconds, 1e6 * theirs.step(), 1e6 * ours.step(),
                      theirs.rate(), ours.rate(), theirs.megabytes(), ours.megabytes(), *more_cells)
            ratios = {"Compile time": theirs.compile_seconds / ours.compile_seconds,
                      "Leapfrog step": theirs.step() / ours.step(), "ESS per second": ours.rate() / theirs.rate(),
                      "Peak memory": theirs.megabytes() / ours.megabytes()}
            for measure, ratio in ratios.items():
                self.ratios.setdefault(f"{measure}, against {self.peer}", {})[row] = ratio


def compare_with_cmdstan(problems: list[Problem], folder: Path) -> Ratios:
    run("gcc", "-O3", "-march=x86-64-v3", "-ffast-math", "-fopenmp-simd", "-shared", "-fPIC",
        HERE / "kernels.c", "-o", WORK / "kernels.so", "-lmvec", "-lm")
    table = Comparison("CmdStan", "Kernel, µs")
    for problem in problems:
        data = folder / f"{problem.data}.json"
        kernel = 1e6 * kernel_seconds(problem, data) if problem.kernel_columns else ""
        table.add(problem, data, measure_cmdstan(problem, data), kernel)
    return table.ratios


def compare_with_numpyro(problems: list[Problem], folder: Path) -> Ratios:
    table = Comparison("NumPyro")
    for problem in problems:
        if problem.name in NUMPYRO_MODELS:
            data = folder / f"{problem.data}.json"
            table.add(problem, data, measure_numpyro(problem, data))
    return table.ratios
