"""--init: chains start where the file says, and a file that does not fit is refused."""
import json

from support import Case

# No method crosses between the two signs of x.
TWINS = """model twins() {
  x ~ Flat()
  factor(logsumexp(logpdf(Normal(50, 1), x), logpdf(Normal(-50, 1), x)))
  scales ~ iid(Gamma(20, 10), 2)
  observe(Normal(scales, 1), 2.0)
  coin ~ Bernoulli(0.5)
  observe(Normal(if coin { 0.0 } else { 0.1 }, 1), 0.0)
  next ~ Normal(x, 1)
}"""
SHARES = """model shares() {
  p ~ Dirichlet([1.0, 1.0, 1.0])
  factor(logsumexp(logpdf(Dirichlet([900.0, 50, 50]), p), logpdf(Dirichlet([50.0, 50, 900]), p)))
}"""


class Init(Case):
    def command(self, start: object, *options: str, source: str = TWINS) -> list[object]:
        return [self.model(source), "--init", self.write("init.json", json.dumps(start)), *options]

    def test_each_method_starts_there(self) -> None:
        for x in (45, -45):
            for method in ("nuts", "rmh"):
                with self.subTest(method=method, x=x):
                    start: object = {"x": x, "scales": [1.5, None], "coin": True, "next": 0}
                    summary = self.summary(*self.command(start, "--method", method))
                    self.assertAlmostEqual(summary["variables"]["x"]["mean"], 50 * x / 45, delta=0.2)
                    self.assertEqual(summary["warnings"], [])
            for method in ("lbfgs", "adam", "anneal"):
                with self.subTest(method=method, x=x):
                    summary = self.summary(*self.command({"x": x}, "optimize", "--method", method))
                    self.assertAlmostEqual(summary["variables"]["x"]["value"], 50 * x / 45, delta=0.01)

    def test_a_simplex_in_its_own_scale(self) -> None:
        for start, first in (([0.8, 0.1, 0.1], 0.9), ([0.1, 0.1, 0.8], 0.05)):
            summary = self.summary(*self.command({"p": start}, source=SHARES))
            self.assertAlmostEqual(summary["variables"]["p[1]"]["mean"], first, delta=0.002)

    def test_a_draw_whose_bound_is_left_open(self) -> None:
        source = "model m() { hi ~ Exponential(0.001); x ~ Uniform(0, hi); observe(Normal(x, 3000), 15000.0) }"
        x = self.summary(*self.command({"x": 15000}, "--method", "nuts", source=source))["variables"]["x"]
        self.assertLess(x["mcse"], 150)
        self.assertAlmostEqual(x["mean"], 4439, delta=4.5 * x["mcse"])  # By quadrature.

    def test_a_start_for_each_chain(self) -> None:
        summary = self.summary(*self.command([{"x": 45}, {"x": -45}, {"x": 55}, {"x": 50}], "--method", "nuts"))
        self.assertAlmostEqual(summary["variables"]["x"]["mean"], 25, delta=0.2)
        self.assertIn("2 separate modes", summary["warnings"][0])

    def test_files_that_do_not_fit(self) -> None:
        for method in ("nuts", "rmh"):
            for start, status, says in [
                ({"scale": [1, 1]}, 1, "no draw named 'scale'; did you mean 'scales'"),
                ({"scales": [1, 2, 3]}, 1, "'scales' has 2 free numbers in the model, but 3 here"),
                ({"scales": [1, -2]}, 1, r"init.json: (scales\[2\] = -2 is not inside|no execution.*:4:)"),
                ({"x": "far"}, 1, "init.json:1:.*must be a number"),
                (3, 1, "must be an object"),
                ([], 1, "empty"),
                ([{"x": 1}, {"x": 2}], 2, "2 starts for 4 chains"),
            ]:
                with self.subTest(method=method, start=start):
                    self.call(*self.command(start, "--method", method), status=status, says=says)
        self.call(*self.command({}, "--method", "smc", source=SHARES), status=2, says="no use for --init")
