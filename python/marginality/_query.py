"""The arguments of `summarize` and `score`, checked and sorted by how each can be computed from a stream of rows."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from marginality._messages import brief
from marginality._recipe import as_expr
from marginality._recognition import FoundStatistic, find_statistic, is_plain_aggregate, is_rowwise, reads_a_column
from marginality._tables import as_lazy

By = str | pl.Expr | Iterable[str | pl.Expr] | None

_MUST_BE_ROWWISE = "must be computed from the columns of its own row; add it to the table first"


@dataclass(frozen=True, eq=False)
class Output:
    """A column of the result."""

    name: str
    dtype: pl.DataType
    expr: pl.Expr
    #: None for an expression that Polars computes itself.
    statistic: FoundStatistic | None
    is_aggregate: bool


@dataclass(frozen=True, eq=False)
class Query:
    #: The public function, for errors.
    function: str
    rows: pl.LazyFrame
    schema: pl.Schema
    keys: list[pl.Expr]
    outputs: list[Output]


def read_query(function: str, table: Any, by: By, exprs: Iterable[Any], named_exprs: Mapping[str, Any]) -> Query:
    rows = as_lazy(table)
    schema = rows.collect_schema()
    # Planning on no rows checks names and types, and repeats none of the work of planning `rows`.
    no_rows = pl.LazyFrame(schema=schema)

    keys = _read_keys(function, by, no_rows)

    named = [_as_expression(function, given) for given in _flatten(exprs)]
    named += [_as_expression(function, given).alias(name) for name, given in named_exprs.items()]
    if not named:
        raise TypeError(f"{function}: give an expression, such as spread=var_m('diag', h)")
    outputs = [_read_output(function, expr, no_rows) for expr in named]
    # Polars words the error for a name that is there twice.
    no_rows.select(named).collect_schema()
    return Query(function, rows, schema, keys, outputs)


def _read_keys(function: str, by: By, no_rows: pl.LazyFrame) -> list[pl.Expr]:
    keys = []
    for given in _flatten([] if by is None else [by]):
        keys.extend(_expand(function, as_expr(given), no_rows))
    for key, name in zip(keys, no_rows.select(keys).collect_schema(), strict=True):
        if not (is_rowwise(key, no_rows.collect_schema()) and reads_a_column(key)):
            raise _cannot_stream(function, name, f"a key {_MUST_BE_ROWWISE}")
    return keys


def _as_expression(function: str, given: Any) -> pl.Expr:
    if not isinstance(given, pl.Expr):
        raise TypeError(f"{function}: expected an expression, but found {brief(given)}; name the groups with by=")
    return given


def _flatten(items: Iterable[Any]) -> list[Any]:
    flat: list[Any] = []
    for item in items:
        is_several = isinstance(item, Iterable) and not isinstance(item, str | pl.Series | pl.Expr)
        flat.extend(item if is_several else [item])
    return flat


def _expand(function: str, key: pl.Expr, no_rows: pl.LazyFrame) -> list[pl.Expr]:
    """An expression for each column that a key stands for."""
    names = no_rows.select(key).collect_schema().names()
    if key.meta.is_column_selection():
        return [pl.col(name) for name in names]
    if len(names) != 1:
        raise ValueError(f"{function}: a computed key must be one column, but one is {len(names)}; list them apart")
    return [key]


def _read_output(function: str, expr: pl.Expr, no_rows: pl.LazyFrame) -> Output:
    schema = no_rows.collect_schema()
    columns = list(no_rows.select(expr).collect_schema().items())
    if len(columns) != 1:
        raise ValueError(f"{function}: an expression of {len(columns)} columns cannot be streamed; write one for each")
    [(name, dtype)] = columns

    statistic = find_statistic(expr, schema)
    if statistic is not None:
        _check_statistic(function, name, statistic, no_rows)
        return Output(name, dtype, expr, statistic, statistic.is_aggregate)
    if is_plain_aggregate(expr, schema):
        return Output(name, dtype, expr, None, is_aggregate=True)
    if is_rowwise(expr, schema):
        return Output(name, dtype, expr, None, is_aggregate=False)
    raise _cannot_stream(
        function,
        name,
        "it must be one statistic of this library, or a len, count, sum, mean, min or max. "
        "So do any arithmetic on the result, and give groups as by= rather than over()",
    )


def _check_statistic(function: str, name: str, statistic: FoundStatistic, no_rows: pl.LazyFrame) -> None:
    called = statistic.recipe.function
    if not statistic.is_aggregate and statistic.reduction.score is None:
        raise _cannot_stream(function, name, f"{called} needs all rows at once; use with_columns")

    schema = no_rows.collect_schema()
    first_argument = statistic.exprs[0]
    has_rows = reads_a_column(first_argument) or first_argument.meta.is_column_selection()
    if not has_rows or not all(is_rowwise(argument, schema) for argument in statistic.exprs):
        raise _cannot_stream(function, name, f"an argument of {called} {_MUST_BE_ROWWISE}")


def _cannot_stream(function: str, name: str, reason: str) -> ValueError:
    return ValueError(f"{function}: {brief(name)} cannot be streamed: {reason}")
