"""ppc beside RStan, hand-written kernels and WebPPL, each on one thread."""
import ctypes
import json
import sys
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

from measure import BUILD, HERE, PPC, WORK, build, infer, print_heading, print_row, run

# How many times better than the peer ppc is, by measure and then by model.
Ratios = dict[str, dict[str, float]]

RADON_RESULTS = "mu_alpha mu_beta sigma_alpha sigma_beta sigma_y"


@dataclass
class Problem:
    name: str
    data: str
    results: str
    model: str = ""
    kernel_columns: str = ""
    kernel_point: tuple[float, ...] = ()
    large: bool = False  # RStan then makes one short run, which gives only its time per step.


PROBLEMS = [
    Problem("eight_schools", "eight_schools", "mu tau theta"),
    Problem("kidiq", "kidiq", "intercept beta sigma", kernel_columns="kid_score mom_hs mom_iq",
            kernel_point=(-11, 51, 0.97, -0.48, 18)),
    Problem("radon", "radon_mn", RADON_RESULTS, kernel_columns="log_radon floor_measure county_idx",
            kernel_point=(1.5,) * 85 + (-0.6,) * 85 + (0.7,)),
    Problem("wells", "wells_data", "alpha beta", kernel_columns="switched dist arsenic",
            kernel_point=(0.1, -0.9, 0.46)),
    Problem("mixture", "low_dim_gauss_mix", "mu sigma theta", kernel_columns="y",
            kernel_point=(-2.7, 2.9, 1.1, 1.0, 0.6)),
    Problem("garch", "garch", "mu alpha0 alpha1 beta1", kernel_columns="y", kernel_point=(5, 1.5, 0.57, 0.29)),
    Problem("radon_all", "radon_all", RADON_RESULTS, model="radon", large=True),
    Problem("item_response", "irt_2pl", "sigma_theta sigma_a mu_b sigma_b", large=True),
]


def ask_r(*arguments: object) -> dict[str, Any]:
    figures: dict[str, Any] = json.loads(run("Rscript", HERE / "rstan.R", *arguments).output.splitlines()[-1])
    return figures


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


def compare_one(problem: Problem, data: Path, ratios: Ratios) -> None:
    source = HERE / "nuts" / f"{problem.model or problem.name}.ppl"
    peer = ask_r("run", source.with_suffix(".stan"), data, WORK / f"{source.stem}.rds",
                 *((1, 100) if problem.large else (4, 2000)), *problem.results.split())
    binary = WORK / source.stem
    compiling = median(run(PPC, source, "-o", binary).seconds for _ in range(3))
    steps, rates = [], []
    for seed in (1, 2, 3):
        usage = infer(binary, "--data", data, "--method", "nuts", "--output", WORK / "draws.csv",
                      *(("--chains", 1, "--samples", 400) if problem.large else ()), seed=seed)
        steps.append(usage.inference_seconds() / usage.summary()["gradient_evaluations"])
        if not problem.large:
            ess = ask_r("ess", *(WORK / f"draws_{chain}.csv" for chain in range(1, 5)))["ess"]
            rates.append(ess / usage.inference_seconds())
    step, peer_step = median(steps), peer["seconds"] / peer["gradients"]
    ratios["Compile time"][problem.name] = peer["compile"] / compiling
    ratios["Leapfrog step"][problem.name] = peer_step / step
    mixing: tuple[object, ...] = ("", "")
    if rates:
        mixing = (peer["ess"] / peer["seconds"], median(rates))
        ratios["ESS per second"][problem.name] = median(rates) * peer["seconds"] / peer["ess"]
    print_row(problem.name, peer["compile"], compiling, 1e6 * peer_step, 1e6 * step,
              1e6 * kernel_seconds(problem, data) if problem.kernel_columns else "", *mixing)


def compare_with_rstan(folder: Path, reuse: bool) -> Ratios:
    for cache in [] if reuse else WORK.glob("*.rds"):
        cache.unlink()
    run("gcc", "-O3", "-march=x86-64-v3", "-ffast-math", "-fopenmp-simd", "-shared", "-fPIC",
        HERE / "kernels.c", "-o", WORK / "kernels.so", "-lmvec", "-lm")
    print_heading("Model", "Compile, s: RStan", "ppc", "Step, µs: RStan", "ppc", "Kernel", "ESS/s: RStan", "ppc")
    ratios: Ratios = {"Compile time": {}, "Leapfrog step": {}, "ESS per second": {}}
    for problem in PROBLEMS:
        compare_one(problem, folder / f"{problem.data}.json", ratios)
    return ratios


def time_both(source: Path, smc: bool) -> float:
    # WebPPL's cost per particle grows with their number, so it gets many small sweeps.
    rounds, size, settings = (100, 200, "'SMC', particles") if smc else (1, 100000, "'MCMC', samples")
    script = WORK / source.name
    script.write_text(f"""{source.read_text()}
        var start = _top.Date.now();
        var posteriors = repeat({rounds}, function() {{ Infer({{method: {settings}: {size}}}, model) }});
        var seconds = (_top.Date.now() - start) / 1000;
        display(JSON.stringify([seconds, listMean(map(function(p) {{ expectation(p) }}, posteriors))]));""")
    webppl = run(BUILD / "peers/node_modules/.bin/webppl", script, "--random-seed", 1)
    seconds, peer_mean = json.loads(webppl.output.splitlines()[0])
    count = rounds * size * (1 if smc else 20)
    method = ("smc",) if smc else ("lmh", "--chains", 1, "--warmup", 0)
    binary = build(source.with_suffix(".ppl"))
    runs = [infer(binary, "--method", *method, "--samples", count, seed=seed) for seed in (1, 2, 3)]
    value = runs[0].summary()["variables"]["value"]
    if abs(value["mean"] - peer_mean) > value["sd"]:
        sys.exit(f"{source.stem}: the two posteriors differ")
    theirs, ours = seconds / (rounds * size), median(usage.inference_seconds() for usage in runs) / count
    print_row(f"{source.stem}, {'an SMC particle' if smc else 'an MH step'}", 1e6 * theirs, 1e6 * ours)
    return float(theirs / ours)


def compare_with_webppl() -> Ratios:
    print_heading("Model", "µs: WebPPL", "ppc")
    return {"MH step": {path.stem: time_both(path, False) for path in sorted(HERE.glob("mh/*.wppl"))},
            "SMC particle": {"hmm": time_both(HERE / "mh/hmm.wppl", True)}}
