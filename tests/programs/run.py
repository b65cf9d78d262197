#!/usr/bin/env python3
"""Compiles and runs .ppl programs through each back end, and checks the claims in their comments.

    // run: ARGUMENTS               a run of the model, in the program's folder; the lines below check it
    // expect: mean(x) = 1 +- 0.1   a field of a variable in the JSON summary; also "+- 5%", "+- 4 mcse", <, >
    // expect: log_evidence = ...   a top-level field
    // warns: REGEX                 the run has such a warning
    // refuse: REGEX                the run exits with 1 and says so
    // error: REGEX                 compiling exits with 1 and says so
    // warning: REGEX               compiling succeeds and says so
    // no-warning                   compiling prints no warning
"""
import argparse
import json
import re
import shlex
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Iterator

DIRECTIVE = re.compile(r"^// (run|expect|warns|refuse|error|warning|no-warning)(?::\s*(.*))?$", re.M)
CLAIM = re.compile(r"(?P<field>\w+)(?:\((?P<variable>.+)\))? (?P<relation>[=<>]) (?P<value>\S+)"
                   r"(?: \+- (?P<slack>[^%\s]+)(?P<unit>%| mcse| se)?)?")
TIMEOUT = 300

Check = tuple[str, str]
Outcome = subprocess.CompletedProcess[str]


@dataclass
class Program:
    path: Path
    compile_checks: list[Check] = field(default_factory=list)
    runs: list[tuple[str, list[Check]]] = field(default_factory=list)


def read_program(path: Path) -> Program:
    program = Program(path)
    for kind, text in DIRECTIVE.findall(path.read_text(encoding="utf-8", errors="replace")):
        if kind == "run":
            program.runs.append((text, []))
        elif kind in ("expect", "warns", "refuse"):
            program.runs[-1][1].append((kind, text))
        else:
            program.compile_checks.append((kind, text))
    return program


def call(command: list[str], folder: Path) -> Outcome:
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace",
                          stdin=subprocess.DEVNULL, timeout=TIMEOUT)


def check_exit(outcome: Outcome, status: int, pattern: str = "") -> Iterator[str]:
    said = re.sub(r"\S*\.ppl", "FILE", outcome.stderr)  # A file's name must not satisfy a pattern.
    if outcome.returncode != status or not re.search(pattern, said, re.I):
        yield f"wanted exit {status} and /{pattern}/, got {outcome.returncode}: {outcome.stderr[-600:]}"


def check_claim(text: str, summary: dict[str, Any]) -> Iterator[str]:
    claim = CLAIM.fullmatch(text)
    if not claim:
        yield f"{text}: not a claim"
        return
    try:
        fields = summary["variables"][claim["variable"]] if claim["variable"] else summary
        got, wanted, slack = float(fields[claim["field"]]), float(claim["value"]), float(claim["slack"] or 0)
        if claim["unit"]:
            slack *= abs(wanted) / 100 if claim["unit"] == "%" else float(fields[claim["unit"].strip()])
    except (KeyError, TypeError):
        yield f"{text}: not in the summary"
        return
    holds = {"=": got == wanted or abs(got - wanted) <= slack, "<": got < wanted, ">": got > wanted}
    if not holds[claim["relation"]]:
        yield f"{text}: got {got:.10g}"


def check_run(outcome: Outcome, checks: list[Check]) -> Iterator[str]:
    if not checks:
        yield "this run checks nothing"
    for kind, text in checks:
        if kind == "refuse":
            yield from check_exit(outcome, 1, text)
        elif outcome.returncode != 0:
            yield from check_exit(outcome, 0)
            return
        elif kind == "expect":
            yield from check_claim(text, json.loads(outcome.stdout))
        elif not any(re.search(text, warning, re.I) for warning in json.loads(outcome.stdout)["warnings"]):
            yield f"no warning matches /{text}/"


def check_program(program: Program, backend: str, options: argparse.Namespace, binary: Path) -> Iterator[str]:
    folder = program.path.parent
    built = call([str(options.ppc.resolve()), program.path.name, "--verify", "--backend", backend,
                  "-o", str(binary)], folder)
    if not any(kind == "error" for kind, _ in program.compile_checks):
        yield from check_exit(built, 0)
    for kind, pattern in program.compile_checks:
        if kind != "no-warning":
            yield from check_exit(built, 1 if kind == "error" else 0, pattern)
        elif "warning:" in built.stderr:
            yield built.stderr
    for arguments, checks in program.runs if built.returncode == 0 else []:
        outcome = call([str(binary), "--seed", options.seed, *shlex.split(arguments), "--json"], folder)
        yield from (f"[{arguments}] {failure}" for failure in check_run(outcome, checks))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("paths", nargs="*", type=Path, default=[Path(__file__).parent])
    parser.add_argument("--ppc", type=Path, default=Path("build/bin/ppc"))
    parser.add_argument("--backend", action="append", choices=["llvm", "cpp"], help="both by default")
    parser.add_argument("--seed", default="1")
    options = parser.parse_args()
    paths = [path for root in options.paths for path in (sorted(root.rglob("*.ppl")) or [root])]
    # A file that claims nothing is there to be imported.
    programs = [program for program in map(read_program, paths) if program.compile_checks or program.runs]
    failed = 0
    with tempfile.TemporaryDirectory() as scratch:
        for program in programs:
            failures = [f"FAIL {program.path} ({backend}) {failure}"
                        for backend in options.backend or ["llvm", "cpp"]
                        for failure in check_program(program, backend, options, Path(scratch) / "model")]
            failed += bool(failures)
            for failure in failures:
                print(failure, flush=True)
    print(f"{len(programs) - failed} passed, {failed} failed")
    return 1 if failed or not programs else 0


if __name__ == "__main__":
    sys.exit(main())
