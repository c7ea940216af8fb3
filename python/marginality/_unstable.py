"""Every use of what Polars marks unstable. Each serves a faster route that is tried first, and no result needs one.

The main one is `pipe_with_dtype`. It calls back while Polars plans a query, with the type of each input, and puts the
expression that it gets in return in its own place.

Types are all that it tells. But an aggregate also wants to know whether it stands in `select` or in
`group_by().agg()`, and finds out with two probes. A probe is a struct with a field for each column that a selector
matches. It is never computed: its type alone says how many columns those are. The probes rest on this: in `agg`,
`pl.all()` leaves out the group keys, while a column's index still counts them. For a table with the columns key and x:

                               first probe: pl.all()     second probe: the column at that index
    select(...)                key and x, so 2           there is no column 2: not grouped
    group_by("key").agg(...)   x, so 1                   there is a column 1: grouped

A wrong answer costs time or memory, never a result. Before any of this is used, `can_plan_by_type` tries it on that
very table, and if this release of Polars behaves otherwise, every call takes the stable route.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial

import polars as pl
import polars.selectors as cs
from polars.io import plugins


@dataclass(frozen=True, eq=False)
class TypedExpr:
    expr: pl.Expr
    dtype: pl.DataType


#: Builds an expression from its typed inputs.
Builder = Callable[[list[TypedExpr]], pl.Expr]
#: The same, and its second argument says whether the expression stands in `group_by().agg()`.
GroupingBuilder = Callable[[list[TypedExpr], bool], pl.Expr]


def can_plan_by_type() -> bool:
    """Whether the planned route works here. It is not for those who asked Polars to warn of unstable calls."""
    return _is_allowed() and _plans_as_expected()


def _is_allowed() -> bool:
    return os.environ.get("POLARS_WARN_UNSTABLE", "0") == "0"


def with_types(inputs: Sequence[pl.Expr], build: Builder) -> pl.Expr:
    """An expression that is built at plan time, from its inputs and their types."""
    return pl.pipe_with_dtype(list(inputs), partial(_build_from_pairs, build))


def _build_from_pairs(build: Builder, pairs: list[tuple[pl.Expr, pl.DataType]]) -> pl.Expr:
    return build([TypedExpr(expr, dtype) for expr, dtype in pairs])


def with_types_and_grouping(inputs: Sequence[pl.Expr], build: GroupingBuilder) -> pl.Expr:
    """Like `with_types`, and `build` also learns whether the expression stands in `group_by().agg()`."""
    first_probe = _probe(pl.all())
    return with_types([*inputs, first_probe], partial(_after_first_probe, build))


def _after_first_probe(build: GroupingBuilder, inputs_and_probe: list[TypedExpr]) -> pl.Expr:
    *inputs, first_probe = inputs_and_probe
    next_column = cs.by_index(_count_matches(first_probe), require_all=False)
    second_probe = _probe(next_column.as_expr())
    return with_types([second_probe], partial(_after_second_probe, build, inputs))


def _after_second_probe(build: GroupingBuilder, inputs: list[TypedExpr], probes: list[TypedExpr]) -> pl.Expr:
    [second_probe] = probes
    is_grouped = _count_matches(second_probe) > 0
    return build(inputs, is_grouped)


def _probe(columns: pl.Expr) -> pl.Expr:
    """A struct with a field per column, and a spare one so that it is never empty.

    The prefix keeps a column's name from clashing with the spare field's.
    """
    return pl.struct(columns.is_null().name.prefix("_"), pl.lit(True))


def _count_matches(probe: TypedExpr) -> int:
    """How many columns the probe's selector matched."""
    if not isinstance(probe.dtype, pl.Struct):
        return 0
    return len(probe.dtype.fields) - 1


@cache
def _plans_as_expected() -> bool:
    """Plans two queries without data, with an expression that puts what it has learnt into its name."""

    def name_after_findings(inputs: list[TypedExpr], is_grouped: bool) -> pl.Expr:
        [column] = inputs
        return column.expr.len().alias(f"{column.dtype} {is_grouped}")

    try:
        frame = pl.LazyFrame(schema={"key": pl.Int8, "x": pl.String})
        expr = with_types_and_grouping([pl.col("x")], name_after_findings)
        names_in_select = frame.select(expr).collect_schema().names()
        names_in_agg = frame.group_by("key").agg(expr).collect_schema().names()
    except Exception:
        return False
    return names_in_select == ["String False"] and names_in_agg == ["key", "String True"]


def may_drop_rows(expr: pl.Expr) -> bool:
    """Whether an expression can give fewer rows than it gets, as `filter` does. Also true where Polars cannot tell."""
    try:
        return not (expr.meta.is_length_preserving() or expr.meta.is_scalar())
    except (AttributeError, pl.exceptions.PolarsError):
        return True


def defer(compute: Callable[[], pl.DataFrame], schema: pl.Schema) -> pl.LazyFrame | None:
    """A Python source of one frame, or None if it may not be used. Nothing may be pushed down into it.

    `pl.defer` collects the frame once more, which after Ctrl-C raises an interrupt that becomes a ComputeError.
    """
    if not (_is_allowed() and hasattr(plugins, "register_io_source")):
        return None
    return plugins.register_io_source(partial(_one_frame, compute), schema=schema)


def _one_frame(compute: Callable[[], pl.DataFrame], *_pushed_down: object) -> Iterator[pl.DataFrame]:
    yield compute()


def category_fetcher(dtype: pl.Categorical) -> Callable[[], pl.Series] | None:
    """A callable that lists a Categorical's labels in the order of their keys, or None if Polars cannot."""
    can_list_categories = can_plan_by_type() and hasattr(getattr(dtype, "categories", None), "to_series")
    return _CategoryFetcher(dtype) if can_list_categories else None


class _CategoryFetcher:
    def __init__(self, dtype: pl.Categorical) -> None:
        self._dtype = dtype
        # Polars numbers the categories anew once no series uses them.
        self._series_that_pins_keys = pl.Series([], dtype=dtype)

    def __call__(self) -> pl.Series:
        return self._dtype.categories.to_series()
