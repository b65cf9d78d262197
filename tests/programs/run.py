#!/usr/bin/env python3
"""Compiles and runs .ppl programs through each back end, and checks the claims in their comments.

    // run: ARGUMENTS               a run of the model, in the program's folder; the lines below check it
    // expect: mean(x) = 1 +- 0.1   a field of a variable in the JSON summary; also "+- 5%", "+- 4 mcse", <, >
    // expect: log_evidence = ...   a top-level field
    // expect: gradient(2) = ...    an element of a top-level array, from 1
    // warns: REGEX                 the run has such a warning
    // calm                         the run has no warning
    // refuse: REGEX                the run exits with 1 and says so
    // error: REGEX                 compiling exits with 1 and says so
    // warning: REGEX               compiling succeeds and says so
    // no-warning                   compiling prints no warning

A tolerance in standard errors ("mcse" or "se") would widen as mixing gets worse, so the error must be below
2.5% of the value, or below a cap that the same run states: "expect: mcse(x) < 0.1".
A comment that looks like a directive but is none fails its program.
"""
import argparse
import difflib
import json
import re
import shlex
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Iterator

RUN_CHECKS = ("expect", "warns", "refuse", "calm")
COMPILE_CHECKS = ("error", "warning", "no-warning")
KINDS = ("run", *RUN_CHECKS, *COMPILE_CHECKS)
DIRECTIVE = re.compile(r"// (?:(calm|no-warning)|(run|expect|warns|refuse|error|warning):\s*(.*))")
COMMENT = re.compile(r"\s*//+\s*(?P<word>[\w-]+)\s*(?P<rest>.*)")
CLAIM = re.compile(r"(?P<field>\w+)(?:\((?P<variable>.+)\))? (?P<relation>[=<>]) (?P<value>\S+)"
                   r"(?: \+- (?P<slack>[^%\s]+)(?P<unit>%| mcse| se)?)?")
LARGEST_RELATIVE_ERROR = 0.025
TIMEOUT = 300

Check = tuple[str, str]
Outcome = subprocess.CompletedProcess[str]


@dataclass
class Program:
    path: Path
    compile_checks: list[Check] = field(default_factory=list)
    runs: list[tuple[str, list[Check]]] = field(default_factory=list)
    mistakes: list[str] = field(default_factory=list)


def resembles_directive(line: str) -> bool:
    comment = COMMENT.fullmatch(line)
    if not comment:
        return False
    word, rest = comment["word"].lower(), comment["rest"]
    if rest.startswith("--") or re.search(r" = \S+ \+- \d", rest):
        return True
    return (rest == "" or rest.startswith(":")) and bool(difflib.get_close_matches(word, KINDS, cutoff=0.65))


def read_program(path: Path) -> Program:
    program = Program(path)
    for line in path.read_text(encoding="utf-8", errors="replace").splitlines():
        directive = DIRECTIVE.fullmatch(line)
        if not directive:
            if resembles_directive(line):
                program.mistakes.append(f"not a directive: {line}")
            continue
        kind, text = directive[1] or directive[2], directive[3] or ""
        if kind == "run":
            program.runs.append((text, []))
        elif kind in COMPILE_CHECKS:
            program.compile_checks.append((kind, text))
        elif program.runs:
            program.runs[-1][1].append((kind, text))
        else:
            program.mistakes.append(f"no run comes before: {line}")
    return program


def is_imported(path: Path) -> bool:
    return any(f'import "{path.name}"' in other.read_text(encoding="utf-8", errors="replace")
               for other in path.parent.glob("*.ppl"))


def call(command: list[str], folder: Path) -> Outcome:
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace",
                          stdin=subprocess.DEVNULL, timeout=TIMEOUT)


def check_exit(outcome: Outcome, status: int, pattern: str = "") -> Iterator[str]:
    said = re.sub(r"\S*\.ppl", "FILE", outcome.stderr)  # A file's name must not satisfy a pattern.
    if outcome.returncode != status or not re.search(pattern, said, re.I):
        yield f"wanted exit {status} and /{pattern}/, got {outcome.returncode}: {outcome.stderr[-600:]}"


def look_up(summary: dict[str, Any], name: str, variable: str | None) -> float:
    if variable is None:
        return float(summary[name])
    if isinstance(summary.get(name), list):
        return float(summary[name][int(variable) - 1])
    return float(summary["variables"][variable][name])


def check_claim(text: str, summary: dict[str, Any], checks: list[Check]) -> Iterator[str]:
    claim = CLAIM.fullmatch(text)
    if not claim or (claim["slack"] and claim["relation"] != "="):
        yield f"{text}: not a claim"
        return
    variable, unit = claim["variable"], (claim["unit"] or "").strip()
    wanted, slack = float(claim["value"]), float(claim["slack"] or 0)
    try:
        got = look_up(summary, claim["field"], variable)
        error = look_up(summary, unit, variable) if unit in ("mcse", "se") else None
    except (KeyError, IndexError, TypeError):
        yield f"{text}: not in the summary"
        return
    if unit == "%":
        slack *= abs(wanted) / 100
    if error is not None:
        slack *= error
        has_cap = any(other.startswith(f"{unit}({variable}) < ") for _, other in checks)
        if not has_cap and not error <= LARGEST_RELATIVE_ERROR * abs(wanted):
            yield f"{text}: the {unit} of {error:.3g} is too large for this to show anything"
    holds = {"=": got == wanted or abs(got - wanted) <= slack, "<": got < wanted, ">": got > wanted}
    if not holds[claim["relation"]]:
        yield f"{text}: got {got:.10g}"


def check_run(outcome: Outcome, checks: list[Check]) -> Iterator[str]:
    if not checks:
        yield "this run checks nothing"
    for kind, text in checks:
        if kind == "refuse":
            yield from check_exit(outcome, 1, text)
            continue
        if outcome.returncode != 0:
            yield from check_exit(outcome, 0)
            return
        summary = json.loads(outcome.stdout)
        if kind == "expect":
            yield from check_claim(text, summary, checks)
        elif kind == "calm":
            yield from (f"it warned: {warning}" for warning in summary["warnings"])
        elif not any(re.search(text, warning, re.I) for warning in summary["warnings"]):
            yield f"no warning matches /{text}/"


def check_program(program: Program, backend: str, options: argparse.Namespace, binary: Path) -> Iterator[str]:
    yield from program.mistakes
    if not program.compile_checks and not program.runs:
        yield "this program claims nothing, and no other imports it"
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
    programs = [program for program in map(read_program, paths)
                if program.compile_checks or program.runs or not is_imported(program.path)]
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
