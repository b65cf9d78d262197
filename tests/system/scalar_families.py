"""Each distribution of one number, with its density in closed form, and its tails by quadrature or a sum."""
from dataclasses import dataclass
from math import comb, cos, erfc, exp, fsum, inf, lgamma, log, log1p, pi, sqrt
from typing import Callable, Iterator

LogDensity = Callable[[float], float]


def gauss_legendre(order: int) -> Iterator[tuple[float, float]]:
    """Nodes in (0, 1) and their weights, by Newton's method."""
    for i in range(order):
        x = cos(pi * (i + 0.75) / (order + 0.5))
        for _ in range(8):
            before, value = 1.0, x
            for k in range(2, order + 1):
                before, value = value, ((2 * k - 1) * x * value - (k - 1) * before) / k
            slope = order * (x * value - before) / (x * x - 1)
            x -= value / slope
        yield (1 + x) / 2, 1 / ((1 - x * x) * slope * slope)


NODES = list(gauss_legendre(16))


def log_sum(terms: list[float]) -> float:
    most = max(terms, default=-inf)
    return most if most == -inf else most + log(fsum(exp(term - most) for term in terms))


def log_integral(f: LogDensity, start: float, end: float) -> float:
    """Panels halve towards each finite end, where the density may be steep or infinite."""
    if abs(end) == inf:
        reaches = [(start, 2.0**60 if end > 0 else -2.0**60)]
    else:
        reaches = [(start, (end - start) / 2), (end, (start - end) / 2)]
    return log_sum([f(origin + width * (1 + node)) + log(abs(width) * weight)
                    for origin, reach in reaches for width in (reach / 2**k for k in range(1, 130))
                    for node, weight in NODES if origin + width != origin])


@dataclass(frozen=True)
class Family:
    """`source` has a {} for each of the `arguments`. `centre` lies in the bulk, and at any kink."""

    source: str
    arguments: tuple[float, ...]
    density: LogDensity
    support: tuple[float, float]
    centre: float
    points: tuple[float, ...]

    def __str__(self) -> str:
        return self.source.format(*self.arguments)

    @property
    def discrete(self) -> bool:
        return isinstance(self.points[0], int)

    def log_density(self, x: float) -> float:
        return self.density(x) if self.support[0] <= x <= self.support[1] else -inf

    def log_tails(self, x: float) -> tuple[float, float]:
        """Of P(X <= x) and P(X > x). The far one is computed, and the other is what it leaves."""
        lo, hi = self.support
        if x < lo or x >= hi:
            return (-inf, 0.0) if x < lo else (0.0, -inf)
        lower = x <= self.centre
        if self.discrete:
            first, last = (lo, x) if lower else (x + 1, min(hi, x + 3000))
            far = log_sum([self.density(k) for k in range(int(first), int(last) + 1)])
        else:
            far = log_integral(self.density, x, lo if lower else hi)
        return (far, log1p(-exp(far))) if lower else (log1p(-exp(far)), far)


def log_beta(a: float, b: float) -> float:
    return lgamma(a) + lgamma(b) - lgamma(a + b)


def normal(mean: float, sd: float) -> LogDensity:
    return lambda x: -((x - mean) / sd)**2 / 2 - log(sd * sqrt(2 * pi))


def student(df: float, loc: float, scale: float) -> LogDensity:
    constant = log(sqrt(df) * scale) + log_beta(0.5, df / 2)
    return lambda x: -(df + 1) / 2 * log1p(((x - loc) / scale)**2 / df) - constant


def gamma(shape: float, rate: float) -> LogDensity:
    return lambda x: shape * log(rate) - lgamma(shape) + (shape - 1) * log(x) - rate * x


def beta(a: float, b: float) -> LogDensity:
    return lambda x: (a - 1) * log(x) + (b - 1) * log1p(-x) - log_beta(a, b)


def binomial(n: int, p: float) -> LogDensity:
    return lambda k: log(comb(n, int(k))) + k * log(p) + (n - k) * log1p(-p)


def poisson(rate: float) -> LogDensity:
    return lambda k: k * log(rate) - rate - lgamma(k + 1)


def divided(f: LogDensity, mass: float) -> LogDensity:
    return lambda x: f(x) - log(mass)


def mixed(share: float, first: LogDensity, second: LogDensity) -> LogDensity:
    return lambda x: log_sum([log(share) + first(x), log1p(-share) + second(x)])


def normal_mass(lo: float, hi: float) -> float:
    return (erfc(lo / sqrt(2)) - erfc(hi / sqrt(2))) / 2


LINE, POSITIVE, UNIT = (-inf, inf), (0, inf), (0, 1)

# The first point is in the bulk. The others reach into both tails, and outside the support.
FAMILIES = [
    Family("Normal({}, {})", (1.0, 2.0), normal(1, 2), LINE, 1, (0.3, -200.0, -9.0, 4.0, 60.0)),
    Family("LogNormal({}, {})", (0.5, 0.8), lambda x: normal(0.5, 0.8)(log(x)) - log(x), POSITIVE, 1.6,
           (2.0, -1.0, 1e-4, 0.7, 1e6)),
    Family("HalfNormal({})", (2.0,), divided(normal(0, 2), 0.5), POSITIVE, 1, (1.5, -1.0, 1e-30, 50.0)),
    Family("Cauchy({}, {})", (1.0, 2.0), student(1, 1, 2), LINE, 1, (0.2, -1e7, 5.0, 1e7)),
    Family("HalfCauchy({})", (3.0,), divided(student(1, 0, 3), 0.5), POSITIVE, 3, (2.0, -1.0, 1e-20, 1e7)),
    Family("StudentT({}, {}, {})", (3.5, 1.0, 2.0), student(3.5, 1, 2), LINE, 1, (2.0, -1e9, 1.0, 1e6)),
    Family("StudentT({}, {}, {})", (400.0, 0.0, 1.0), student(400, 0, 1), LINE, 0, (-0.5, -300.0, 30.0)),
    Family("Laplace({}, {})", (1.0, 2.0), lambda x: -abs(x - 1) / 2 - log(4), LINE, 1, (2.0, -2000.0, 900.0)),
    Family("Logistic({}, {})", (1.0, 2.0), lambda x: -abs(x - 1) / 2 - 2 * log1p(exp(-abs(x - 1) / 2)) - log(2),
           LINE, 1, (2.0, -2000.0, -1.0, 900.0)),
    Family("Gumbel({}, {})", (1.0, 2.0), lambda x: (1 - x) / 2 - exp(min((1 - x) / 2, 700)) - log(2), LINE, 2,
           (2.5, -13.0, 0.0, 900.0)),
    Family("Uniform({}, {})", (-1.0, 3.0), lambda x: -log(4), (-1, 3), 1, (0.5, -2.0, -0.999, 2.999, 4.0)),
    Family("Exponential({})", (1.5,), gamma(1, 1.5), POSITIVE, 0.5, (1.0, -1.0, 1e-40, 400.0)),
    Family("Gamma({}, {})", (2.5, 1.5), gamma(2.5, 1.5), POSITIVE, 1.5, (1.0, -1.0, 1e-150, 4.0, 400.0)),
    Family("Gamma({}, {})", (0.4, 2.0), gamma(0.4, 2), POSITIVE, 0.1, (0.3, 1e-50, 200.0)),
    Family("Gamma({}, {})", (500.0, 2.0), gamma(500, 2), POSITIVE, 250, (245.0, 5.0, 600.0)),
    Family("InverseGamma({}, {})", (3.0, 2.0), lambda x: gamma(3, 2)(1 / x) - 2 * log(x), POSITIVE, 0.7,
           (1.0, -1.0, 0.002, 1e8)),
    Family("ChiSquared({})", (5.0,), gamma(2.5, 0.5), POSITIVE, 4, (3.0, -1.0, 1e-20, 900.0)),
    Family("Weibull({}, {})", (1.5, 2.0), lambda x: log(0.75) + 0.5 * log(x / 2) - sqrt(x / 2)**3, POSITIVE, 1.5,
           (1.0, -1.0, 1e-40, 100.0)),
    Family("Pareto({}, {})", (2.0, 3.0), lambda x: log(24) - 4 * log(x), (2, inf), 2.5, (3.0, 1.0, 2.001, 1e9)),
    Family("Beta({}, {})", (0.4, 2.5), beta(0.4, 2.5), UNIT, 0.1, (0.3, -0.5, 1e-60, 0.9999, 1.5)),
    Family("Beta({}, {})", (30.0, 70.0), beta(30, 70), UNIT, 0.3, (0.28, 1e-15, 0.99)),
    Family("Truncated(Normal({}, {}), {}, {})", (0.0, 1.0, -1.0, 2.0), divided(normal(0, 1), normal_mass(-1, 2)),
           (-1, 2), 0.2, (0.5, -1.5, -0.99, 1.99, 2.5)),
    Family("Truncated(Normal({}, {}), {}, inf)", (0.0, 1.0, 20.0), divided(normal(0, 1), normal_mass(20, inf)),
           (20, inf), 20.04, (20.1, 19.0, 20.001, 30.0)),
    Family("Mixture([{}, {}], [Normal({}, 1), StudentT(4, 2, {})])", (1.0, 3.0, -1.0, 0.5),
           mixed(0.25, normal(-1, 1), student(4, 2, 0.5)), LINE, 2, (2.5, -30.0, 100.0)),
    Family("Binomial(20, {})", (0.3,), binomial(20, 0.3), (0, 20), 6, (5, -1, 0, 19, 20, 21)),
    Family("Binomial(900, {})", (0.8,), binomial(900, 0.8), (0, 900), 720, (715, 3, 899)),
    Family("BinomialLogit(15, {})", (-0.7,), binomial(15, 1 / (1 + exp(0.7))), (0, 15), 5, (4, -1, 0, 14, 16)),
    Family("BetaBinomial(12, {}, {})", (2.0, 0.6),
           lambda k: log(comb(12, int(k))) + log_beta(k + 2, 12.6 - k) - log_beta(2, 0.6), (0, 12), 9,
           (8, -1, 0, 11, 13)),
    Family("Poisson({})", (3.5,), poisson(3.5), POSITIVE, 3, (4, -1, 0, 120)),
    Family("Poisson({})", (2000.0,), poisson(2000), POSITIVE, 2000, (1980, 10, 3000)),
    Family("PoissonLog({})", (2.5,), poisson(exp(2.5)), POSITIVE, 12, (10, -1, 0, 200)),
    Family("NegativeBinomial({}, {})", (4.0, 1.5),
           lambda k: lgamma(k + 1.5) - lgamma(k + 1) - lgamma(1.5) + 1.5 * log(1.5 / 5.5) + k * log(4 / 5.5),
           POSITIVE, 3, (2, -1, 0, 900)),
    Family("Geometric({})", (0.2,), lambda k: log(0.2) + k * log(0.8), POSITIVE, 3, (2, -1, 0, 2000)),
    Family("DiscreteUniform(-2, 7)", (), lambda k: -log(10), (-2, 7), 2, (3, -3, -2, 7, 8)),
    Family("Categorical([{}, {}, {}])", (1.0, 2.0, 3.0), lambda k: log(k / 6), (1, 3), 1, (2, 0, 1, 3, 4)),
    Family("Choice([3, 1, 2, 3], [{}, 1, 2, 2])", (1.0,), lambda k: log(k / 6), (1, 3), 1, (2, 0, 1, 3, 4)),
    Family("Empirical([2, 3, 3, 1, 2, 3])", (), lambda k: log(k / 6), (1, 3), 1, (2, 0, 1, 3, 4)),
    Family("Truncated(Poisson({}), 2, 4)", (3.0,), divided(poisson(3), exp(-3) * (4.5 + 4.5 + 3.375)), (2, 4), 2,
           (3, 1, 2, 4, 5)),
    Family("Truncated(Geometric({}), 40, inf)", (0.5,), lambda k: (k - 39) * log(0.5), (40, inf), 40,
           (41, 39, 40, 90)),
    Family("Mixture([0.3, 0.7], [Poisson({}), Poisson({})])", (1.0, 9.0), mixed(0.3, poisson(1), poisson(9)),
           POSITIVE, 7, (6, -1, 0, 80)),
]
