"""The bar chart of docs/performance.md."""

import os
from pathlib import Path

SERIES = [
    ("Polars expression, against the faster of Polars and DuckDB", "#3b528b"),
    ("SQL, against DataFusion", "#5ec962"),
]


def draw(ratios: dict[str, tuple[float, float]], path: Path) -> None:
    left, top, step = 170, 80, 38
    scale, bottom = 420 / max(map(max, ratios.values())), top + step * len(ratios)
    cores = os.cpu_count()
    parts = [
        f'<text x="10" y="20" font-weight="bold">Times faster than a hand-written query, 10M rows, {cores} cores</text>'
    ]
    for at, (name, colour) in enumerate(SERIES):
        parts.append(f'<rect x="10" y="{32 + 17 * at}" width="11" height="11" fill="{colour}"/>')
        parts.append(f'<text x="27" y="{42 + 17 * at}">{name}</text>')
    for row, (job, pair) in enumerate(ratios.items()):
        parts.append(f'<text x="{left - 8}" y="{top + step * row + 19}" text-anchor="end">{job}</text>')
        for at, ratio in enumerate(pair):
            y = top + step * row + 15 * at
            parts.append(f'<rect x="{left}" y="{y}" width="{ratio * scale:.1f}" height="14" fill="{SERIES[at][1]}"/>')
            parts.append(f'<text x="{left + ratio * scale + 5:.1f}" y="{y + 11}">{ratio:.1f}</text>')
    parts.append(f'<path d="M{left + scale:.1f} {top - 4}V{bottom}" stroke="#000" stroke-dasharray="3 3"/>')
    parts.append(f'<text x="{left + scale:.1f}" y="{bottom + 13}" text-anchor="middle">1 = as fast</text>')
    opening = f'<svg xmlns="http://www.w3.org/2000/svg" width="640" height="{bottom + 22}" font-family="sans-serif" '
    opening += 'font-size="12">\n<rect width="100%" height="100%" fill="#fff"/>'
    path.write_text("\n".join([opening, *parts, "</svg>\n"]))
