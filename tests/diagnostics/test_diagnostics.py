"""Each diagnostic of the compiler has a small bad program here, with all that ppc says about it.

A file *.cases holds cases of this form:

    === what the case shows
    the text of test.ppl
    --- file other.ppl        any number of further files
    its text
    --- ppc density test.ppl  the command; `--- ppc` alone stands for `ppc check test.ppl`
    all that it must print

In a program, <<3 times:f#, >> stands for `f1, f2, f3, `, and there `@` for the next number.
After changing a message, run this file to rewrite what the cases expect, and read the difference.
"""
import os
import re
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator

from support import PPC, ROOT, Case

CASE_FILES = sorted(Path(__file__).parent.glob("*.cases"))
CASE = re.compile(r"^=== (?P<title>.*)\n(?P<files>(?s:.*?))^--- ppc(?P<arguments>.*)\n(?P<says>(?:.+\n)*)", re.M)
REPEAT = re.compile(r"<<(\d+) times:(.*?)>>", re.S)

# Its parser and its verifier never speak to users, and the unit tests hold their messages.
IR = ROOT / "compiler/ir"
# The start of a statement that makes a diagnostic, in C++ or in the prelude.
RAISES = re.compile(r"\b(?:fail|fail_at|expected|__error)\(|\b(?:UserError|LimitError|Refusal|Diagnostic)(?: \w+)?\{"
                    r"|\b(?:diagnostics_?|reporter_?|notes)\.(?:add|push_back)\(\s*\{")
TOKEN = re.compile(r'''R"\((?P<raw>.*?)\)"|"(?P<text>(?:\\.|[^"\\])*)"|'(?:\\.|[^'\\])'|//.*|(?P<bracket>[(){}])''')


@dataclass
class Example:
    title: str
    files: dict[str, str]
    arguments: list[str]
    says: str


def expand(text: str) -> str:
    def repeated(match: re.Match[str]) -> str:
        numbers = range(1, int(match[1]) + 1)
        return "".join(match[2].replace("#", str(k)).replace("@", str(k + 1)) for k in numbers)
    return REPEAT.sub(repeated, text)


def read_example(case: re.Match[str]) -> Example:
    main, *others = re.split(r"^--- file (\S+)\n", case["files"], flags=re.M)
    files = {"test.ppl": main} | dict(zip(others[::2], others[1::2]))
    return Example(case["title"], files, case["arguments"].split() or ["check", "test.ppl"], case["says"])


def examples() -> list[Example]:
    return [read_example(case) for path in CASE_FILES for case in CASE.finditer(path.read_text())]


def run(example: Example) -> subprocess.CompletedProcess[str]:
    with tempfile.TemporaryDirectory() as folder:
        for name, text in example.files.items():
            Path(folder, name).write_text(expand(text), encoding="utf-8")
        return subprocess.run([PPC, *example.arguments], cwd=folder, stdout=subprocess.PIPE,
                              stderr=subprocess.STDOUT, text=True, timeout=120)


def wording_from(source: str, start: int) -> Iterator[str]:
    """The string literals up to the end of the brackets that open first after `start`."""
    depth = 0
    for token in TOKEN.finditer(source, start):
        if token["bracket"]:
            depth += 1 if token["bracket"] in "({" else -1
            if depth == 0:
                return
        elif token["raw"] or token["text"]:
            yield token["raw"] or re.sub(r"\\(.)", r"\1", token["text"])


def wordings() -> Iterator[tuple[str, str]]:
    """Each piece of a message or a fix in the compiler's source, with its place."""
    for path in sorted((ROOT / "compiler").rglob("*")):
        if path.suffix not in (".cpp", ".h", ".ppl") or path.is_relative_to(IR):
            continue
        source = path.read_text()
        for statement in RAISES.finditer(source):
            line = source.count("\n", 0, statement.start()) + 1
            for piece in wording_from(source, statement.start()):
                yield f"{path.relative_to(ROOT)}:{line}", piece


def messages_in(says: str) -> str:
    """Without the lines that quote the program."""
    return "\n".join(line for line in says.splitlines() if re.match(r"\S|  help: ", line))


class Diagnostics(Case):
    def test_each_program_gets_its_diagnostics(self) -> None:
        cases = examples()
        self.assertEqual(len(cases), sum(len(re.findall("^=== ", path.read_text(), re.M)) for path in CASE_FILES))
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            for example, outcome in zip(cases, pool.map(run, cases)):
                with self.subTest(example.title):
                    self.assertEqual(outcome.stdout, example.says)
                    self.assertEqual(outcome.returncode, int(": error: " in example.says))
                    self.assertNotEqual(example.says, "")
                    self.assertNotIn("internal error", example.says)

    def test_each_diagnostic_has_a_program(self) -> None:
        said = "\n".join(messages_in(example.says) for example in examples())
        pieces = list(wordings())
        self.assertIn("unknown name `", [piece for _, piece in pieces])
        untested = [f"{place}: {piece}" for place, piece in pieces if piece not in said]
        self.assertFalse(untested, "no case in tests/diagnostics says:\n" + "\n".join(untested))


def rewrite_expectations() -> None:
    def updated(case: re.Match[str]) -> str:
        return case.string[case.start():case.start("says")] + run(read_example(case)).stdout
    for path in CASE_FILES:
        path.write_text(CASE.sub(updated, path.read_text()))


if __name__ == "__main__":
    rewrite_expectations()
