"""Synthetic workloads, and measuring."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

import marginality as mg

ROWS = 10**7
#: For each job, how many times faster than their rivals our expression and our SQL are.
Ratios = dict[str, tuple[float, float]]
#: Nodes per level below the root, about as in ICD-9-CM.
ICD_SHAPE = [19, 160, 1_230, 7_500, 8_833]


def code_tree(path: Path | None) -> tuple[mg.Hierarchy, pl.Series]:
    """The hierarchy, and its codes in a shuffled order: all labels but the root, chapters and blocks."""
    if path is None:
        rng, above, edges = np.random.default_rng(0), ["all"], []
        for depth, size in enumerate(ICD_SHAPE):
            level = [f"{depth}:{at}" if depth < 2 else f"{depth}{at // 100}.{at % 100}" for at in range(size)]
            edges += zip(level, rng.choice(above, size).tolist(), strict=True)
            above = level
        hierarchy = mg.Hierarchy.from_edges(edges)
    else:
        hierarchy = mg.Hierarchy.read(path)
    codes = hierarchy.to_frame().filter(pl.col("depth") > 0, ~pl.col("label").str.contains(":"))["label"]
    return hierarchy.with_options(depth="full"), codes.shuffle(seed=0)


def long_labels(h: mg.Hierarchy, codes: pl.Series) -> tuple[mg.Hierarchy, pl.Series]:
    prefix = "a description that takes some fifty characters is "
    edges = h.to_frame().select(pl.format(prefix + "{}", c).alias(c) for c in ["label", "parent"])
    return mg.Hierarchy.from_edges(edges).with_options(depth="full"), prefix + codes


def zipf(codes: pl.Series, rows: int, seed: int) -> pl.Series:
    running = np.cumsum(1 / np.arange(1, len(codes) + 1))
    return codes.gather(np.searchsorted(running, np.random.default_rng(seed).random(rows) * running[-1]))


def workload(codes: pl.Series, rows: int, groups: int = 100, seed: int = 0) -> pl.DataFrame:
    keys = np.random.default_rng(seed).integers(0, groups, rows)
    return pl.DataFrame({"a": zipf(codes, rows, 2 * seed + 1), "b": zipf(codes, rows, 2 * seed + 2), "g": keys})


def values_of(result: Any) -> np.ndarray:
    frame = pl.DataFrame(pa.Table.from_batches(result) if isinstance(result, list) else result)
    return (frame.sort("g")["v"] if "g" in frame else frame["v"].sort()).to_numpy()


def timed(work: Callable[[], Any], seconds: float = 3.0) -> tuple[float, Any]:
    """The best time of up to twenty runs, fewer once they have taken `seconds`, and the result."""
    times: list[float] = []
    while len(times) < 20 and sum(times) < seconds:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


#: A child's peak starts at the size of the process that forks it, so a small one does that.
_LAUNCHER = """
import resource, subprocess, sys
status = subprocess.run(sys.argv[1:]).returncode
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


def in_process(*command: Any) -> tuple[float, float, str]:
    """The seconds, the peak resident megabytes and the output of a command."""
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", _LAUNCHER, *map(str, command)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    output, _, peak = done.stdout.rstrip().rpartition("\n")
    return time.perf_counter() - start, int(peak) * (1 if sys.platform == "darwin" else 1024) / 1e6, output


def in_python(code: str) -> tuple[float, float, str]:
    return in_process(sys.executable, "-c", f"import time, polars as pl, marginality as mg\n{code}")


def command() -> str:
    return os.environ.get("MARGINALITY_BIN", "marginality")


def in_command(h: mg.Hierarchy, path: Path, query: str, repeats: int) -> tuple[float, list[dict]]:
    """The seconds that the command takes for a query on the table t, and its rows.

    The command runs the query once, and then `repeats` times more. The difference omits its start.
    """
    h.write(tree := path.with_suffix(".tree.csv"))
    tables = f"""CREATE EXTERNAL TABLE h STORED AS HIERARCHY LOCATION '{tree}' OPTIONS (format 'edges', depth 'full');
        CREATE EXTERNAL TABLE t STORED AS PARQUET LOCATION '{path}';"""

    def run(count: int) -> str:
        arguments = [command(), "sql", "--format", "json", "-c", tables, *["-c", query] * count]
        return subprocess.run(arguments, capture_output=True, text=True, check=True).stdout

    once, output = timed(lambda: run(1), 1.5)
    repeated, _ = timed(lambda: run(1 + repeats))
    return (repeated - once) / repeats, json.loads(output.splitlines()[-1])


def parquet_files(codes: pl.Series, folder: Path, files: int, groups: int = 10**6) -> Path:
    """So many files of ten million rows, each drawn afresh. A larger set links those of a smaller one."""
    target = folder / f"{files}0M-{groups}"
    target.mkdir(exist_ok=True)
    for at in range(files):
        if not (own := folder / f"{at}-{groups}.parquet").exists():
            workload(codes, 10**7, groups, seed=at).write_parquet(own)
        if not (target / own.name).exists():
            os.link(own, target / own.name)
    return target


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def ms(seconds: float) -> str:
    return f"{seconds * 1000:,.0f} ms" if seconds >= 0.01 else f"{seconds * 1000:.1f} ms"
