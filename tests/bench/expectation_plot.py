"""Draws error against cost on logarithmic axes, one panel for each problem, in SVG."""
from math import ceil, floor, log10

from plot import COLOURS

# For each method, its evaluations and its relative squared error.
Curves = dict[str, list[tuple[float, float]]]

WIDTH, HEIGHT, LEFT, TOP, GAP = 210, 240, 60, 50, 30
LEAST_POWER, MOST_POWER = -8, 1


def y(error: float) -> float:
    power = log10(min(max(error, 10.0**LEAST_POWER), 10.0**MOST_POWER))
    return round(TOP + HEIGHT * (MOST_POWER - power) / (MOST_POWER - LEAST_POWER), 1)


def panel(title: str, curves: Curves, left: int) -> list[str]:
    powers = [log10(cost) for curve in curves.values() for cost, _ in curve]
    first, last = floor(min(powers)), ceil(max(powers))

    def x(cost: float) -> float:
        return round(left + WIDTH * (log10(cost) - first) / (last - first), 1)

    parts = [f'<text x="{left}" y="{TOP - 6}" font-weight="bold">{title}</text>']
    parts += [f'<path d="M{left} {y(10.0**power)}h{WIDTH}" stroke="#ddd"/>'
              for power in range(LEAST_POWER, MOST_POWER + 1)]
    parts += [f'<path d="M{x(10**power)} {TOP}v{HEIGHT}" stroke="#ddd"/>'
              f'<text x="{x(10**power)}" y="{TOP + HEIGHT + 15}" text-anchor="middle">1e{power}</text>'
              for power in range(first, last + 1)]
    for curve, colour in zip(curves.values(), COLOURS):
        points = " ".join(f"{x(cost)},{y(error)}" for cost, error in curve)
        parts.append(f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="2"/>')
        parts += [f'<circle cx="{x(cost)}" cy="{y(error)}" r="3" fill="{colour}"/>' for cost, error in curve]
    return parts


def error_chart(problems: dict[str, Curves]) -> str:
    width = LEFT + (WIDTH + GAP) * len(problems)
    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{TOP + HEIGHT + 45}" font-size="12" '
             'font-family="sans-serif"><rect width="100%" height="100%" fill="white"/>',
             f'<text x="{width / 2}" y="{TOP + HEIGHT + 35}" text-anchor="middle">Density evaluations</text>',
             f'<text transform="translate(14 {TOP + HEIGHT / 2}) rotate(-90)" text-anchor="middle">'
             'Median relative squared error</text>']
    parts += [f'<text x="{LEFT - 6}" y="{y(10.0**power) + 4}" text-anchor="end">1e{power}</text>'
              for power in range(LEAST_POWER, MOST_POWER + 1, 2)]
    for i, (method, colour) in enumerate(zip(next(iter(problems.values())), COLOURS)):
        parts.append(f'<text x="{LEFT + 100 * i}" y="18" fill="{colour}" font-weight="bold">● {method}</text>')
    for i, (title, curves) in enumerate(problems.items()):
        parts += panel(title, curves, LEFT + i * (WIDTH + GAP))
    return "\n".join(parts) + "\n</svg>\n"
