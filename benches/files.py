"""From a file of ten million rows to the number."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import datafusion
import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import rivals
from common import ROWS, Ratios, in_command, long_labels, ms, table, timed, values_of, workload

import marginality as mg

VAR_M = "SELECT var_m(a, 'h') AS v FROM t"


def by_duckdb(frame: pl.DataFrame, path: Path) -> None:
    duckdb.from_arrow(frame.to_arrow()).write_parquet(str(path))


WRITERS: dict[str, Callable[[pl.DataFrame, Path], None]] = {
    "Polars' Parquet": pl.DataFrame.write_parquet,
    "pyarrow's Parquet": lambda frame, path: pq.write_table(frame.to_arrow(), path),
    "DuckDB's Parquet": by_duckdb,
    "CSV": pl.DataFrame.write_csv,
}


def in_datafusion(path: Path, h: mg.Hierarchy) -> Callable[[str], list]:
    ctx = datafusion.SessionContext()
    mg.register_datafusion(ctx, {"h": h})
    if path.suffix == ".csv":
        ctx.register_csv("t", path, pa.schema({"a": pa.string(), "b": pa.string(), "g": pa.int64()}))
    else:
        ctx.register_parquet("t", path)
    return lambda query: ctx.sql(query).collect()


def race(path: Path, h: mg.Hierarchy) -> dict[str, float]:
    duck, sql, edges = duckdb.connect(), in_datafusion(path, h), rivals.edge_table(h).to_arrow()
    duck.from_arrow(edges).create("edges")
    if path.suffix == ".csv":
        rows = pl.scan_csv(path, schema={"a": pl.String, "b": pl.String, "g": pl.Int64})
        source = f"read_csv('{path}', auto_detect=false, header=true, columns={{a: 'TEXT', b: 'TEXT', g: 'BIGINT'}})"
    else:
        rows, source = pl.scan_parquet(path), f"'{path}'"
    duck.execute(f"CREATE VIEW t AS FROM {source}")
    contenders = {
        "DuckDB": lambda: duck.sql(rivals.sql_var_m(is_grouped=False)).to_arrow_table(),
        "Polars' scan": rows.select(pl.col("a").str.len_bytes().sum()).collect,
        "ours": rows.select(v=mg.var_m("a", h)).collect,
        "DataFusion's scan": partial(sql, "SELECT sum(octet_length(a)) FROM t"),
        "our SQL": partial(sql, VAR_M),
    }
    measured = {name: timed(work, 1.5) for name, work in contenders.items()}
    ours, our_sql, theirs = (values_of(measured[name][1]) for name in ("ours", "our SQL", "DuckDB"))
    assert ours == our_sql
    np.testing.assert_allclose(ours, theirs, rtol=1e-9)
    times = {name: seconds for name, (seconds, _) in measured.items()}
    if path.suffix == ".parquet":
        times["the command"], rows = in_command(h, path, VAR_M, repeats=10)
        assert [row["v"] for row in rows] == list(ours)
    return times


def races(h: mg.Hierarchy, codes: pl.Series, folder: Path, ratios: Ratios) -> Iterator[list[str]]:
    for labels, (tree, values) in {"codes": (h, codes), "long labels": long_labels(h, codes)}.items():
        frame = workload(values, ROWS)
        for writer, write in WRITERS.items():
            write(frame, path := folder / ("rows.csv" if writer == "CSV" else "rows.parquet"))
            times, name = race(path, tree), f"{writer}, {labels}"
            path.unlink()
            ratios[name] = times["DuckDB"] / times["ours"], times["DuckDB"] / times["our SQL"]
            cells, (ours, our_sql) = [*map(ms, times.values())], (f"**{ratio:.1f}x**" for ratio in ratios[name])
            native = [cells[5], f"**{times['DuckDB'] / times['the command']:.1f}x**"] if writer != "CSV" else ["", ""]
            yield [name, *cells[:3], ours, *cells[3:5], our_sql, *native]


def own_costs(h: mg.Hierarchy, codes: pl.Series, folder: Path) -> Iterator[list[str]]:
    """On the batches that a scan gives, so that reading is not counted."""
    strings, path = workload(codes, ROWS).select("a"), folder / "rows.parquet"
    writers = {
        "strings": strings.write_parquet,
        "dictionary, a Categorical by Polars": strings.cast(pl.Categorical).write_parquet,
        "dictionary, an Enum by Polars": strings.cast(pl.Enum(codes)).write_parquet,
        "dictionary, by pyarrow": partial(pq.write_table, pa.table({"a": strings["a"].to_arrow().dictionary_encode()})),
    }
    for name, write in writers.items():
        write(path)
        ctx = datafusion.SessionContext(datafusion.SessionConfig().with_target_partitions(1))
        mg.register_datafusion(ctx, {"h": h})
        ctx.register_record_batches("t", [batches := ctx.read_parquet(path, skip_metadata=False).collect()])
        assert pa.types.is_dictionary(batches[0].schema.field("a").type) == name.startswith("dictionary")
        seconds, _ = timed(lambda ctx=ctx: ctx.sql(VAR_M).collect(), 1.5)
        yield [name, f"{seconds * 1e9 / ROWS:.1f} ns"]


def run(h: mg.Hierarchy, codes: pl.Series, folder: Path, ratios: Ratios) -> None:
    header = ["file", "DuckDB", "Polars' scan", "our expression", "ratio", "DataFusion's scan", "our SQL", "ratio"]
    header += ["the command", "ratio"]
    table("From the file to the number", header, races(h, codes, folder, ratios))
    table("Our own cost in SQL", ["column from Parquet", "a row, on one core"], own_costs(h, codes, folder))
