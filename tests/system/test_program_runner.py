"""The runner of tests/programs must fail what is wrong, mistyped or too loose to show anything."""
import sys

from support import PPC, ROOT, Case

MODEL = "model m() { x ~ Normal(1, 1); observe(Normal(x, 1), 1.0) }\n"


class Runner(Case):
    def check(self, comments: str, status: int, says: str = "") -> None:
        path = self.write("claims.ppl", comments + MODEL)
        runner = [sys.executable, ROOT / "tests/programs/run.py", "--ppc", PPC, "--backend", "llvm"]
        self.assertIn(says, self.call(*runner, path, status=status).stdout)

    def test_a_true_claim_passes(self) -> None:
        self.check("// A note: with a colon.\n// run:\n// expect: mean(x) = 1 +- 4.5 mcse\n// calm\n", 0)

    def test_a_false_claim_fails(self) -> None:
        self.check("// run:\n// expect: mean(x) = 2 +- 4.5 mcse\n", 1, "got ")

    def test_mistyped_directives_fail(self) -> None:
        for line in ["// expct: sd(x) > 9", "//expect: sd(x) > 9", "// Warns: x", "// expect mean(x) = 5 +- 1",
                     "// clam", "  // refuse: x", "// run --samples 10"]:
            with self.subTest(line):
                self.check(f"// run:\n// calm\n{line}\n", 1, "not a directive")

    def test_a_program_must_claim_something(self) -> None:
        self.check("", 1, "claims nothing")
        self.check("// calm\n", 1, "no run comes before")

    def test_a_wide_standard_error_fails(self) -> None:
        self.check("// run: --samples 40\n// expect: mean(x) = 1 +- 4.5 mcse\n", 1, "too large")
