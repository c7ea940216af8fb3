"""More rows, a huge tree, and tables larger than memory."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from common import command, in_process, in_python, ms, parquet_files, table, timed, workload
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


POLARS_ROUTES = {
    "var_m": "print(rows.select(mg.var_m('a', h)).collect().item())",
    "var_m and mean_m": "print(rows.select(mg.var_m('a', h), mg.mean_m('b', h)).collect().item(0, 0))",
    "var_m, counts first": "print(rows.group_by('a').len().select(mg.var_m('a', h, weight='len')).collect().item())",
    "covar_m": "print(rows.select(mg.covar_m('a', 'b', h, h)).collect().item())",
    "covar_m, counts first": """
m = [rows.group_by(c).len().select(c, mg.marginality(c, h, weight='len').alias('m' + c)).collect() for c in 'ab']
product = pl.col('a').replace_strict(*m[0]) * pl.col('b').replace_strict(*m[1])
print(rows.select(product.sqrt().mean()).collect().item())""",
    "covar_m, counts of pairs first": """
print(rows.group_by('a', 'b').len().select(mg.covar_m('a', 'b', h, h, weight='len')).collect().item())""",
    "marginality into sink_parquet": """
table = rows.group_by('a').len().select(mg.marginality_table('a', h, weight='len')).collect()
rows.select('a', m=mg.marginality_against('a', table, h)).sink_parquet(folder + '/scored.parquet')
print(pl.scan_parquet(folder + '/scored.parquet').select(pl.mean('m')).collect().item())""",
}
POLARS_ROUTES["the same, with all columns"] = POLARS_ROUTES["marginality into sink_parquet"].replace(
    "rows.select('a', m=", "rows.with_columns(m="
)


def polars_memory(codes: pl.Series, folder: Path) -> Iterator[list[str]]:
    results: dict[tuple[int, bool], list[float]] = {}
    for name, route in POLARS_ROUTES.items():
        cells = []
        for files in (1, 10):
            setup = f"folder = {str(folder)!r}; h = mg.Hierarchy.read(folder + '/tree.csv')\n"
            seconds, peak, output = in_python(
                f"{setup}rows = pl.scan_parquet({str(parquet_files(codes, folder, files))!r})\n{route}"
            )
            results.setdefault((files, "covar" in name), []).append(float(output))
            cells.append(f"{peak:,.0f} MB, {seconds:.1f} s")
        yield [name, *cells]
    for alike in results.values():
        np.testing.assert_allclose(alike, alike[0], rtol=1e-9)


def sql_memory(h: mg.Hierarchy, codes: pl.Series, folder: Path, files: int) -> Iterator[list[str]]:
    def limited(limit: str, query: str) -> tuple[list[str], list]:
        options = ["--memory-limit", limit, "--format", "json", "--hierarchy", f"h={folder}/tree.csv"]
        seconds, peak, output = in_process(command(), "sql", *options, "--option", "h.depth=full", "-c", query)
        return [limit, f"{peak:,.0f} MB", f"{seconds:.0f} s"], list(json.loads(output.splitlines()[-1])[0].values())

    large, source = parquet_files(codes, folder, files), parquet_files(codes, folder, 10)
    rows = pl.scan_parquet(large, extra_columns="ignore", schema={"a": pl.String, "b": pl.String})
    m = [rows.group_by(c).len().select(c, m=mg.marginality(c, h, weight="len")).collect() for c in "ab"]
    ma, mb = (pl.col(c).replace_strict(*own) for c, own in zip("ab", m, strict=True))
    expected = rows.select(v=ma.mean(), c=(ma * mb).sqrt().mean()).collect().row(0)
    for name, call, right in zip(["var_m", "covar_m"], ["(a, 'h')", "(a, b, 'h', 'h')"], expected, strict=True):
        cells, [result] = limited("1G", f"SELECT {name}{call} FROM '{large}'")
        np.testing.assert_allclose(result, right, rtol=1e-9)
        yield [name, f"{files * 10**7:,}", *cells]

    grouped = f"SELECT g, var_m(a, 'h') AS v FROM '{source}' GROUP BY g"
    right = pl.scan_parquet(source).group_by("g").agg(v=mg.var_m("a", h)).sort("g").collect()
    for limit in ("1G", "256M"):
        copy = f"COPY ({grouped}) TO '{folder}/groups.parquet'; EXPLAIN ANALYZE {grouped}"
        _, [_, plan] = limited(limit, copy.partition("; ")[2])
        spills = sum(int(part.partition(",")[0]) for part in plan.split("spill_count=")[1:])
        cells, _ = limited(limit, copy.partition("; ")[0] + "; SELECT 1")
        assert pl.read_parquet(folder / "groups.parquet").sort("g").equals(right)
        yield [f"var_m, 1,000,000 groups, {spills} spills", "100,000,000", *cells]

    variance, target = pl.scan_parquet(source).select(mg.var_m("a", h)).collect().item(), folder / "scored.parquet"
    script = (Path(__file__).parents[1] / "sql/large_table.sql").read_text().replace("diag", "a")
    script = script.replace("CSV LOCATION 'examples/visits.csv'", f"PARQUET LOCATION '{source}/'")
    script = script.replace("examples/icd.csv", f"{folder}/tree.csv").replace("scored.parquet", str(target))
    over = f"COPY (SELECT {{}}, marginality(a, 'h') OVER () AS m FROM '{source}') TO '{target}';"
    over += f"SELECT count(*), avg(m) FROM '{target}'"
    for name, query in [
        ("sql/large_table.sql", script),
        ("OVER () into Parquet", over.format("a")),
        ("the same, with all columns", over.format("*")),
    ]:
        cells, result = limited("1G", query)
        np.testing.assert_allclose(result, [10**8, variance], rtol=1e-9)
        yield [name, "100,000,000", *cells]


def run(h: mg.Hierarchy, codes: pl.Series, folder: Path) -> None:
    table("Ten times the rows", ["job", "3M rows", "30M rows", "ratio"], growth(h, codes))
    table("A huge tree", ["job", "3M nodes, 40 levels", f"{len(h):,} nodes"], huge_tree(h, codes, folder))


def run_memory(h: mg.Hierarchy, codes: pl.Series, folder: Path) -> None:
    table("Polars over Parquet", ["query", "10M rows", "100M rows"], polars_memory(codes, folder))
    table("marginality sql over Parquet", ["query", "rows", "limit", "peak", "time"], sql_memory(h, codes, folder, 100))
