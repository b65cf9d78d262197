"""Draws the ratios as bars on a logarithmic axis, in SVG."""
import math

from peers import Ratios

WIDTH, LEFT, RIGHT, ROW = 720, 130, 60, 17
COLOURS = ("#0072b2", "#009e73", "#e69f00", "#8e6bbf", "#56b4e9")


def bar_chart(groups: Ratios) -> str:
    decades = max(1, math.ceil(math.log10(max(max(group.values()) for group in groups.values()))))
    height = ROW * sum(len(group) + 2 for group in groups.values()) + 2 * ROW

    def x(ratio: float) -> float:
        return round(LEFT + (WIDTH - LEFT - RIGHT) * math.log10(max(ratio, 1)) / decades, 1)

    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" font-size="12" '
             'font-family="sans-serif"><rect width="100%" height="100%" fill="white"/>']
    for tick in (10**power for power in range(decades + 1)):
        parts.append(f'<path d="M{x(tick)} {ROW}V{height - 2 * ROW}" stroke="#ddd"/>'
                     f'<text x="{x(tick)}" y="{height - ROW}" text-anchor="middle">{tick:,}×</text>')
    y = 0
    for (title, group), colour in zip(groups.items(), COLOURS):
        y += 2 * ROW
        parts.append(f'<text x="{LEFT + 4}" y="{y - 5}" font-weight="bold">{title}</text>')
        for name, ratio in group.items():
            label = f"{ratio:.0f}" if ratio >= 10 else f"{ratio:.1f}"
            parts.append(f'<text x="{LEFT - 6}" y="{y + 11}" text-anchor="end">{name}</text>'
                         f'<path d="M{LEFT} {y + 7}H{x(ratio)}" stroke="{colour}" stroke-width="13"/>'
                         f'<text x="{x(ratio) + 5}" y="{y + 11}">{label}×</text>')
            y += ROW
    return "\n".join(parts) + "\n</svg>\n"
