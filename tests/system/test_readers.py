"""Our files, in the programs that people read them with."""
import json
import re
import shutil
import subprocess
import unittest

from support import Case

READ_WITH_R = """
suppressMessages({ library(rstan); library(posterior) })
fit <- read_stan_csv(commandArgs(trailingOnly = TRUE))
draws <- as.array(fit)
measure <- function(x) list(mean = mean(x), sd = sd(x), q5 = unname(quantile(x, 0.05)), rhat = rhat(x),
                            ess = ess_bulk(x), ess_tail = ess_tail(x), mcse = mcse_mean(x))
answer <- list(variables = apply(draws, 3, measure), draws = length(draws[, , 1]))
if ("log_lik[1]" %in% names(fit)) {
  answer$elpd <- suppressWarnings(loo::loo(loo::extract_log_lik(fit)))$estimates["elpd_loo", 1]
}
cat(jsonlite::toJSON(answer, auto_unbox = TRUE, digits = NA))
"""
FUNNEL = "model m() {\n v ~ Normal(0, 3)\n x ~ iid(Normal(0, exp(v / 2)), 3)\n}"


def has_r_packages() -> bool:
    check = 'stopifnot(all(c("rstan", "posterior", "loo", "jsonlite") %in% .packages(TRUE)))'
    return bool(shutil.which("Rscript")) and subprocess.run(["Rscript", "-e", check]).returncode == 0


@unittest.skipUnless(has_r_packages(), "needs R with rstan, posterior, loo and jsonlite")
class R(Case):
    def compare(self, *command: object) -> dict[str, float]:
        ours = self.summary(*command, "--output", "d.csv")
        script = self.write("read.R", READ_WITH_R)
        outcome = self.call("Rscript", script, *sorted(self.folder.glob("d_*.csv")))
        self.assertNotIn("does not match", outcome.stderr)
        theirs = json.loads(outcome.stdout)
        self.assertEqual(theirs.pop("draws"), ours["samples"])
        measures = theirs.pop("variables")
        for name, variable in ours["variables"].items():
            for field, value in measures[name].items():
                if variable[field] is not None or value not in (None, "NA"):
                    self.assertAlmostEqual(variable[field] / value, 1, delta=1e-8, msg=f"{field}({name})")
        return dict(theirs)

    def test_nuts_with_log_likelihoods(self) -> None:
        # With tau near 0 the eight terms sum to about -29.7, and leaving one out costs about 1.
        self.assertAlmostEqual(self.compare(*self.schools(), "--log-lik")["elpd"], -30.8, delta=0.4)

    def test_slow_chains_with_ties_and_an_awkward_name(self) -> None:
        sticky = "model rethinking() {\n x ~ Normal(0, 1)\n k ~ Poisson(9)\n observe(Normal(x, 0.003), 1)\n}"
        self.compare(self.model(sticky), "--method", "lmh", "--samples", 40004)


@unittest.skipUnless(shutil.which("chromium"), "needs Chromium")
class Browser(Case):
    def page(self, *command: object) -> str:
        """The report's body after its script has run, without the scripts."""
        self.call(*command, "--seed", 1, "--report", "report.html")
        self.assertNotRegex((self.folder / "report.html").read_text(), r"(src|href)=")
        page = self.call("chromium", "--headless", "--no-sandbox", "--disable-gpu",
                         "--disable-background-networking", f"--user-data-dir={self.folder}/profile",
                         "--dump-dom", (self.folder / "report.html").as_uri()).stdout
        body = re.sub(r"<script.*?</script>", "", page[page.index("<body"):], flags=re.S)
        self.assertNotIn("NaN", body)
        return body

    def test_chains_with_divergences(self) -> None:
        page = self.page(self.model(FUNNEL), "--target-accept", 0.5)
        self.assertEqual(page.count("<svg"), 4)
        self.assertIn('class="divergence"', page)
        self.assertIn("--target-accept", page)

    def test_weights_and_terms(self) -> None:
        self.assertIn("heaviest draws", self.page(*self.schools(), "--method", "importance"))
        self.assertIn("normaliser", self.page(self.model("model m() { sample(Normal(1, 1)) }"), "expect"))

    def test_strings_stay_text(self) -> None:
        words = json.dumps(["</script><h3>x", "<!--<script>"])
        page = self.page(self.model("model m(w: [string]) { sample(Empirical(w)) }"), "--set", f"w={words}")
        self.assertIn("&lt;/script&gt;&lt;h3&gt;x", page)
        self.assertNotIn("<h3>", page)

    def test_ten_thousand_variables(self) -> None:
        page = self.page(self.model("model m() { x ~ iid(Normal(0, 1), 10000) }"), "simulate", "--samples", 400)
        self.assertIn("of 10000", page)
        self.assertLess(page.count("<tr"), 100)
        self.assertLess((self.folder / "report.html").stat().st_size, 20e6)
