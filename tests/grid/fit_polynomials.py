#!/usr/bin/env python3
"""Prints the coefficients of the polynomials in runtime/math/lanes and compiler/codegen/llvm, from the constant up.

Each interpolates its function at Chebyshev nodes, in 60 digits, and has the fewest terms that meet its bound on
the absolute error. It needs mpmath.
"""
from typing import Any, Callable

from mpmath import mp  # type: ignore

mp.dps = 60
LEAST_STIRLING = 4
NORMAL_PIVOT = 5


def fit(name: str, function: Callable[[Any], Any], ends: list[Any], bound: float) -> None:
    for terms in range(3, 40):
        coefficients, error = mp.chebyfit(function, ends, terms, error=True)
        if error < bound:
            print(f"{name} = {{{', '.join(repr(float(c)) for c in reversed(coefficients))}}};")
            return


def exp_series(r: Any) -> Any:
    return mp.hyp1f1(1, 3, r) / 2  # (exp(r) - 1 - r) / r^2


def log_series(square: Any) -> Any:
    return 2 * mp.hyp2f1(1, 1.5, 2.5, square) / 3  # (2 atanh(s) - 2 s) / s^3


def in_inverse_square(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda square: function(1 / mp.sqrt(max(square, 1e-20)))


def lgamma_series(z: Any) -> Any:
    return z * (mp.loggamma(z) - (z - 0.5) * mp.log(z) + z - mp.log(2 * mp.pi) / 2)


def digamma_series(z: Any) -> Any:
    return z**2 * (mp.log(z) - 0.5 / z - mp.psi(0, z))


def trigamma_series(z: Any) -> Any:
    return z**3 * (mp.psi(1, z) - 1 / z - 0.5 / z**2)


def normal_series(u: Any) -> Any:
    t = NORMAL_PIVOT * (1 + u) / max(1 - u, 1e-18)
    return (t + NORMAL_PIVOT) * mp.exp(t * t / 2) * mp.ncdf(-t)


if __name__ == "__main__":
    fit("kExpSeries", exp_series, [-mp.ln2 / 2, mp.ln2 / 2], 2e-16)
    fit("kLogSeries", log_series, [0, (3 - 2 * mp.sqrt(2))**2], 1e-15)
    beyond_least = [0, mp.mpf(LEAST_STIRLING)**-2]
    fit("kLgammaSeries", in_inverse_square(lgamma_series), beyond_least, 4e-16)
    fit("kDigammaSeries", in_inverse_square(digamma_series), beyond_least, 2e-15)
    fit("kTrigammaSeries", in_inverse_square(trigamma_series), beyond_least, 2e-15)
    fit("kNormalSeries", normal_series, [-1, 1], 2e-16)
