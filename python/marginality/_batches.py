"""The route on Polars' stable API: types are learnt from each batch, and the plugin is called from Python."""

from collections.abc import Callable, Sequence

import polars as pl

from marginality import _native
from marginality._call import Reduction, TypedCall, label_casts
from marginality._recipe import Recipe
from marginality._tables import collected


def _call(recipe: Recipe, names: Sequence[str], columns: Sequence[pl.Series]) -> TypedCall:
    inputs = [(pl.nth(at), column.dtype) for at, column in enumerate(columns)]
    return recipe.call(inputs, [name or column.name for name, column in zip(names, columns, strict=True)])


def _select(columns: Sequence[pl.Series], expr: pl.Expr) -> pl.Series:
    frame = pl.LazyFrame({str(at): column for at, column in enumerate(columns)})
    return collected(frame, expr, engine="in-memory").to_series()


def _uneven(recipe: Recipe) -> Exception:
    return pl.exceptions.ComputeError(f"{recipe.function}: the columns have different lengths; filter them all alike")


def of_rows(
    recipe: Recipe, names: Sequence[str], build: Callable[[TypedCall], pl.Expr], inputs: Sequence[pl.Series]
) -> pl.Series:
    *columns, _may_fail = inputs
    rows = next((len(column) for column in columns if len(column) != 1), 1)
    if any(len(column) not in (1, rows) for column in columns):
        raise _uneven(recipe)
    repeated = [column if len(column) == rows else column.new_from_index(0, rows) for column in columns]
    return _select(repeated, build(_call(recipe, names, columns))).alias(columns[0].name)


def _lined_up(recipe: Recipe, lists: Sequence[pl.Series]) -> tuple[list[pl.Series], pl.Series]:
    """The rows of all groups, and each group's length. A literal, or a value per group, is repeated."""
    groups = next((len(own) for own in lists if len(own) != 1), 1)
    lists = [own if len(own) == groups else own.new_from_index(0, groups) for own in lists]
    all_lengths = [own.list.len().fill_null(0).cast(pl.UInt64) for own in lists]
    lengths = next((own for own in all_lengths if (own != 1).any()), all_lengths[0])
    columns = []
    for own, own_lengths in zip(lists, all_lengths, strict=True):
        column = own.explode(empty_as_null=False, keep_nulls=False)
        if not own_lengths.equals(lengths):
            if (own_lengths != 1).any():
                raise _uneven(recipe)
            each_row = _select([lengths], pl.int_range(pl.len()).repeat_by(pl.nth(0)).explode(empty_as_null=False))
            column = column.gather(each_row)
        columns.append(column)
    return columns, lengths


def of_groups(recipe: Recipe, names: Sequence[str], reduction: Reduction, lists: Sequence[pl.Series]) -> pl.Series:
    """From a list per group, to a result per group."""
    columns, lengths = _lined_up(recipe, lists)
    call = _call(recipe, names, columns)
    encoded = _native.cut_into_lists(_select(columns, call.encoded(**reduction.settings)), lengths)
    return _select([encoded], call.reduce(reduction, pl.nth(0), is_imploded=True)).alias(lists[0].name)


def in_type_of(typed: Callable[[pl.DataType], pl.DataType], inputs: Sequence[pl.Series]) -> pl.Series:
    """Labels in the type of a value. Polars learns that type by a call on dummy labels, which must not fail."""
    labels, value = inputs
    for dtype in label_casts(value.dtype):
        labels = labels.cast(typed(dtype), strict=False)
    return labels
