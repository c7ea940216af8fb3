"""The bar chart of docs/performance.md."""

import os
from pathlib import Path

from common import Ratios

SERIES = [("Polars expression", "#3b528b"), ("SQL", "#5ec962")]
LEFT, WIDTH, STEP = 210, 380, 34


def panel(title: str, ratios: Ratios, top: int) -> list[str]:
    scale, bottom = WIDTH / max(map(max, ratios.values())), top + STEP * len(ratios)
    parts = [f'<text x="10" y="{top - 10}" font-weight="bold">{title}</text>']
    for row, (job, pair) in enumerate(ratios.items()):
        parts.append(f'<text x="{LEFT - 8}" y="{top + STEP * row + 18}" text-anchor="end">{job}</text>')
        for at, ratio in enumerate(pair):
            y = top + STEP * row + 14 * at
            parts.append(f'<rect x="{LEFT}" y="{y}" width="{ratio * scale:.1f}" height="13" fill="{SERIES[at][1]}"/>')
            parts.append(f'<text x="{LEFT + max(ratio, 1) * scale + 5:.1f}" y="{y + 11}">{ratio:.1f}</text>')
    parts.append(f'<path d="M{LEFT + scale:.1f} {top - 4}V{bottom}" stroke="#000" stroke-dasharray="3 3"/>')
    parts.append(f'<text x="{LEFT + scale:.1f}" y="{bottom + 13}" text-anchor="middle">1 = as fast</text>')
    return parts


def draw(from_files: Ratios, in_memory: Ratios, path: Path) -> None:
    parts = [f'<text x="10" y="20">Times faster than a hand-written query, 10M rows, {os.cpu_count()} cores</text>']
    for at, (name, colour) in enumerate(SERIES):
        parts.append(f'<rect x="{430 + 130 * at}" y="10" width="11" height="11" fill="{colour}"/>')
        parts.append(f'<text x="{446 + 130 * at}" y="20">{name}</text>')
    top = 60
    for title, ratios in [
        ("var_m from a file, against DuckDB", from_files),
        ("In memory, against the faster of Polars and DuckDB; SQL against DataFusion", in_memory),
    ]:
        if ratios:
            parts += panel(title, ratios, top)
            top += STEP * len(ratios) + 55
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" width="640" height="{top - 33}" font-family="sans-serif" '
    opening += 'font-size="12">\n<rect width="100%" height="100%" fill="#fff"/>'
    path.write_text("\n".join([opening, *parts, "</svg>\n"]))
