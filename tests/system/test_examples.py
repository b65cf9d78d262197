"""The examples give the answers that they claim."""
from typing import Any

from support import ROOT, Case

EXAMPLES = ROOT / "examples"


class Examples(Case):
    def variables(self, name: str, *options: object, model: str = "") -> dict[str, Any]:
        binary = self.model(EXAMPLES / f"{name}.ppl", *(["--model", model] if model else []))
        variables: dict[str, Any] = self.summary(binary, *options)["variables"]
        return variables

    def assert_mean(self, variable: dict[str, float], wanted: float) -> None:
        self.assertLess(variable["mcse"], 0.1 * variable["sd"])
        self.assertAlmostEqual(variable["mean"], wanted, delta=4.5 * variable["mcse"])

    def assert_same_posterior(self, first: dict[str, float], second: dict[str, float]) -> None:
        error = (first["mcse"]**2 + second["mcse"]**2)**0.5
        self.assertLess(error, 0.05 * second["sd"])
        self.assertAlmostEqual(first["mean"], second["mean"], delta=4.5 * error)
        # The sd of a roughly normal posterior is known about as well as its mean.
        self.assertAlmostEqual(first["sd"], second["sd"], delta=4.5 * error)

    def test_stochastic_and_deterministic_forms_agree(self) -> None:
        studies: dict[str, list[object]] = {"survey": [], "ball": [],
                                            "gaussian_mixture": ["--data", EXAMPLES / "gaussian_mixture.csv"]}
        for study, data in studies.items():
            by_hand = self.variables(study, *data, "--method", "nuts", "--samples", 8000, model="deterministic")
            for method in ("sghmc", "nuts"):
                drawn = self.variables(study, *data, "--method", method, "--samples", 16000, model="stochastic")
                for name, wanted in by_hand.items():
                    with self.subTest(study=study, method=method, variable=name):
                        self.assert_same_posterior(drawn[name], wanted)

    def test_units_matter_only_to_densities(self) -> None:
        def bmi(*options: object) -> dict[str, float]:
            return dict(self.variables("paradoxes/different_variables", "--samples", 40000, *options)["bmi"])

        metres = bmi("--set", "unit=1")
        self.assert_same_posterior(bmi("--set", "unit=100"), metres)
        classic = [bmi("--set", f"unit={unit}", "--weights", "density")["mean"] for unit in (1, 100)]
        self.assertGreater(classic[1] - classic[0], 5)

    def test_the_arm_that_observes_never_counts(self) -> None:
        for weights, unit, wanted in (("infinitesimal", 1, 1.7), ("infinitesimal", 100, 1.7),
                                      ("density", 1, 1.814485), ("density", 100, 1.701886)):
            self.assert_mean(self.variables("paradoxes/different_counts", "--set", f"unit={unit}",
                                            "--weights", weights)["metres"], wanted)

    def test_the_scale_matters_only_to_densities(self) -> None:
        for model, weights, wanted in (("levels", "infinitesimal", 12.5), ("energies", "infinitesimal", 12.5),
                                       ("energies", "density", 0)):
            self.assert_mean(self.variables("paradoxes/change_of_scale", "--weights", weights,
                                            model=model)["level"], wanted)

    def test_deli(self) -> None:
        self.assert_mean(self.variables("deli", "--set", "lunch=13", "--set", "dinner=9")["same"], 0.116179)

    def test_hidden_markov_against_forward_backward(self) -> None:
        states = self.variables("hidden_markov", "--method", "pgas", "--particles", 20)
        self.assert_mean(states["states[1]"], 2.512236)
        self.assert_mean(states["states[16]"], 2.429881)

    def test_dirichlet_mixture_against_a_sum_over_all_partitions(self) -> None:
        self.assert_mean(self.variables("dirichlet_mixture", "--method", "pgibbs")["clusters"], 3.576166)

    def test_epidemic_against_quadrature(self) -> None:
        cost = self.variables("epidemic", "expect", "--samples", 200)["cost"]
        self.assertLess(cost["se"], 3e6)
        self.assertAlmostEqual(cost["estimate"], 30158421, delta=4.5 * cost["se"])
