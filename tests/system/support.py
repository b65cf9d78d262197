"""What the system tests share: a scratch folder, and ppc used as a user would use it."""
import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path
from typing import Any, ClassVar

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("PPC_BUILD_DIR", ROOT / "build"))
PPC = BUILD / "bin/ppc"
SCHOOLS = ROOT / "examples/eight_schools.ppl"
SCHOOLS_DATA = ROOT / "examples/eight_schools.csv"

Outcome = subprocess.CompletedProcess[str]


class Case(unittest.TestCase):
    """Each test has a folder of its own. Models are compiled once for the class."""

    models: ClassVar[Path]
    compiled: ClassVar[dict[tuple[str, ...], Path]]

    @classmethod
    def setUpClass(cls) -> None:
        cls.models = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        cls.compiled = {}

    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.environment = os.environ | {"PPC_CACHE_DIR": str(self.folder / "cache")}

    def write(self, name: str, text: str) -> Path:
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path

    def files(self) -> list[str]:
        return sorted(path.name for path in self.folder.iterdir())

    def call(self, *command: object, status: int = 0, says: str = "", **options: Any) -> Outcome:
        defaults: dict[str, Any] = {"cwd": self.folder, "env": self.environment, "stdout": subprocess.PIPE,
                                    "timeout": 300}
        outcome: Outcome = subprocess.run([str(word) for word in command], stderr=subprocess.PIPE, text=True,
                                          errors="replace", **(defaults | options))
        self.assertEqual(outcome.returncode, status, f"{command}\n{outcome.stdout}\n{outcome.stderr}"[-4000:])
        if says:
            self.assertRegex(outcome.stderr, says)
        return outcome

    def model(self, source: str | Path, *options: str) -> Path:
        text = source.read_text() if isinstance(source, Path) else source
        if (text, *options) not in self.compiled:
            binary = self.models / f"model{len(self.compiled)}"
            binary.with_suffix(".ppl").write_text(text, encoding="utf-8")
            self.call(PPC, binary.with_suffix(".ppl"), "-o", binary, *options)
            self.compiled[(text, *options)] = binary
        return self.compiled[(text, *options)]

    def schools(self, *options: str) -> list[object]:
        return [self.model(SCHOOLS, *options), "--data", SCHOOLS_DATA]

    def summary(self, *command: object, **options: Any) -> dict[str, Any]:
        """Without its timings."""
        parsed: dict[str, Any] = json.loads(self.call(*command, "--seed", 1, "--json", **options).stdout)
        parsed.pop("seconds", None)
        return parsed


def data_rows(path: Path) -> list[str]:
    """The header and the draws of a file in Stan's CSV."""
    return [line for line in path.read_text().splitlines() if not line.startswith("#")]
