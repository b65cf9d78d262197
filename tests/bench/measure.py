"""Runs commands, and records their time and memory."""
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
BUILD = Path(os.environ.get("PPC_BUILD_DIR", HERE.parents[1] / "build"))
WORK = BUILD / "bench"
PPC = BUILD / "bin/ppc"

# How many times better than a peer ppc is, by measure and then by model.
Ratios = dict[str, dict[str, float]]


@dataclass
class Usage:
    output: str
    seconds: float
    megabytes: float
    processor_seconds: float

    def summary(self) -> dict[str, Any]:
        parsed: dict[str, Any] = json.loads(self.output)
        return parsed

    def inference_seconds(self) -> float:
        """As for the peers, start-up and the summary are left out."""
        return float(sum(self.summary()["seconds"].values()))


def run(*command: object) -> Usage:
    # A child's peak memory starts from its parent's, so a small program in between does the measuring.
    with tempfile.NamedTemporaryFile("r") as peak:
        start = time.perf_counter()
        done = subprocess.run(["time", "-f", "%M %U %S", "-o", peak.name, *map(str, command)], text=True,
                              capture_output=True)
        seconds = time.perf_counter() - start
        if done.returncode:
            sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stderr[-1000:]}")
        kibibytes, user, system = map(float, peak.read().split())
        return Usage(done.stdout, seconds, kibibytes * 1024 / 1e6, user + system)


def build(source: Path, *options: str) -> Path:
    binary = WORK / (source.stem + "".join(options))
    run(PPC, source, "-o", binary, *options)
    return binary


def infer(*command: object, threads: int = 1, seed: int = 1) -> Usage:
    return run(*command, "--threads", threads, "--seed", seed, "--json", "--quiet")


def fastest(*command: object, threads: int = 1) -> Usage:
    return min((infer(*command, threads=threads) for _ in range(3)), key=lambda usage: usage.seconds)


def print_row(*cells: object) -> None:
    """A row of a Markdown table, with reals to three digits."""
    def shown(cell: object) -> str:
        if not isinstance(cell, float):
            return str(cell)
        return f"{float(f'{cell:.3g}'):,.0f}" if cell >= 100 else f"{cell:.3g}"

    print("| " + " | ".join(map(shown, cells)) + " |", flush=True)


def print_heading(*cells: str) -> None:
    print()
    print_row(*cells)
    print("|---" * len(cells) + "|")
