"""Aggregates over the moving frames of a window, beside `avg` over the same frames."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl
from common import in_command, ms, table, timed, workload
from files import in_datafusion

import marginality as mg

ROWS = 500_000
FRAMES = {"running": "ROWS UNBOUNDED PRECEDING", "last 1,000 rows": "ROWS 999 PRECEDING"}


def jobs() -> Iterator[tuple[str, str, str]]:
    for frame_name, frame in FRAMES.items():
        yield f"var_m, {frame_name}", "var_m(a, 'h')", frame
    yield "the same, with fractional weights", "var_m(a, 'h', w)", FRAMES["last 1,000 rows"]
    yield "mean_m, last 30 rows", "length(mean_m(a, 'h') {over})", "ROWS 29 PRECEDING"


def query(call: str, frame: str) -> str:
    over = f"OVER (ORDER BY i {frame})"
    window = call.format(over=over) if "{over}" in call else f"{call} {over}"
    return f"SELECT max(v) AS v FROM (SELECT {window} AS v FROM t)"


def rows(h: mg.Hierarchy, path: Path) -> Iterator[list[str]]:
    sql = in_datafusion(path, h)
    for name, call, frame in jobs():
        plain, ours = query("avg(w)", frame), query(call, frame)
        native, native_plain = (in_command(h, path, text, repeats=2) for text in (ours, plain))
        ffi, ffi_plain = (timed(lambda text=text: sql(text)) for text in (ours, plain))
        assert native[1] == ffi[1][0].to_pylist()
        cells = [name]
        for (seconds, _), (plain_seconds, _) in ((native, native_plain), (ffi, ffi_plain)):
            cells += [ms(plain_seconds), ms(seconds), f"{seconds / plain_seconds:.1f}x"]
        yield cells


def run(h: mg.Hierarchy, codes: pl.Series, folder: Path) -> None:
    weights = np.random.default_rng(0).uniform(0.5, 2, ROWS)
    workload(codes, ROWS).select("a", w=weights).with_row_index("i").write_parquet(path := folder / "frames.parquet")
    header = ["frame", "avg in the command", "ours", "ratio", "avg in Python", "ours", "ratio"]
    table("Moving frames", header, rows(h, path))
