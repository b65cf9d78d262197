"""The posteriors on which NUTS is measured."""
from dataclasses import dataclass
from pathlib import Path

from measure import HERE


@dataclass
class Problem:
    path: str  # Under nuts/, without .ppl or .stan.
    data: str
    results: str  # Those whose least ESS counts.
    kernel_columns: str = ""
    kernel_point: tuple[float, ...] = ()

    @property
    def name(self) -> str:
        return Path(self.path).name

    def source(self, suffix: str) -> Path:
        return HERE / "nuts" / (self.path + suffix)

    def spellings(self) -> dict[str, tuple[str, ...]]:
        """The options that compile each way in which the model is written, by the name of its row."""
        if not self.path.startswith("families/"):
            return {self.name: ()}
        return {f"{self.name}, {model}": ("--model", model) for model in ("loops", "arrays")}


PROBLEMS = [
    Problem("eight_schools", "eight_schools", "mu tau theta"),
    Problem("kidiq", "kidiq", "beta sigma", "kid_score mom_hs mom_iq", (-11, 51, 0.97, -0.48, 18)),
    Problem("radon", "radon_mn", "mu_alpha mu_beta sigma_alpha sigma_beta sigma_y",
            "log_radon floor_measure county_idx", (1.5,) * 85 + (-0.6,) * 85 + (0.7,)),
    Problem("wells", "wells_data", "alpha beta", "switched dist arsenic", (0.1, -0.9, 0.46)),
    Problem("mixture", "low_dim_gauss_mix", "mu sigma theta", "y", (-2.7, 2.9, 1.1, 1.0, 0.6)),
    Problem("garch", "garch", "mu alpha0 alpha1 beta1", "y", (5, 1.5, 0.57, 0.29)),
    Problem("item_response", "irt_2pl", "sigma_theta sigma_a mu_b sigma_b"),
    Problem("predator_prey", "hudson_lynx_hare", "theta z_init sigma"),
    Problem("structured/beta_regression", "shares", "alpha beta kappa"),
    Problem("structured/correlated_effects", "panel", "mu tau sigma"),
    Problem("structured/gaussian_process", "curve", "rho alpha sigma"),
    Problem("structured/hidden_markov", "regimes", "mu sigma moves"),
    Problem("structured/negative_binomial", "counts", "alpha beta phi"),
    Problem("structured/softmax", "classes", "alpha beta"),
    Problem("structured/volatility", "returns", "mu phi sigma"),
    Problem("structured/wide_logistic", "wide", "alpha beta"),
    Problem("families/factors", "questionnaire", "sigma"),
    Problem("families/gamma", "claims", "alpha beta shape"),
    Problem("families/ordinal", "ratings", "cuts beta"),
    Problem("families/probit", "votes", "alpha beta"),
    Problem("families/robust", "outliers", "alpha beta sigma nu"),
    Problem("families/sparse_items", "exams", "slope difficulty"),
    Problem("families/spatial", "districts", "alpha beta sigma"),
    Problem("families/survival", "lifetimes", "alpha beta shape"),
    Problem("families/tobit", "spending", "alpha beta sigma"),
    Problem("families/truncated", "wages", "alpha beta sigma"),
    Problem("families/zero_inflated", "catches", "alpha beta absent"),
]
