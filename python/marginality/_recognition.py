"""What an expression is, for `summarize` and `score`, which must take it apart.

Polars has no way to look into an expression. So these functions watch what Polars does with one. If a release should
do otherwise, an expression is refused, and never mistaken for another.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import polars as pl

from marginality._call import Reduction
from marginality._planning import write_statistic
from marginality._recipe import Recipe, noting_recipes

_MARKER = "__marginality_marker"
#: Polars' own aggregates that keep a few bytes for each group.
_PLAIN_AGGREGATES = [
    pl.Expr.sum,
    pl.Expr.mean,
    pl.Expr.min,
    pl.Expr.max,
    pl.Expr.count,
    pl.Expr.null_count,
    pl.Expr.len,
]


@dataclass(frozen=True, eq=False)
class FoundStatistic:
    recipe: Recipe
    exprs: Sequence[pl.Expr]
    reduction: Reduction
    is_aggregate: bool


def find_statistic(expr: pl.Expr, schema: pl.Schema) -> FoundStatistic | None:
    """The call of ours that an expression is, under whatever name, with nothing done to its result.

    Serialising an expression pickles the recipe of each call in it. Anything around a call shows when it is printed, so
    if one of those calls is printed as the expression is, it is the whole expression.
    """
    with noting_recipes() as recipes:
        # An expression that was itself unpickled may hold its recipes as bytes until it is planned.
        pl.LazyFrame(schema=schema).select(expr).collect_schema()
        # A function of the user's may have no pickle.
        with suppress(pl.exceptions.PolarsError):
            expr.meta.serialize()

    for recipe in recipes:
        statistic = recipe.statistic
        if statistic is not None and _printed(write_statistic(recipe, statistic)) == _printed(expr):
            return FoundStatistic(recipe, statistic.exprs, statistic.reduction, statistic.is_aggregate)
    return None


def _printed(expr: pl.Expr) -> str:
    # Polars 1 prints a Python function without this name once it has been unpickled.
    return str(expr.meta.undo_aliases()).replace(".python_udf(", ".(")


def is_plain_aggregate(expr: pl.Expr, schema: pl.Schema) -> bool:
    """Whether it is `pl.len()`, or a sum, mean, minimum, maximum or count of something row-wise."""
    bare = expr.meta.undo_aliases()
    if bare.meta.eq(pl.len()):
        return True
    return any(
        bare.meta.eq(aggregate(argument)) and is_rowwise(argument, schema) and reads_a_column(argument)
        for argument in bare.meta.pop()
        for aggregate in _PLAIN_AGGREGATES
    )


def reads_a_column(expr: pl.Expr) -> bool:
    return bool(expr.meta.root_names())


class _Stop(Exception):
    """Ends a trial query before it computes anything of the user's."""


def is_rowwise(expr: pl.Expr, schema: pl.Schema) -> bool:
    """Whether each row's value depends on that row alone. Only then may Polars move a filter ahead of it."""
    if expr.meta.is_column_selection():
        return True
    heights = []

    def note_height(frame: pl.DataFrame) -> pl.DataFrame:
        heights.append(frame.height)
        raise _Stop

    row = pl.DataFrame(schema=schema).clear(1).hstack([pl.Series(_MARKER, [False])])
    watched = row.lazy().map_batches(note_height, predicate_pushdown=True)
    with suppress(_Stop, pl.exceptions.PolarsError):
        watched.with_columns(expr).filter(_MARKER).collect(engine="in-memory")
    return heights == [0]
