"""The marginal distributions of a density over two numbers, by adaptive quadrature.

The density may have many narrow peaks along the outer number. Along the inner one it must have a single peak.
"""
from dataclasses import dataclass
from typing import Callable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
LogDensity = Callable[[Array, Array], Array]
Range = tuple[float, float]

NEGLIGIBLE = 30.0  # In the log density.
ZOOM_POINTS = 33
INNER_POINTS = 97
OUTER_POINTS = 1200
LARGEST_STEP = 0.25  # In the log density, between neighbours that matter.


@dataclass
class Marginal:
    """Weighted points, whose weights sum to 1."""

    points: Array
    weights: Array

    def mean(self) -> float:
        return float(np.sum(self.weights * self.points))

    def sd(self) -> float:
        return float(np.sqrt(np.sum(self.weights * (self.points - self.mean())**2)))

    def trimmed(self, tail: float) -> "Marginal":
        """Without that much mass at each end."""
        order = np.argsort(self.points)
        kept = np.diff(np.clip(np.cumsum(self.weights[order]), tail, 1 - tail), prepend=tail)
        return Marginal(self.points[order], kept / kept.sum())

    def cdf(self, x: float) -> float:
        order = np.argsort(self.points)
        weights = self.weights[order]
        return float(np.interp(x, self.points[order], np.cumsum(weights) - weights / 2))


def evaluate(density: LogDensity, outer: Array, inner: Array) -> Array:
    with np.errstate(all="ignore"):
        values = density(outer[:, None], inner)
    return np.where(np.isnan(values), -np.inf, values)


def inner_rows(density: LogDensity, outer: Array, limits: Range) -> tuple[Array, Array]:
    """For each outer value, points that span the inner peak, and the log of the mass at each."""
    rows = np.arange(len(outer))
    low, high = np.full(len(outer), limits[0]), np.full(len(outer), limits[1])
    for _ in range(24):
        grid = np.linspace(low, high, ZOOM_POINTS, axis=1)
        values = evaluate(density, outer, grid)
        matters = values >= values.max(axis=1, keepdims=True) - NEGLIGIBLE
        first, last = matters.argmax(axis=1), ZOOM_POINTS - 1 - matters[:, ::-1].argmax(axis=1)
        low, high = grid[rows, np.maximum(first - 1, 0)], grid[rows, np.minimum(last + 1, ZOOM_POINTS - 1)]
        if (last - first > ZOOM_POINTS // 3).all():
            break
    grid = np.linspace(low, high, INNER_POINTS, axis=1)
    with np.errstate(divide="ignore"):
        return grid, evaluate(density, outer, grid) + np.log(high - low)[:, None]


def intervals_to_split(outer: Array, heights: Array) -> NDArray[np.bool_]:
    """Steep ones that have mass, or that lie beside a peak which may be higher than its nodes show."""
    padded = np.concatenate([[-np.inf], heights, [-np.inf]])
    with np.errstate(invalid="ignore"):
        drop = heights - np.minimum(padded[:-2], padded[2:])
        is_peak = (heights >= padded[:-2]) & (heights >= padded[2:]) & np.isfinite(heights)
        matters = (heights > heights.max() - 12) | (is_peak & (heights + drop > heights.max() - NEGLIGIBLE))
        is_sharp = is_peak & (drop > LARGEST_STEP)
        is_steep = (np.abs(np.diff(heights)) > LARGEST_STEP) | is_sharp[:-1] | is_sharp[1:]
    can_split = np.diff(outer) > 1e-13 * np.abs(outer[1:])
    splits: NDArray[np.bool_] = (matters[:-1] | matters[1:]) & is_steep & can_split
    return splits


def marginals(density: LogDensity, outer_limits: Range, inner_limits: Range, hint: float) -> tuple[Marginal, Marginal]:
    """`hint` is an outer value near which to look closely."""
    offsets = (outer_limits[1] - outer_limits[0]) * 1.15**-np.arange(1, 260)
    outer = np.concatenate([np.linspace(*outer_limits, OUTER_POINTS), hint + offsets, hint - offsets])
    outer = np.unique(outer[(outer >= outer_limits[0]) & (outer <= outer_limits[1])])
    grid, masses = inner_rows(density, outer, inner_limits)
    for _ in range(30):
        splits = intervals_to_split(outer, np.logaddexp.reduce(masses, axis=1))
        if not splits.any() or len(outer) > 20000:
            break
        middles = (outer[:-1] + outer[1:])[splits] / 2
        more_grid, more_masses = inner_rows(density, middles, inner_limits)
        outer, order = np.unique(np.concatenate([outer, middles]), return_index=True)
        grid, masses = np.concatenate([grid, more_grid])[order], np.concatenate([masses, more_masses])[order]
    widths = np.diff(np.concatenate([outer[:1], (outer[:-1] + outer[1:]) / 2, outer[-1:]]))
    weights = np.exp(masses - masses.max()) * widths[:, None]
    weights /= weights.sum()
    return Marginal(outer, weights.sum(axis=1)), Marginal(grid.ravel(), weights.ravel())
