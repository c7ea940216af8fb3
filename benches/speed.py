"""Ten million rows in memory, against hand-written queries."""

from collections.abc import Callable, Iterator
from functools import partial

import datafusion
import duckdb
import numpy as np
import polars as pl
import rivals
from common import ROWS, Ratios, long_labels, ms, table, timed, values_of, workload

import marginality as mg


def sql_engines(frame: pl.DataFrame, edges: pl.DataFrame, h: mg.Hierarchy) -> tuple[Callable, Callable]:
    """DuckDB and DataFusion, each with the tables in its own memory and its best string type."""
    duck, ctx = duckdb.connect(), datafusion.SessionContext()
    mg.register_datafusion(ctx, {"h": h})
    for name, own in [("t", frame), ("edges", edges)]:
        arrow = own.to_arrow(compat_level=pl.CompatLevel.newest())
        duck.register("source", arrow)
        duck.execute(f"CREATE TABLE {name} AS SELECT * FROM source")
        batches, cores = arrow.to_batches(8192), pl.thread_pool_size()
        ctx.register_record_batches(name, [batches[at::cores] for at in range(min(cores, len(batches)))])
    return lambda query: duck.sql(query).to_arrow_table(), lambda query: ctx.sql(query).collect()


def race(name: str, frame: pl.DataFrame, edges: pl.DataFrame, h: mg.Hierarchy) -> dict[str, float]:
    rows, above, is_grouped = frame.lazy(), edges.lazy(), "groups" in name
    ours, our_sql = rows.select(v=mg.var_m("a", h)), "SELECT var_m(a, 'h') AS v FROM t"
    rival, rival_sql = rivals.polars_var_m(rows, above, ["g"] * is_grouped), rivals.sql_var_m(is_grouped)
    if is_grouped:
        ours, our_sql = rows.group_by("g").agg(v=mg.var_m("a", h)), "SELECT g, var_m(a, 'h') AS v FROM t GROUP BY g"
    elif name == "covar_m":
        ours, our_sql = rows.select(v=mg.covar_m("a", "b", h, h)), "SELECT covar_m(a, b, 'h', 'h') AS v FROM t"
        rival, rival_sql = rivals.polars_covar_m(rows, above), rivals.SQL_COVAR_M
    elif name == "marginality per row":
        ours, our_sql = rows.select(v=mg.marginality("a", h)), "SELECT marginality(a, 'h') OVER () AS v FROM t"
        rival, rival_sql = rivals.polars_marginality(rows, above), rivals.SQL_MARGINALITY
    in_duckdb, in_datafusion = sql_engines(frame, edges, h)
    contenders = {
        "ours": ours.collect,
        "our SQL": partial(in_datafusion, our_sql),
        "streaming": partial(rival.collect, engine="streaming"),
        "in-memory": partial(rival.collect, engine="in-memory"),
        "DuckDB": partial(in_duckdb, rival_sql),
        "DataFusion": partial(in_datafusion, rival_sql),
    }
    times, expected = {}, values_of(ours.collect())
    for contender, work in contenders.items():
        times[contender], result = timed(work)
        np.testing.assert_allclose(values_of(result), expected, rtol=1e-9, atol=1e-9, err_msg=f"{name}: {contender}")
    return times | {"Polars": min(times["streaming"], times["in-memory"])}


def races(h: mg.Hierarchy, codes: pl.Series, ratios: Ratios) -> Iterator[list[str]]:
    edges = rivals.edge_table(h)
    jobs = dict.fromkeys(["var_m", "marginality per row", "covar_m"], 1)
    for name, groups in (jobs | {f"var_m, {groups:,} groups": groups for groups in (100, 10**5, 10**6)}).items():
        yield row(name, race(name, workload(codes, ROWS, groups), edges, h), ratios)
    (long, labels), name = long_labels(h, codes), "var_m, long labels"
    yield row(name, race(name, workload(labels, ROWS), rivals.edge_table(long), long), ratios)


def row(name: str, times: dict[str, float], ratios: Ratios) -> list[str]:
    ratios[name] = min(times["Polars"], times["DuckDB"]) / times["ours"], times["DataFusion"] / times["our SQL"]
    polars_side = [ms(times[own]) for own in ("Polars", "DuckDB", "ours")] + [f"**{ratios[name][0]:.1f}x**"]
    return [name, *polars_side, ms(times["DataFusion"]), ms(times["our SQL"]), f"**{ratios[name][1]:.1f}x**"]


def column_types(h: mg.Hierarchy, codes: pl.Series) -> Iterator[list[str]]:
    frame, nodes = workload(codes, ROWS, 1000).drop("b"), h.to_frame()
    as_number = pl.col("label", "parent").cast(pl.Enum(nodes["label"])).to_physical()
    numbered = mg.Hierarchy.from_edges(nodes.select(as_number), depth="full")
    coded = frame.cast({"a": pl.Enum(nodes["label"])})
    cases = [("String", frame, h), ("Int32", coded.with_columns(pl.col("a").to_physical().cast(pl.Int32)), numbered)]
    cases += [("Enum / dictionary", coded, h), ("Categorical / dictionary", frame.cast({"a": pl.Categorical}), h)]
    results = set()
    for name, own, tree in cases:
        sql = sql_engines(own, nodes, tree)[1]
        works = [
            own.lazy().select(v=mg.var_m("a", tree)).collect,
            own.lazy().group_by("g").agg(v=mg.var_m("a", tree)).collect,
            partial(sql, "SELECT var_m(a, 'h') AS v FROM t"),
            partial(sql, "SELECT g, var_m(a, 'h') AS v FROM t GROUP BY g"),
        ]
        measured = [timed(work) for work in works]
        results |= {values_of(result).tobytes() for _, result in measured}
        yield [name, *(ms(seconds) for seconds, _ in measured)]
    assert len(results) == 2


def windows(h: mg.Hierarchy, codes: pl.Series) -> Iterator[list[str]]:
    rows, variance = workload(codes, ROWS, 10**5).lazy(), mg.var_m("a", h)
    in_agg, expected = timed(rows.group_by("g").agg(v=variance).collect)
    yield ["`group_by(g).agg(var_m)`", ms(in_agg), "1.0x"]
    for name, expr in {"`var_m.over(g)`": variance, "`(var_m * 1).over(g)`": variance * 1}.items():
        seconds, result = timed(rows.select("g", v=expr.over("g")).collect)
        assert result.unique("g").sort("g").equals(expected.sort("g"))
        yield [name, ms(seconds), f"{seconds / in_agg:.1f}x"]


def cells(h: mg.Hierarchy, codes: pl.Series) -> Iterator[list[str]]:
    lists = workload(codes, 10**6, 200_000).group_by("g").agg("a").sort("g").lazy()
    exploded = lists.explode("a", empty_as_null=False).group_by("g").agg(v=mg.var_m("a", h))
    in_agg, expected = timed(exploded.collect)
    seconds, result = timed(lists.select("g", v=pl.col("a").list.agg(mg.var_m(pl.element(), h))).collect)
    assert result.equals(expected.sort("g"))
    yield ["`explode` and `group_by`", ms(in_agg), "1.0x"]
    yield ["`list.agg`", ms(seconds), f"{seconds / in_agg:.1f}x"]


def yardsticks(h: mg.Hierarchy, codes: pl.Series) -> Iterator[list[str]]:
    frame = workload(codes, ROWS)
    ours = timed(frame.lazy().select(mg.var_m("a", h)).collect)[0]
    reading = timed(frame.lazy().select(pl.col("a").str.len_bytes().sum()).collect)[0]
    yield ["reading the column (sum of lengths)", f"{ROWS:,}", ms(reading), ms(ours), f"{ours / reading:.1f}x slower"]

    small = frame.head(10_000)
    paths = [[*reversed([code, *h.ancestors(code)])][1:] for code in small["a"]]
    steps = pl.DataFrame([path + [None] * (h.depth - len(path)) for path in paths], orient="row")
    levels = [level.rank("dense").fill_null(0).to_numpy() for level in steps]

    def pairwise() -> float:
        differing = (((own[:, None] != own) & (own > 0)).sum() for own in levels)
        return sum(2 * int(pairs) * 2 ** (h.depth - 1 - at) for at, pairs in enumerate(differing)) / len(small)

    (theirs, expected), (ours, result) = timed(pairwise), timed(small.lazy().select(mg.var_m("a", h)).collect)
    assert result.item() == expected
    yield [
        "the paper's sum over pairs, in NumPy",
        f"{len(small):,}",
        ms(theirs),
        ms(ours),
        f"{theirs / ours:.0f}x faster",
    ]


def run(h: mg.Hierarchy, codes: pl.Series, ratios: Ratios) -> None:
    header = ["job", "Polars", "DuckDB", "our expression", "ratio", "DataFusion", "our SQL", "ratio"]
    table("Against hand-written queries", header, races(h, codes, ratios))
    table("Column types", ["var_m of", "Polars", "1,000 groups", "SQL", "1,000 groups"], column_types(h, codes))
    table("Windows", ["100,000 groups", "time", "ratio"], windows(h, codes))
    table("Lists", ["200,000 cells of about 5 codes", "time", "ratio"], cells(h, codes))
    table("Yardsticks", ["yardstick", "rows", "its time", "var_m", "var_m is"], yardsticks(h, codes))
