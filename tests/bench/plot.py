"""Draws the ratios in SVG: a row for each measure, with a dot for each model on a logarithmic axis."""
import math
from statistics import geometric_mean

from measure import Ratios

WIDTH, LEFT, RIGHT, ROW = 820, 230, 40, 40
COLOURS = {"CmdStan": "#0072b2", "NumPyro": "#009e73", "WebPPL": "#e69f00"}


def times(ratio: float) -> str:
    return f"{ratio:,.0f}×" if ratio >= 10 else f"{ratio:.2g}×"


def dot_chart(groups: Ratios) -> str:
    ratios = [ratio for group in groups.values() for ratio in group.values()]
    first, last = math.floor(math.log10(min(1, *ratios))), math.ceil(math.log10(max(10, *ratios)))
    bottom = ROW * len(groups) + ROW // 2

    def x(ratio: float) -> float:
        return round(LEFT + (WIDTH - LEFT - RIGHT) * (math.log10(ratio) - first) / (last - first), 1)

    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{bottom + ROW + 5}" font-size="12" '
             'font-family="sans-serif" text-anchor="middle"><rect width="100%" height="100%" fill="white"/>',
             f'<text x="{(LEFT + WIDTH - RIGHT) / 2}" y="{bottom + ROW - 4}">'
             'Times better. A dot is a model, and a bar their geometric mean.</text>']
    for tick in (10.0**power for power in range(first, last + 1)):
        parts.append(f'<path d="M{x(tick)} 10V{bottom}" stroke="{"#888" if tick == 1 else "#ddd"}"/>'
                     f'<text x="{x(tick)}" y="{bottom + 16}">{times(tick)}</text>')
    for row, (title, group) in enumerate(groups.items(), 1):
        y, mean = ROW * row, geometric_mean(group.values())
        parts.append(f'<text x="{LEFT - 12}" y="{y + 4}" text-anchor="end">{title}</text>')
        for name, ratio in group.items():
            parts.append(f'<circle cx="{x(ratio)}" cy="{y}" r="4" fill="{COLOURS[title.split()[-1]]}" opacity="0.55">'
                         f'<title>{name}: {times(ratio)}</title></circle>')
        parts.append(f'<path d="M{x(mean)} {y - 9}v18" stroke="black" stroke-width="2"/>'
                     f'<text x="{x(mean)}" y="{y - 13}">{times(mean)}</text>')
    return "\n".join(parts) + "\n</svg>\n"
