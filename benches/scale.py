"""More rows, and a huge tree."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from common import in_python, ms, table, timed, workload
from speed import sql_engines

import marginality as mg


def growth(h: mg.Hierarchy, codes: pl.Series) -> Iterator[list[str]]:
    times: dict[str, list[float]] = {}
    for rows in (3 * 10**6, 3 * 10**7):
        frame = workload(codes, rows)
        sql = sql_engines(frame, h.to_frame(), h)[1]
        for name, work in {
            "var_m": frame.lazy().select(mg.var_m("a", h)).collect,
            "marginality per row": frame.lazy().select(mg.marginality("a", h)).collect,
            "covar_m": frame.lazy().select(mg.covar_m("a", "b", h, h)).collect,
            "var_m, 100 groups": frame.lazy().group_by("g").agg(mg.var_m("a", h)).collect,
            "var_m in SQL": partial(sql, "SELECT var_m(a, 'h') FROM t"),
            "covar_m in SQL": partial(sql, "SELECT covar_m(a, b, 'h', 'h') FROM t"),
        }.items():
            times.setdefault(name, []).append(timed(work)[0])
    return ([name, ms(few), ms(many), f"{many / few:.1f}x"] for name, (few, many) in times.items())


def huge_tree(h: mg.Hierarchy, codes: pl.Series, folder: Path) -> Iterator[list[str]]:
    rng, per_level = np.random.default_rng(0), 75_000
    ids = rng.permutation(40 * per_level + 1) + 1
    level = np.arange(40 * per_level) // per_level
    parents = np.where(level == 0, 0, 1 + (level - 1) * per_level + rng.integers(0, per_level // 4, len(level)))
    edges = pl.DataFrame({"code": ids[1:], "parent": ids[parents]}).sample(fraction=1, shuffle=True, seed=0)
    edges.write_csv(path := folder / "huge.csv")
    load = f"start = time.time(); h = mg.Hierarchy.read({str(path)!r}); h.ancestors('1'); print(time.time() - start)"
    _, peak, seconds = in_python(load)
    yield ["load from edge CSV and index", f"{float(seconds):.1f} s, peak {peak:.0f} MB", ""]

    trees = [(mg.Hierarchy.read(path), edges["code"].cast(pl.String)), (h, codes)]
    assert (len(trees[0][0]), trees[0][0].depth) == (3_000_001, 40)
    times: dict[str, list[str]] = {}
    for tree, labels in trees:
        frame = pl.DataFrame({"a": labels.sample(10**6, with_replacement=True, seed=0), "g": np.arange(10**6) // 10})
        sql = sql_engines(frame.head(1000), frame.head(1), tree)[1]
        for name, work in {
            "var_m of 100,000 groups of 10": lambda f=frame, t=tree: f.group_by("g").agg(mg.var_m("a", t)),
            "var_m of 1,000 rows, again": lambda f=frame, t=tree: f.head(1000).select(mg.var_m("a", t)),
            "the same in SQL": partial(sql, "SELECT var_m(a, 'h') FROM t"),
        }.items():
            times.setdefault(name, []).append(ms(timed(work)[0]))
    yield from ([name, *both] for name, both in times.items())


def run(h: mg.Hierarchy, codes: pl.Series, folder: Path) -> None:
    table("Ten times the rows", ["job", "3M rows", "30M rows", "ratio"], growth(h, codes))
    table("A huge tree", ["job", "3M nodes, 40 levels", f"{len(h):,} nodes"], huge_tree(h, codes, folder))
