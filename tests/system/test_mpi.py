"""Real mpirun, over shared memory on this machine."""
import shutil
import unittest

from support import BUILD, SCHOOLS_DATA, Case

MPIRUN = ["mpirun", "--allow-run-as-root", "--oversubscribe", "--mca", "btl", "self,vader",
          "--mca", "pml", "ob1", "--mca", "oob_tcp_if_include", "lo", "-n", "3"]
LATE_FAULT = 'model m() {\n x ~ Uniform(0, 1)\n assert(x < 0.9999, "too large")\n x\n}'


@unittest.skipUnless(shutil.which("mpirun") and (BUILD / "lib/ppc/main_mpi.o").exists(), "needs OpenMPI")
class Mpi(Case):
    def test_ranks_change_no_byte(self) -> None:
        for words in ("--method nuts", "--method importance --samples 50000", "--method ais --samples 200",
                      "--method rmh", "--method ipmcmc --samples 200 --particles 10", "expect --samples 20"):
            with self.subTest(words):
                output = [] if "expect" in words else ["--output", "d.jsonl"]
                results = []
                for command in (self.schools(), [*MPIRUN, *self.schools("--mpi")]):
                    summary = self.summary(*command, *words.split(), *output)
                    results.append((summary, output and (self.folder / "d.jsonl").read_text()))
                self.assertTrue(results[0] == results[1])

    def test_only_the_first_rank_needs_the_data(self) -> None:
        summary = self.summary(*MPIRUN, self.schools("--mpi")[0], "--data", "-", input=SCHOOLS_DATA.read_text())
        self.assertEqual(summary, self.summary(*self.schools()))

    def test_other_methods_refuse(self) -> None:
        self.call(*MPIRUN, *self.schools("--mpi"), "--method", "smc", status=1, says="does not spread")

    def test_a_failure_ends_the_job_with_its_message(self) -> None:
        outcome = self.call(*MPIRUN, self.model(LATE_FAULT, "--mpi"), "simulate", "--samples", 200000,
                            "--seed", 1, "--output", "d.csv", status=1, says="ppl:3:.*too large")
        self.assertEqual((outcome.stderr.count("too large"), self.files()), (1, []))
        self.call(*MPIRUN, self.schools("--mpi")[0], "--data", "absent.csv", status=1, says="absent.csv")
