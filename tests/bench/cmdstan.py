"""Builds and runs Stan programs with CmdStan from conda-forge, tuned to be at its fastest."""
import csv
import hashlib
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from measure import BUILD, WORK, run

ENVIRONMENT = BUILD / "peers/cmdstan"
FOLDER = WORK / "cmdstan"
CHAINS = 4
TUNING = ("PRECOMPILED_HEADERS=true", "STANCFLAGS=--O1", "STAN_CPP_OPTIMS=true", "STAN_NO_RANGE_CHECKS=true",
          "CXXFLAGS+=-march=x86-64-v3")


@dataclass
class Marginal:
    mean: float
    sd: float
    bulk_ess: float


@dataclass
class Fit:
    """Four chains, one after another. The seconds and the gradients include warm-up."""
    seconds: float
    gradients: int
    megabytes: float
    marginals: dict[str, Marginal]

    def step(self) -> float:
        return self.seconds / self.gradients

    def least_ess(self) -> float:
        return min(marginal.bulk_ess for marginal in self.marginals.values())


def make(target: Path | str) -> float:
    """Gives processor time, since the figure is kept, and a busy machine would flatter ppc in every later run."""
    return run("micromamba", "run", "-p", ENVIRONMENT, "make", "-C", FOLDER / "home", target).processor_seconds


def prepare_home() -> None:
    """A copy of CmdStan with its own objects and precompiled header made, so that no model's build pays for them."""
    home = FOLDER / "home"
    if (home / "ready").exists():
        return
    shutil.copytree(ENVIRONMENT / "bin/cmdstan", home, dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.o"))
    with open(home / "make/local", "a") as settings:
        print("", *TUNING, sep="\n", file=settings)
    make("examples/bernoulli/bernoulli")
    (home / "ready").touch()


def build(source: Path) -> tuple[Path, float]:
    """The program, and the seconds that it took to build. Both are kept until the source changes."""
    binary = FOLDER / f"{source.stem}_{hashlib.sha256(source.read_bytes()).hexdigest()[:8]}"
    record = binary.with_suffix(".seconds")
    if not record.exists():
        prepare_home()
        shutil.copy(source, binary.with_suffix(".stan"))
        record.write_text(str(make(binary)))
    return binary, float(record.read_text())


def rows_of(path: Path) -> list[dict[str, str]]:
    return list(csv.DictReader(line for line in path.read_text().splitlines() if not line.startswith("#")))


def summarise(files: list[Path], results: list[str]) -> dict[str, Marginal]:
    """By `stansummary`, for every sampler alike."""
    table = WORK / "summary.csv"
    table.unlink(missing_ok=True)
    run(ENVIRONMENT / "bin/cmdstan/bin/stansummary", "-s", 8, "-c", table, *files)
    return {row["name"]: Marginal(float(row["Mean"]), float(row["StdDev"]), float(row["ESS_bulk"]))
            for row in rows_of(table) if row["name"].split("[")[0] in results}


def sample(binary: Path, data: Path, results: list[str], seed: int) -> Fit:
    files = [WORK / f"cmdstan_{chain + 1}.csv" for chain in range(CHAINS)]
    seconds, gradients, megabytes = 0.0, 0, 0.0
    for chain, path in enumerate(files, 1):
        usage = run(binary, "sample", "save_warmup=1", f"id={chain}", "data", f"file={data}", "random",
                    f"seed={seed}", "output", f"file={path}", "refresh=0")
        seconds += float(re.findall(r"([\d.e-]+) seconds \(Total\)", path.read_text())[0])
        gradients += sum(int(row["n_leapfrog__"]) for row in rows_of(path))
        megabytes = max(megabytes, usage.megabytes)
    return Fit(seconds, gradients, megabytes, summarise(files, results))
