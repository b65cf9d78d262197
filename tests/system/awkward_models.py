"""Small models of two draws `a` and `b` in awkward units, with simulated data, each also as a density in Python."""
import math
import random
from dataclasses import dataclass
from typing import Any, Callable

import numpy as np

from quadrature import Array, Range

Likelihood = Callable[[Array, Array], Any]
LogPrior = Callable[[Array], Any]


@dataclass
class Prior:
    """Over a coordinate, which is the logarithm of a positive draw. Constants are left out."""

    source: str
    log_density: LogPrior
    limits: Range
    is_positive: bool = False

    def draw_at(self, coordinate: Array) -> Array:
        return np.exp(coordinate) if self.is_positive else coordinate


@dataclass
class Model:
    family: str
    a: Prior
    b: Prior
    true_a: float
    data: dict[str, list[float] | list[int] | list[bool]]
    observations: str
    log_likelihood: Likelihood  # Of each observation, along a last axis.
    prediction: str = ""

    def source(self) -> str:
        types = {float: "real", int: "int", bool: "bool"}
        parameters = ", ".join(f"{name}: [{types[type(values[0])]}]" for name, values in self.data.items())
        a, b = ("log(a)" if self.a.is_positive else "a"), ("log(b)" if self.b.is_positive else "b")
        return (f"model {self.family}({parameters}) {{\n  a ~ {self.a.source}\n  b ~ {self.b.source}\n"
                f"  {self.observations}\n  {self.prediction}\n  return {{a: {a}, b: {b}}}\n}}\n")

    def log_density(self, a: Array, b: Array) -> Array:
        terms = self.log_likelihood(self.a.draw_at(a)[..., None], self.b.draw_at(b)[..., None])
        total: Array = self.a.log_density(a) + self.b.log_density(b) + terms.sum(axis=-1)
        return total

    def hint(self) -> float:
        return math.log(self.true_a) if self.a.is_positive else self.true_a


def decades(rng: random.Random, low: float, high: float) -> float:
    return math.pow(10, rng.uniform(low, high))


def unit(rng: random.Random) -> float:
    return decades(rng, -9, 13) if rng.random() < 0.7 else 1.0


def normal_prior(centre: float, width: float) -> Prior:
    return Prior(f"Normal({centre!r}, {width!r})", lambda u: -0.5 * ((u - centre) / width)**2,
                 (centre - 12 * width, centre + 12 * width))


def real_prior(rng: random.Random, truth: float, size: float, may_be_flat: bool = True) -> Prior:
    """From informative to very vague, where `size` is about what the data leave open."""
    width = size * decades(rng, 0, 4)
    centre = truth + width * rng.gauss(0, 1)
    if rng.random() < 0.4:
        centre, width = 0.0, max(width, abs(truth))
    kind = rng.choice(["Normal", "Normal", "StudentT", "Uniform", "Flat"])
    around = (min(truth, centre) - 300 * width, max(truth, centre) + 300 * width)
    if kind == "StudentT":
        return Prior(f"StudentT(3, {centre!r}, {width!r})", lambda u: -2 * np.log1p(((u - centre) / width)**2 / 3),
                     around)
    if kind == "Uniform":
        low, high = min(truth, centre) - width, max(truth, centre) + width
        return Prior(f"Uniform({low!r}, {high!r})", np.zeros_like, (low, high))
    return Prior("Flat()", np.zeros_like, around) if kind == "Flat" and may_be_flat else normal_prior(centre, width)


def positive_prior(rng: random.Random, truth: float, may_be_flat: bool = False) -> Prior:
    scale = truth * decades(rng, -0.3, 3)
    middle, spread = math.log(truth) + rng.gauss(0, 0.5), decades(rng, -0.3, 0.5)
    choices: list[tuple[str, LogPrior]] = [
        (f"HalfNormal({scale!r})", lambda u: u - 0.5 * (np.exp(u) / scale)**2),
        (f"Exponential({1 / scale!r})", lambda u: u - np.exp(u) / scale),
        (f"HalfCauchy({scale!r})", lambda u: u - np.log1p((np.exp(u) / scale)**2)),
        (f"Gamma(2, {2 / scale!r})", lambda u: 2 * u - 2 * np.exp(u) / scale),
        (f"LogNormal({middle!r}, {spread!r})", lambda u: -0.5 * ((u - middle) / spread)**2),
    ]
    source, density = rng.choice(choices + [("HalfFlat()", lambda u: u)] * may_be_flat)
    return Prior(source, density, (math.log(truth) - 25, math.log(truth) + 25), is_positive=True)


def normal_errors(y: list[float], mean: Array, sd: Array | float) -> Array:
    terms: Array = -0.5 * ((np.array(y) - mean) / sd)**2 - np.log(sd)
    return terms


def measurements(rng: random.Random) -> Model:
    sd = unit(rng)
    mean = sd * rng.choice([0, 1, -1]) * decades(rng, 0, 6)
    y = [rng.gauss(mean, sd) for _ in range(rng.randint(8, 14))]
    a, b = real_prior(rng, mean, sd), positive_prior(rng, sd, may_be_flat=True)
    if rng.random() < 0.5:
        return Model("measurements", a, b, mean, {"y": y}, "y ~ Normal(a, b)", lambda a, b: normal_errors(y, a, b))
    return Model("robust", a, b, mean, {"y": y}, "y ~ StudentT(4, a, b)",
                 lambda a, b: -2.5 * np.log1p(((np.array(y) - a) / b)**2 / 4) - np.log(b))


def regression(rng: random.Random) -> Model:
    """On a raw predictor, which may lie far from zero as years do."""
    size, offset = decades(rng, -6, 9), rng.choice([0, 3, 30, 500])
    slope = rng.gauss(0, 0.5) / size
    intercept = 1.0 - slope * size * offset
    x = [size * (offset + rng.gauss(0, 1)) for _ in range(16)]
    predictor = np.array(x)
    a = normal_prior(0.0, max(1.0, 2 / size)) if rng.random() < 0.5 else real_prior(rng, slope, 1 / size, False)
    b = normal_prior(0.0, 5.0 * (1 + offset))
    means = [intercept + slope * value for value in x]
    generator = np.random.default_rng(rng.getrandbits(32))
    if rng.random() < 0.6:
        counts = [int(count) for count in generator.poisson(np.exp(means))]
        return Model("counts", a, b, slope, {"x": x, "y": counts}, "y ~ Poisson(exp(b + a * x))",
                     lambda a, b: counts * (b + a * predictor) - np.exp(np.minimum(b + a * predictor, 600))
                     - np.maximum(b + a * predictor - 600, 0) * 1e260)
    y = [rng.gauss(mean, 0.3) for mean in means]
    return Model("line", a, b, slope, {"x": x, "y": y}, "y ~ Normal(b + a * x, 0.3)",
                 lambda a, b: normal_errors(y, b + a * predictor, 0.3))


def rhythm(rng: random.Random) -> Model:
    """The period has aliases."""
    period, height = unit(rng), unit(rng)
    noise = height * decades(rng, -1, 0)
    t = [period * rng.uniform(0, 6) for _ in range(14)]
    y = [rng.gauss(height * math.cos(2 * math.pi * time / period), noise) for time in t]
    low, high = period * rng.uniform(0.3, 0.9), period * rng.uniform(1.1, 5)
    a = Prior(f"Uniform({low!r}, {high!r})", np.zeros_like, (low, high))
    return Model("rhythm", a, normal_prior(0.0, 2 * height), period, {"t": t, "y": y},
                 f"y ~ Normal(b * cos(2 * pi * t / a), {noise!r})",
                 lambda a, b: normal_errors(y, b * np.cos(2 * np.pi * np.array(t) / a), noise))


def dosing(rng: random.Random) -> Model:
    """Absorption and elimination can trade places, with another volume."""
    hour, volume = unit(rng), unit(rng)
    slow, fast = decades(rng, -1.3, -0.5) / hour, 1.5 / hour
    t = [hour * time for time in (0.25, 0.5, 1, 2, 4, 6, 9, 12)]
    times = np.array(t)

    def log_level(rate: Array, size: Array) -> Array:
        gap = np.abs(fast - rate) + 1e-9 * fast
        level: Array = np.log(-np.expm1(-gap * times) * fast / gap / size) - np.minimum(rate, fast) * times
        return level

    y = [rng.gauss(float(level), 0.15) for level in log_level(np.array(slow), np.array(volume))]
    curve = f"{fast!r} / (b * ({fast!r} - a)) * (exp(-a * t) - exp(-{fast!r} * t))"
    return Model("dosing", positive_prior(rng, slow), positive_prior(rng, volume), slow, {"t": t, "y": y},
                 f"y ~ Normal(log({curve}), 0.15)", lambda a, b: normal_errors(y, log_level(a, b), 0.15))


def saturation(rng: random.Random) -> Model:
    """A Hill curve with a dose of zero."""
    half, top = unit(rng), unit(rng)
    x = [half * dose for dose in (0.0, 0.1, 0.3, 1, 3, 10, 30, 100)]
    doses, noise = np.array(x), top * decades(rng, -3, -1)
    y = [rng.gauss(top * dose**0.7 / (half**0.7 + dose**0.7), noise) for dose in x]
    return Model("saturation", positive_prior(rng, half), real_prior(rng, top, top, False), half, {"x": x, "y": y},
                 f"let odds = (x / a)^0.7; y ~ Normal(b * odds / (1 + odds), {noise!r})",
                 lambda a, b: normal_errors(y, b / (1 + (a / doses)**0.7), noise))


def two_roots(rng: random.Random) -> Model:
    """Only the prior tells a root from its negative, by any margin."""
    root = unit(rng)
    noise = root * root * decades(rng, -3, -0.5)
    y = [rng.gauss(root * root, noise) for _ in range(8)]
    a = normal_prior(root * rng.uniform(0, 1.5), root * decades(rng, -0.7, 0.3))
    return Model("two_roots", a, positive_prior(rng, noise), root, {"y": y}, "y ~ Normal(a^2, b)",
                 lambda a, b: normal_errors(y, a * a, b))


def above_a_floor(rng: random.Random) -> Model:
    """The likelihood exists only above a floor that lies far from zero."""
    size = unit(rng)
    floor = size * decades(rng, 0, 4)
    truth = floor + 10 * size
    y = [rng.gauss(math.log(10 * size), 0.1) for _ in range(8)]
    return Model("above_a_floor", normal_prior(truth + size * rng.gauss(0, 1), 2 * size), positive_prior(rng, 0.1),
                 truth, {"y": y}, f"y ~ Normal(log(a - {floor!r}), b)",
                 lambda a, b: normal_errors(y, np.log(a - floor), b))


FAMILIES = [measurements, measurements, regression, regression, rhythm, dosing, saturation, two_roots, above_a_floor]
PREDICTIONS = ["", "", "_next ~ Normal(a, abs(b) + 1)", "_many ~ iid(Exponential(1), sample(Poisson(3)))"]


def awkward_model(seed: int) -> Model:
    rng = random.Random(seed)
    model = FAMILIES[seed % len(FAMILIES)](rng)
    model.prediction = rng.choice(PREDICTIONS)
    return model
