"""Every exact engine agrees with `enumerate`, and that with direct summation, on programs of mixed order."""
import random
from math import log

from random_programs import random_program
from support import Case
from test_engines import BUDGETS

PROGRAMS = [random_program(random.Random(seed)) for seed in range(16)]
SOURCE = "model m(which: int) {\n  var a = 0\n  var b = 0\n  var c = 0\n" + "".join(
    f"  if which == {i} {{ {program.source} }}\n" for i, program in enumerate(PROGRAMS)) + "  {a, b, c}\n}"


class RandomPrograms(Case):
    def test_enumeration_is_exact(self) -> None:
        for backend in ("llvm", "cpp"):
            for i, program in enumerate(PROGRAMS):
                with self.subTest(backend=backend, program=program.source):
                    exact = self.summary(self.model(SOURCE, "--backend", backend), "--set", f"which={i}",
                                         "--method", "enumerate")
                    self.assertEqual(exact["eps_order"], program.order)
                    self.assertAlmostEqual(exact["log_evidence"], log(program.evidence), delta=1e-12)
                    for name, mean in program.means.items():
                        self.assertAlmostEqual(exact["variables"][name]["mean"], mean, delta=1e-12)

    def test_samplers_agree_with_enumeration(self) -> None:
        for i, program in enumerate(PROGRAMS):
            command = [self.model(SOURCE, "--backend", "llvm"), "--set", f"which={i}", "--method"]
            exact = self.summary(*command, "enumerate")
            for method in BUDGETS.keys() - {"bbvb"}:
                with self.subTest(method=method, program=program.source):
                    sampled = self.summary(*command, method, *BUDGETS[method])
                    self.assertEqual(sampled["eps_order"], exact["eps_order"])
                    for name, wanted in exact["variables"].items():
                        got = sampled["variables"][name]
                        error = got["mcse"] or 0
                        self.assertLess(error, 0.05)
                        self.assertAlmostEqual(got["mean"], wanted["mean"], delta=5 * error + 1e-9, msg=name)
