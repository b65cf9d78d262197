"""The command line of a compiled model: its output, and what happens when things go wrong."""
import csv
import json
import math
import os
import pty
import re
import resource
import signal
import statistics
import subprocess
import time

from support import ROOT, SCHOOLS_DATA, Case, data_rows

CONJUGATE = "model rethinking() {\n x ~ Normal(0, 1)\n observe(Normal(x, 1), 2)\n}"
SHAPES = """model m() {
  x ~ Normal(0, 1)
  return {grid: [[1, 2, 3], [4, 5, 6]], inner: {x, sign: x > 0}, pair: (7, 8.5)}
}"""
VARYING = 'model m() {\n n ~ DiscreteUniform(1, 2)\n return {xs: [n * i for i in 1..n]}\n}'
WORDS = 'model m(words: [string]) { sample(Empirical(words)) }'


class Results(Case):
    def test_threads_change_no_byte(self) -> None:
        for method in ("nuts", "importance"):
            outputs = set()
            for threads in (1, 2, 5):
                summary = self.summary(*self.schools(), "--method", method, "--threads", threads,
                                       "--samples", 30000, "--output", "draws.jsonl")
                outputs.add((json.dumps(summary), (self.folder / "draws.jsonl").read_text()))
            self.assertEqual(len(outputs), 1)

    def test_the_printed_seed_repeats_the_run(self) -> None:
        first = self.call(*self.schools(), "--json")
        again = self.call(*self.schools(), "--json", "--seed", re.findall(r"seed (\d+)", first.stderr)[0])
        self.assertEqual(json.loads(first.stdout)["variables"], json.loads(again.stdout)["variables"])

    def test_work_on_the_data_counts_as_preparation(self) -> None:
        model = self.model("""model m(n: int) {
          var total = 0.0
          for i in 1..n { total = cos(total) }
          x ~ Normal(total, 1)
        }""")
        seconds = json.loads(self.call(model, "--set", "n=5000000", "--samples", 40, "--json").stdout)["seconds"]
        self.assertGreater(seconds["prepare"], seconds["warmup"] + seconds["sampling"])

    def test_only_the_method_that_auto_reports_leaves_files(self) -> None:
        summary = self.summary(self.model(ROOT / "tests/programs/auto/all_heads.ppl"), "--output", "draws.jsonl")
        self.assertEqual((summary["method"], self.files()), ("defensive", ["draws.jsonl"]))
        self.assertEqual(len((self.folder / "draws.jsonl").read_text().splitlines()), summary["samples"])

    def test_stan_csv_columns(self) -> None:
        summary = self.summary(self.model(SHAPES), "--output", "d.csv", "--samples", 400)
        self.assertEqual(self.files(), [f"d_{i}.csv" for i in range(1, 5)])
        rows = [row for name in self.files() for row in csv.DictReader(data_rows(self.folder / name))]
        self.assertEqual(list(rows[0].items())[7:10], [("grid.1.1", "1"), ("grid.2.1", "4"), ("grid.1.2", "2")])
        self.assertEqual(list(rows[0])[-4:], ["inner_x", "inner_sign", "pair.1", "pair.2"])
        self.assertAlmostEqual(statistics.fmean(float(row["inner_x"]) for row in rows),
                               summary["variables"]["inner.x"]["mean"], places=13)
        self.assertEqual(summary["variables"]["grid[2,3]"]["mean"], 6)

    def test_weighted_draws_are_resampled_for_csv(self) -> None:
        self.call(self.model(CONJUGATE), "--method", "importance", "--samples", 40000, "--seed", 1,
                  "--output", "d.csv", says="resampled")
        values = [float(row["x"]) for row in csv.DictReader(data_rows(self.folder / "d_1.csv"))]
        self.assertEqual(len(values), 40000)
        self.assertAlmostEqual(statistics.fmean(values), 1, delta=0.03)  # Five standard errors.

    def test_results_that_do_not_fit_csv(self) -> None:
        self.call(self.model(VARYING), "--output", "d.csv", status=1, says=r"shape varies.*\.jsonl")
        self.call(self.model(WORDS), "--set", 'words=["a"]', "--output", "d.csv", status=1, says="strings")
        clash = self.model("model m() { return {a_b: 1, a: {b: 2}} }")
        self.call(clash, "--output", "d.csv", status=1, says="both be named 'a_b'")
        self.assertEqual(self.files(), [])

    def test_an_element_that_only_some_draws_have(self) -> None:
        variables = self.summary(self.model(VARYING), "simulate", "--output", "d.jsonl")["variables"]
        draws = [json.loads(line)["value"]["xs"] for line in (self.folder / "d.jsonl").read_text().splitlines()]
        self.assertEqual((variables["xs[2]"]["mean"], variables["xs[2]"]["draws"]), (4, draws.count([2, 4])))

    def test_auto_finds_a_method_that_gives_log_likelihoods(self) -> None:
        coin = self.model("model m() {\n fair ~ Bernoulli(0.5)\n observe(Bernoulli(1 - real(fair) / 2), true)\n}")
        self.call(coin, "--log-lik", "--output", "d.jsonl", "--samples", 50)
        for draw in map(json.loads, (self.folder / "d.jsonl").read_text().splitlines()):
            self.assertAlmostEqual(math.exp(*draw["log_lik"]), 0.5 if draw["value"]["fair"] else 1)

    def test_strings_stay_text(self) -> None:
        words = ['=1+1', '"\\\n</script>', "\x1b[31mé"]
        command = [self.model(WORDS), "--set", f"words={json.dumps(words)}"]
        self.assertEqual(set(self.summary(*command)["variables"]["value"]["frequencies"]), set(words))
        self.assertNotIn("\x1b", self.call(*command).stdout)

    def test_the_table_folds_and_fits(self) -> None:
        wide = self.model("model m() { x ~ iid(Normal(0, 1), 100) }")
        table = self.call(wide, env=self.environment | {"COLUMNS": "50"}).stdout
        self.assertIn("93 more", table)
        self.assertLessEqual(max(map(len, table.splitlines())), 50)
        self.assertIn("x[50]", self.call(wide, "--all").stdout)

    def test_colour_is_only_for_terminals_that_want_it(self) -> None:
        for no_colour in ("", "1"):
            reader, terminal = pty.openpty()
            self.call(*self.schools(), stdout=terminal, env={"TERM": "xterm", "NO_COLOR": no_colour})
            self.assertEqual(b"\x1b[" in os.read(reader, 10000), not no_colour)
            os.close(reader)
            os.close(terminal)

    def test_log_density_with_the_jacobian(self) -> None:
        model = self.model("model m() {\n s ~ Exponential(2)\n p ~ Dirichlet([1.0, 1, 1])\n}")
        self.write("at.json", '{"s": 3, "p": [0.2, 0.3, 0.5]}')
        answer = self.summary(model, "logdensity", "--at", "at.json", "--check")
        self.assertAlmostEqual(answer["log_density"], math.log(2 * 3) - 6 + math.log(2 * 0.2 * 0.3 * 0.5))
        self.assertAlmostEqual(answer["gradient"][0], 1 - 6)
        self.write("at.json", '{"s": -3, "p": [0.2, 0.3, 0.5]}')
        self.call(model, "logdensity", "--at", "at.json", status=1, says=r"ppl:2:.* s = -3 .*support")

    def test_info_needs_no_data(self) -> None:
        info = self.summary(self.schools()[0], "info")
        self.assertEqual(info["data"], {"y": "[real]", "sigma": "[real]"})
        self.assertEqual((info["methods"]["nuts"]["applies"], info["methods"]["enumerate"]["applies"]),
                         (True, False))

    def test_the_manual_knows_every_option(self) -> None:
        options = set(re.findall(r"^  (--[a-z-]+)", self.call(self.schools()[0], "--help").stdout, re.M))
        manual = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
        self.assertIn("--samples", options)
        self.assertEqual([option for option in options if option not in manual], [])


class Data(Case):
    def test_standard_input_and_overrides(self) -> None:
        piped = self.summary(self.schools()[0], "--data", "-", input=SCHOOLS_DATA.read_text())
        self.assertEqual(piped, self.summary(*self.schools()))
        shifted = self.summary(*self.schools(), "--set", f"y={[-50] * 8}")
        self.assertLess(shifted["variables"]["theta[1]"]["mean"], -10)

    def test_bad_usage(self) -> None:
        for words in ("--samples 0", "--seed -1", "--method nut", "--sample 5", "--output x.txt", "fit",
                      "--method lmh --max-depth 5", "--target-accept 2", "optimize --method nuts"):
            self.call(*self.schools(), *words.split(), status=2, says="--help")

    def test_limits_are_refused_under_a_memory_cap(self) -> None:
        def cap() -> None:
            resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))

        self.write("deep.json", '{"y": ' + "[" * 1000000)
        for path, message in (("deep.json", "nested more than 1000"), ("/dev/zero", "not a text file")):
            self.call(self.schools()[0], "--data", path, status=1, says=message, preexec_fn=cap, timeout=20)
        huge = self.model("model m(n: int) { sort(fill(sample(Normal(0, 1)), n))[1] }")
        for size in (10**9, 10**15):
            self.call(huge, "simulate", "--set", f"n={size}", status=1, says="memory", preexec_fn=cap, timeout=20)


class NothingLost(Case):
    def interrupt(self, number: int, *command: object) -> dict[str, object]:
        """Signals the run once draws have reached a file."""
        with subprocess.Popen([*map(str, command), "--json", "--quiet", "--seed", "1"], cwd=self.folder,
                              stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as run:
            while run.poll() is None and not any(path.stat().st_size for path in self.folder.iterdir()):
                time.sleep(0.01)
            run.send_signal(number)
            summary: dict[str, object] = json.loads(run.communicate(timeout=60)[0])
        self.assertEqual((run.returncode, summary["partial"]), (130, True))
        return summary

    def test_a_signal_leaves_valid_csv(self) -> None:
        summary = self.interrupt(signal.SIGINT, *self.schools(), "--samples", 10**9, "--output", "d.csv")
        total = 0
        for name in self.files():
            text, rows = (self.folder / name).read_text(), data_rows(self.folder / name)
            self.assertRegex(text, rf"# num_samples = {len(rows) - 1}\b")
            self.assertIn("Elapsed Time", text)
            self.assertEqual({row.count(",") for row in rows}, {16})
            total += len(rows) - 1
        self.assertEqual(total, summary["samples"])

    def test_a_signal_leaves_valid_json_lines(self) -> None:
        summary = self.interrupt(signal.SIGTERM, *self.schools(), "--method", "importance",
                                 "--samples", 10**10, "--output", "d.jsonl")
        draws = [json.loads(line) for line in (self.folder / "d.jsonl").read_text().splitlines()]
        self.assertEqual(len(draws), summary["samples"])

    def test_a_hangup_leaves_a_short_file_of_wide_weighted_draws(self) -> None:
        wide = self.model("model m() {\n x ~ iid(Normal(0, 1), 1000)\n observe(Normal(x[1], 1), 2)\n}")
        with subprocess.Popen([wide, "--method", "importance", "--samples", "1e9", "--output", "d.csv"],
                              cwd=self.folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True,
                              preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)) as run:
            next(line for line in run.stderr or [] if "left" in line)
            run.send_signal(signal.SIGHUP)
            run.communicate(timeout=60)
        self.assertEqual((run.returncode, self.files()), (130, ["d_1.csv"]))
        self.assertIn(len(data_rows(self.folder / "d_1.csv")), range(2, 2200))

    def test_a_signal_ends_an_endless_execution(self) -> None:
        endless = self.model('model m() {\n var x = sample(Uniform(1, 2))\n print("on")\n'
                             ' while x > 0 { x = sqrt(x) }\n x\n}')
        with subprocess.Popen([endless, "simulate", "--seed", "1", "--quiet"], stdout=subprocess.PIPE,
                              stderr=subprocess.PIPE, text=True) as run:
            assert run.stderr
            run.stderr.readline()
            run.send_signal(signal.SIGINT)
            self.assertIn("PARTIAL", run.communicate(timeout=60)[0])
        self.assertEqual(run.returncode, 130)

    def test_paths_are_checked_before_sampling(self) -> None:
        for option in ("--output absent/d.csv", "--report absent/r.html"):
            self.call(*self.schools(), "--samples", 10**12, *option.split(), status=1, says="cannot write")
        self.write("d_1.csv", SCHOOLS_DATA.read_text())
        self.call(self.schools()[0], "--data", "d_1.csv", "--output", "d.csv", status=1, says="is the input")

    def test_a_full_disk_keeps_the_earlier_result(self) -> None:
        earlier = self.write("d_1.csv", "earlier")
        self.call(*self.schools(), "--output", "d.csv", status=1, says="cannot write d_",
                  preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50000, 50000)))
        self.assertEqual((self.files(), earlier.read_text()), (["d_1.csv"], "earlier"))

    def test_a_closed_pipe_is_an_error(self) -> None:
        reader, writer = os.pipe()
        os.close(reader)
        self.call(*self.schools(), stdout=writer, status=1, says="standard output")
        os.close(writer)

    def test_ten_million_draws_stream_in_bounded_memory(self) -> None:
        (self.folder / "d.jsonl").symlink_to(os.devnull)
        summary = self.summary(self.model(CONJUGATE), "simulate", "--samples", 10**7, "--output", "d.jsonl",
                               "--threads", 1,
                               preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (80 << 20, 80 << 20)))
        self.assertAlmostEqual(summary["variables"]["x"]["sd"], 1, delta=0.001)
