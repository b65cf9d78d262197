"""A very long function is compiled in pieces. Jumps and variables that cross between them must keep their meaning."""
import json
import math

from support import PPC, Case

SLOPES = [1 + k / 500 for k in range(500)]
ROUNDS = 3
SD = 60


def lines(scale: str) -> str:
    """Each observes 1, and the last line needs a value from each."""
    observations = "".join(f"let a{k} = mu * {slope} * {scale}; observe(Normal(a{k}, {SD}), 1)\n"
                           for k, slope in enumerate(SLOPES))
    return observations + "".join(f"total = total + a{k}\n" for k in range(len(SLOPES)))


def model(body: str) -> str:
    return f"model long(n: int) {{\nmu ~ Normal(0, 1)\nvar total = 0.0\n{body}\n{{mu, total}} }}"


# Each runs the lines with the scales 1, 2 and 3.
LOOP = model(f"var i = 0\nwhile i < n {{\ni = i + 1\nif i > 0 {{\n{lines('i')}}}\n}}")
TAIL_CALL = (f"fn go(mu: real, i: int, before: real) -> (int, real) {{\nvar total = before\n{lines('i')}"
             "if i == 1 { (i, total) } else { go(mu, i - 1, total) } }\n"
             + model("let (last, sum) = go(mu, n, 0.0)\ntotal = sum * last"))


class LongPrograms(Case):
    def check(self, source: str, *options: str) -> None:
        slopes = [slope * scale for slope in SLOPES for scale in range(1, ROUNDS + 1)]
        precision = 1 + sum(slope**2 for slope in slopes) / SD**2
        pull = sum(slopes) / SD**2
        constant = -len(slopes) * (0.5 / SD**2 + math.log(SD) + 0.5 * math.log(2 * math.pi))
        command = [self.model(source, *options), "--set", f"n={ROUNDS}"]

        at = self.write("at.json", json.dumps({"mu": 0.7}))
        found = self.summary(command[0], "logdensity", *command[1:], "--at", at)
        self.assertAlmostEqual(found["log_density"],
                               constant - 0.5 * math.log(2 * math.pi) - 0.5 * precision * 0.7**2 + pull * 0.7, 8)
        self.assertAlmostEqual(found["gradient"][0], pull - precision * 0.7, 9)

        log_evidence = constant - 0.5 * math.log(precision) + 0.5 * pull**2 / precision
        for method in ("importance", "smc"):
            found = self.summary(*command, "--method", method, "--samples", 2000, "--output", "draws.jsonl")
            self.assertAlmostEqual(found["log_evidence"], log_evidence, delta=0.1)
            for line in (self.folder / "draws.jsonl").read_text().splitlines():
                value = json.loads(line)["value"]
                self.assertAlmostEqual(value["total"], value["mu"] * sum(slopes), 7)

    def test_the_programs_are_long_enough_to_be_split(self) -> None:
        for source in (LOOP, TAIL_CALL):
            self.call(PPC, self.write("long.ppl", source), "--emit", "cpp", "-o", "long.cpp")
            self.assertIn("_piece", (self.folder / "long.cpp").read_text())

    def test_a_long_branch_in_a_loop(self) -> None:
        self.check(LOOP)

    def test_a_long_function_that_calls_itself_last(self) -> None:
        self.check(TAIL_CALL)

    def test_draws_through_cpp(self) -> None:
        """Pieces may end in the middle of a draw, whose pointers then pass through memory."""
        steps = "".join(f"x{k} ~ Normal(x{k - 1}{' + 0.5 - 0.5' * (k % 3)}, 0.05)\n" for k in range(1, 601))
        source = f"model walk() {{\nlet x0 = 0.0\n{steps}observe(Normal(x600, 1), 2)\nx600 }}"
        found = self.summary(self.model(source, "--backend", "cpp", "-O0"), "--method", "pimh", "--samples", 1000,
                             "--particles", 10)
        variance = 600 * 0.05**2
        self.assertAlmostEqual(found["variables"]["value"]["mean"], 2 * variance / (variance + 1), delta=0.15)

    def test_through_cpp(self) -> None:
        self.check(TAIL_CALL, "--backend", "cpp", "-O0")
