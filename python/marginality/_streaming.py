"""Statistics of a table of any size, in memory that follows its groups and distinct values, and not its rows."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import polars as pl

from marginality._deferred import deferred
from marginality._messages import brief
from marginality._passes import Passes, key_name, result_name
from marginality._query import By, Query, read_query
from marginality._scoring import Scoring


def summarize(rows: Any, /, *exprs: pl.Expr | Iterable[pl.Expr], by: By = None, **named_exprs: pl.Expr) -> pl.LazyFrame:
    """What `rows.group_by(by).agg(...)` gives, or `rows.select(...)` without `by`, for a table of any size.

    Nothing is read until the result is collected. The rows then stream past once, or twice for `covar_m` and `corr_m`.
    The groups come in no particular order.

    Args:
        rows: A LazyFrame, such as a scan, or any Polars, pandas or Arrow table.
        *exprs: Aggregates of this library, or Polars' own `len`, `count`, `sum`, `mean`, `min` and `max`. Each may have
            an alias. Any other expression is an error.
        by: What to group by: a column, a row-wise expression, or a list of those.
        **named_exprs: More of the same, each named after its keyword.

    Examples:
        >>> old = (pl.col("age") > 50).alias("old")
        >>> mg.summarize(df.lazy(), by=old, spread=mg.var_m("x", h), n=pl.len()).sort("old").collect().rows()
        [(False, 2.6666666666666665, 3), (True, 5.0, 2)]
    """
    query = read_query("summarize", rows, by, exprs, named_exprs)
    for output in query.outputs:
        if not output.is_aggregate:
            raise ValueError(
                f"summarize: {brief(output.name)} cannot be streamed: it has a result per row, not per group; use score"
            )

    # A column of the wrong type is an error now, and not when the query runs.
    Passes(query)

    # Polars words the error for an output that is named like a key.
    no_rows = pl.LazyFrame(schema=query.schema)
    outputs = [output.expr for output in query.outputs]
    plain = no_rows.group_by(query.keys).agg(outputs) if query.keys else no_rows.select(outputs)
    schema = plain.collect_schema()
    return deferred(partial(_summary, query, schema.names()), schema)


def _summary(query: Query, names: list[str]) -> pl.DataFrame:
    columns = [*map(key_name, range(len(query.keys))), *map(result_name, range(len(query.outputs)))]
    groups = Passes(query).count().groups
    return groups.select(pl.col(column).alias(name) for column, name in zip(columns, names, strict=True))


def score(rows: Any, /, *exprs: pl.Expr | Iterable[pl.Expr], by: By = None, **named_exprs: pl.Expr) -> pl.LazyFrame:
    """What `rows.with_columns(...)` gives with each expression `.over(by)`, for a table of any size.

    Nothing is read until the result is collected or sunk. The rows are then counted in one pass, and get their results
    in a second, in their own order. If the two passes see different rows, that is an error.

    Args:
        rows: A LazyFrame, such as a scan, or any Polars, pandas or Arrow table.
        *exprs: `marginality`, `coarsen`, any aggregate that `summarize` takes, or row-wise expressions. Each may have
            an alias. Any other expression is an error.
        by: The groups that each are a sample: a column, a row-wise expression, or a list of those.
        **named_exprs: More of the same, each named after its keyword.

    Examples:
        >>> mg.score(df.lazy(), m=mg.marginality("x", h)).collect()["m"].to_list()
        [9.0, 9.0, 11.0, 23.0, 8.0]
    """
    return Scoring(read_query("score", rows, by, exprs, named_exprs)).frame()
