"""Runs the benchmarks and prints their tables. Each checks that its contenders agree."""

import argparse
import os
import tempfile
from pathlib import Path

import anonymity
import chart
import files
import frames
import large
import neighbours
import questions
import scale
import shuffle
import speed
from common import Ratios, code_tree

data = Path(os.environ["MARGINALITY_DATA"]) if "MARGINALITY_DATA" in os.environ else None
from_files: Ratios = {}
in_memory: Ratios = {}
PARTS = {
    "files": lambda *workload: files.run(*workload, from_files),
    "speed": lambda h, codes, _: speed.run(h, codes, in_memory),
    "questions": lambda h, codes, _: questions.run(h, codes, data),
    "neighbours": lambda h, codes, _: neighbours.run(h, codes, data),
    "frames": frames.run,
    "scale": scale.run,
    "anonymity": lambda *workload: anonymity.run(*workload, data),
    "surveys": lambda *_: anonymity.run_surveys(data),
    "closeness": anonymity.run_closeness,
    "limited": lambda _, codes, folder: anonymity.run_limited(codes, folder, is_huge=False),
    "huge": lambda _, codes, folder: anonymity.run_limited(codes, folder, is_huge=True),
    "memory": large.run,
    "shuffle": shuffle.run,
}
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all but huge by default")
parser.add_argument("--tree", type=Path, help="a hierarchy's file; by default the public ICD-9-CM, or a synthetic one")
parser.add_argument("--chart", type=Path, help="where to save the chart of files and speed")
arguments = parser.parse_args()
if unknown := set(arguments.parts) - set(PARTS):
    parser.error(f"there is no part {unknown.pop()}")

tree = arguments.tree or (data and data / "diabetes/icd9cm_edges.csv")
h, codes = code_tree(tree)
print(f"{'Synthetic tree' if tree is None else tree.name}: {h!r}, {len(codes):,} codes, {os.cpu_count()} cores")
with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    h.write(folder / "tree.csv")
    for part in arguments.parts or [part for part in PARTS if part != "huge"]:
        PARTS[part](h, codes, folder)
if arguments.chart:
    chart.draw(from_files, in_memory, arguments.chart)
