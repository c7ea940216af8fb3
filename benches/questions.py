"""The functions that compare samples and follow branches, beside var_m and Polars' own is_in."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa
import rivals
from common import ROWS, ms, table, timed, workload
from polars.testing import assert_frame_equal
from speed import sql_engines

import marginality as mg


def beside_var_m(h: mg.Hierarchy, codes: pl.Series) -> Iterator[list[str]]:
    frame = workload(codes, ROWS).with_columns(cost=np.random.default_rng(0).normal(100, 80, ROWS))
    rows = frame.with_columns(w=pl.col("cost").abs())
    sql, baseline = sql_engines(rows, rivals.edge_table(h), h)[1], frame.select(mg.marginality_table("b", h))
    sql("CREATE TABLE stored AS SELECT pack_sample(b, 'h') AS sample FROM t")
    stored = "(SELECT sample FROM stored)"
    jobs = [
        ("var_m", lambda: mg.var_m("a", h), "var_m(a, 'h')"),
        ("drift_m", lambda: mg.drift_m("a", baseline, h), f"drift_m(a, {stored}, 'h')"),
        ("drift_table", lambda: mg.drift_table("a", baseline, h), f"drift_table(a, {stored}, 'h')"),
        ("subtotals", lambda: mg.subtotals("a", h), "subtotals(a, 'h')"),
        ("explained_m by 100 parts", lambda: mg.explained_m("a", "g", h), "explained_m(a, g, 'h')"),
        ("var_m with a weight", lambda: mg.var_m("a", h, weight="w"), "var_m(a, 'h', w)"),
        ("subtotals with a weight", lambda: mg.subtotals("a", h, weight="w"), "subtotals(a, 'h', w)"),
        ("subtotals, a tenth negative", lambda: mg.subtotals("a", h, weight="cost"), "subtotals(a, 'h', cost)"),
    ]
    for name, expr, call in jobs:
        # The expression is made anew each time, so that reading the baseline counts.
        in_polars, ours = timed(lambda expr=expr: rows.select(v=expr()))
        in_sql, theirs = timed(partial(sql, f"SELECT {call} AS v FROM t"))
        theirs = pl.DataFrame(pa.Table.from_batches(theirs))
        assert_frame_equal(ours, theirs, rel_tol=1e-9)
        if name.startswith("var_m"):
            yardsticks = in_polars, in_sql
        yield [name, ms(in_polars), f"{in_polars / yardsticks[0]:.1f}x", ms(in_sql), f"{in_sql / yardsticks[1]:.1f}x"]


def beside_is_in(h: mg.Hierarchy, codes: pl.Series) -> Iterator[list[str]]:
    frame, nodes = workload(codes, ROWS), h.to_frame()
    chapter = max(nodes.filter(depth=1)["label"], key=lambda label: len(h.descendants(label)))
    category = min(nodes.filter(depth=3, is_leaf=False)["label"], key=lambda label: abs(len(h.descendants(label)) - 9))
    for top in (chapter, category):
        labels = [top, *h.descendants(top)]
        theirs, expected = timed(partial(frame.select, pl.col("a").is_in(labels)))
        ours, result = timed(lambda top=top: frame.select(mg.is_under("a", top, h)))
        assert result.equals(expected)
        yield [f"{len(labels):,} labels", ms(theirs), ms(ours), f"{theirs / ours:.1f}x"]


def growth_of_dcor_m(h: mg.Hierarchy, codes: pl.Series, data: Path | None) -> Iterator[list[str]]:
    cases = [("synthetic", workload(codes, rows), h) for rows in (10**5, 10**6, 10**7)]
    if data is not None:
        stays = pl.read_parquet(data / "diabetes/encounters.parquet").select(a="diag_1", b="diag_2")
        cases.insert(0, ("diabetes", stays, mg.Hierarchy.read(data / "diabetes/icd9cm_edges.csv")))
    for name, frame, tree in cases:
        pairs, seconds = (
            frame.select("a", "b").drop_nulls().n_unique(),
            timed(partial(frame.select, mg.dcor_m("a", "b", tree, tree)))[0],
        )
        yield [name, f"{len(frame):,}", f"{pairs:,}", ms(seconds), f"{seconds / pairs * 1e9:.0f} ns"]


def run(h: mg.Hierarchy, codes: pl.Series, data: Path | None) -> None:
    table("Beside var_m", ["job", "Polars", "ratio", "SQL", "ratio"], beside_var_m(h, codes))
    table("Beside is_in", ["branch", "is_in", "is_under", "faster by"], beside_is_in(h, codes))
    table("dcor_m", ["data", "rows", "distinct pairs", "time", "a pair"], growth_of_dcor_m(h, codes, data))
