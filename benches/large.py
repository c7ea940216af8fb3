"""Tables larger than memory: 100M rows in ten Parquet files and 1,000 groups, and ten times as many."""

import json
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import duckdb
import numpy as np
import polars as pl
import rivals
from common import command, in_process, in_python, parquet_files, table

import marginality as mg

GROUPS = 1000


@dataclass(frozen=True)
class Run:
    seconds: float
    peak: float
    row: list

    def cells(self) -> list[str]:
        return [f"{self.peak:,.0f} MB", f"{self.seconds:.1f} s"]


def run_command(folder: Path, limit: str | None, query: str, repeats: int = 1) -> Run:
    """The best time and the highest peak, with the first row of the last result."""
    options = ["--format", "json", "--hierarchy", f"h={folder}/tree.csv", "--option", "h.depth=full"]
    options += ["--memory-limit", limit] if limit else []
    seconds, peaks, outputs = zip(
        *(in_process(command(), "sql", *options, "-c", query) for _ in range(repeats)), strict=True
    )
    return Run(min(seconds), max(peaks), list(json.loads(outputs[0].splitlines()[-1])[0].values()))


def run_duckdb(duck: duckdb.DuckDBPyConnection, scripts: list[str], repeats: int) -> tuple[float, float]:
    """The best time of any of some scripts, and their result."""
    times = []
    for script in scripts * repeats:
        start = time.perf_counter()
        [(result,)] = duck.execute(script).fetchall()
        times.append(time.perf_counter() - start)
    return min(times), result


def against_duckdb(h: mg.Hierarchy, source: Path, folder: Path) -> Iterator[list[str]]:
    pl.select(g=pl.int_range(GROUPS), site=pl.int_range(GROUPS) % 7).write_parquet(small := folder / "sites.parquet")
    duck = duckdb.connect()
    duck.from_arrow(rivals.edge_table(h).to_arrow()).create("edges")
    duck.execute(f"CREATE VIEW t AS FROM '{source}/*.parquet'")
    duck.execute(f"CREATE VIEW joined AS FROM t JOIN '{small}' USING (g) WHERE site > 0")
    t, joined = f"'{source}'", f"'{source}' JOIN '{small}' USING (g) WHERE site > 0"

    def total(call: str, rows: str = t) -> str:
        return f"SELECT sum(v) FROM (SELECT {call} AS v FROM {rows})"

    marginality, covar_m = "marginality(a, 'h')", "covar_m(a, b, 'h', 'h')"
    whole_scores = [f"SELECT sum(v) FROM ({rivals.SQL_MARGINALITY})", rivals.sql_total_score()]
    whole_covariances = [rivals.SQL_COVAR_M, rivals.sql_total_covariance()]
    races = [
        ("var_m", None, total("var_m(a, 'h')"), [rivals.sql_var_m(is_grouped=False)]),
        ("marginality", None, total(marginality), whole_scores),
        ("with a weight", "256M", total("marginality(a, 'h', g)"), [rivals.sql_total_score(weight="g")]),
        ("PARTITION BY g", "256M", total(f"{marginality} OVER (PARTITION BY g)"), [rivals.sql_total_score("g,")]),
        (
            "after a join with a small table",
            "256M",
            total(marginality, joined),
            [rivals.sql_total_score(rows="joined")],
        ),
        ("covar_m", None, total(covar_m), whole_covariances),
        ("covar_m", "256M", total(covar_m), whole_covariances),
        ("covar_m by g", "256M", total(covar_m, f"{t} GROUP BY g"), [rivals.sql_total_covariance("g,")]),
    ]
    theirs: dict[str, tuple[float, float]] = {}
    for name, limit, query, scripts in races:
        repeats = 1 if limit else 3
        ours = run_command(folder, limit, query, repeats)
        if name not in theirs:
            theirs[name] = run_duckdb(duck, scripts, repeats)
        seconds, result = theirs[name]
        np.testing.assert_allclose(ours.row[0], result, rtol=1e-9)
        yield [name, limit or "none", *ours.cells(), f"{seconds:.1f} s", f"**{seconds / ours.seconds:.1f}x**"]


def ten_times_over(source: Path) -> Path:
    target = source.with_name(f"{source.name}-ten-times")
    target.mkdir()
    for copy in range(10):
        for file in source.iterdir():
            os.link(file, target / f"{copy}-{file.name}")
    return target


def other_queries(h: mg.Hierarchy, codes: pl.Series, source: Path, folder: Path) -> Iterator[list[str]]:
    variance, covariance = (
        pl.scan_parquet(source).select(mg.var_m("a", h), c=mg.covar_m("a", "b", h, h)).collect().row(0)
    )

    sample = folder / "sample.parquet"
    run_command(folder, None, f"COPY (SELECT pack_sample(a, 'h') AS s FROM '{source}') TO '{sample}'; SELECT 1")
    against = f"SELECT avg(marginality_against(a, (SELECT s FROM '{sample}'), 'h')) FROM '{source}'"
    scored, counted = (
        run_command(folder, None, query, 3) for query in (against, f"SELECT var_m(a, 'h') FROM '{source}'")
    )
    np.testing.assert_allclose(scored.row + counted.row, variance, rtol=1e-9)
    yield [f"marginality_against, {scored.seconds / counted.seconds:.1f}x var_m", "100M", "none", *scored.cells()]

    target = folder / "scored.parquet"
    for name, columns in [("marginality and its column into Parquet", "a"), ("the same, with all columns", "*")]:
        copy = f"COPY (SELECT {columns}, marginality(a, 'h') AS m FROM '{source}') TO '{target}';"
        run = run_command(folder, "1G", f"{copy} SELECT count(*), avg(m) FROM '{target}'")
        np.testing.assert_allclose(run.row, [10**8, variance], rtol=1e-9)
        yield [name, "100M", "1G", *run.cells()]

    many_groups = parquet_files(codes, folder, 10)
    grouped = f"COPY (SELECT g, var_m(a, 'h') AS v FROM '{many_groups}' GROUP BY g) TO '{target}'; SELECT 1"
    right = pl.scan_parquet(many_groups).group_by("g").agg(v=mg.var_m("a", h)).sort("g").collect()
    for limit in ("1G", "256M"):
        run = run_command(folder, limit, grouped)
        assert pl.read_parquet(target).sort("g").equals(right)
        yield ["var_m, 1,000,000 groups", "100M", limit, *run.cells()]

    # Ten copies of each row make each of these ten times as large.
    billion = ten_times_over(source)
    for name, query, expected in [
        ("var_m", f"SELECT var_m(a, 'h') FROM '{billion}'", variance),
        ("marginality", f"SELECT avg(m) FROM (SELECT marginality(a, 'h') AS m FROM '{billion}')", variance),
        ("covar_m", f"SELECT covar_m(a, b, 'h', 'h') FROM '{billion}'", covariance),
    ]:
        run = run_command(folder, "512M", query)
        np.testing.assert_allclose(run.row, 10 * expected, rtol=1e-9)
        yield [name, "1,000M", "512M", *run.cells()]


def into_parquet(scores: str) -> str:
    return f"{scores}.sink_parquet(target); print(pl.scan_parquet(target).select(pl.mean('m')).collect().item())"


#: Each route with the name of its result, on which the routes must agree.
POLARS_ROUTES = {
    "var_m in `select`": ("var_m", "print(rows.select(var_m).collect().item())"),
    "var_m and mean_m in `select`": ("var_m", "print(rows.select(var_m, mg.mean_m('b', h)).collect().item(0, 0))"),
    "covar_m in `select`": ("covar_m", "print(rows.select(covar_m).collect().item())"),
    "var_m in `summarize`": ("var_m", "print(mg.summarize(rows, var_m).collect().item())"),
    "covar_m in `summarize`": ("covar_m", "print(mg.summarize(rows, covar_m).collect().item())"),
    "var_m by g in `agg`": ("by g", "print(rows.group_by('g').agg(var_m).collect()['a'].sum())"),
    "var_m by g in `summarize`": ("by g", "print(mg.summarize(rows, var_m, by='g').collect()['a'].sum())"),
    "covar_m by g in `agg`": ("pairs by g", "print(rows.group_by('g').agg(covar_m).collect()['a'].sum())"),
    "covar_m by g in `summarize`": ("pairs by g", "print(mg.summarize(rows, covar_m, by='g').collect()['a'].sum())"),
    "`score` and its column into `sink_parquet`": ("var_m", into_parquet("mg.score(rows, m=m).select('a', 'm')")),
    "the same, with all columns": ("var_m", into_parquet("mg.score(rows, m=m)")),
}


def in_polars(codes: pl.Series, folder: Path) -> Iterator[list[str]]:
    results: dict[tuple[int, str], list[float]] = {}
    for name, (result, route) in POLARS_ROUTES.items():
        cells = []
        for files in (1, 10):
            seconds, peak, output = in_python(f"""
h = mg.Hierarchy.read({str(folder / "tree.csv")!r})
rows = pl.scan_parquet({str(parquet_files(codes, folder, files, GROUPS))!r})
target = {str(folder / "scored.parquet")!r}
m, var_m, covar_m = mg.marginality('a', h), mg.var_m('a', h), mg.covar_m('a', 'b', h, h)
{route}""")
            results.setdefault((files, result), []).append(float(output))
            cells.append(f"{peak:,.0f} MB, {seconds:.1f} s")
        yield [name, *cells]
    for alike in results.values():
        np.testing.assert_allclose(alike, alike[0], rtol=1e-9)


def run(h: mg.Hierarchy, codes: pl.Series, folder: Path) -> None:
    source = parquet_files(codes, folder, 10, GROUPS)
    header = ["query", "limit", "peak", "time", "DuckDB", "ratio"]
    table("The command beside DuckDB", header, against_duckdb(h, source, folder))
    table("More of the command", ["query", "rows", "limit", "peak", "time"], other_queries(h, codes, source, folder))
    table("Polars over Parquet", ["query", "10M rows", "100M rows"], in_polars(codes, folder))
