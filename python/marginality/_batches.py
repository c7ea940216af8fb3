"""The batched route, on Polars' stable API. `map_batches` calls the public functions here with the data.

Each learns the types from the series that it gets, and runs the plugin on them in a small query of its own.
"""

from collections.abc import Callable, Sequence

import polars as pl

from marginality import _native
from marginality._call import Reduction, RowwiseBuilder, TypedCall
from marginality._columns import label_casts
from marginality._recipe import Recipe
from marginality._tables import run_select
from marginality._unstable import TypedExpr


def compute_rows(recipe: Recipe, names: Sequence[str], build: RowwiseBuilder, inputs: Sequence[pl.Series]) -> pl.Series:
    """A row-wise function of one batch. The last input is `MAY_FAIL`, which is there only for the optimizer."""
    columns = inputs[:-1]
    row_count = _common_length(columns)
    if any(len(column) not in (1, row_count) for column in columns):
        raise _different_lengths_error(recipe)

    call = _typed_call(recipe, names, columns)
    return evaluate_rows(build(call), columns).alias(columns[0].name)


def reduce_groups(
    recipe: Recipe, names: Sequence[str], reduction: Reduction, imploded: Sequence[pl.Series]
) -> pl.Series:
    """A result per group, from columns that have a list per group.

    The rows of all groups are encoded together, and their ids are cut back into a list per group for the reduction.
    """
    group_count = _common_length(imploded)
    imploded = [_broadcast(lists, group_count) for lists in imploded]
    group_lengths = _group_lengths(imploded)
    columns = [_explode_groups(recipe, lists, group_lengths) for lists in imploded]

    call = _typed_call(recipe, names, columns)
    encoded = _evaluate(call.encode(reduction.settings), columns)
    encoded_groups = _native.cut_into_lists(encoded, group_lengths)
    results = _evaluate(call.reduce(reduction, pl.nth(0), is_imploded=True), [encoded_groups])
    return results.alias(imploded[0].name)


def cast_labels(dtype_for_labels: Callable[[pl.DataType], pl.DataType], inputs: Sequence[pl.Series]) -> pl.Series:
    """Casts the labels in a result to the type of an example value.

    The cast is lenient, since Polars learns the resulting type from a call on dummy labels, which must not fail.
    """
    result, example_value = inputs
    for label_type in label_casts(example_value.dtype):
        result = result.cast(dtype_for_labels(label_type), strict=False)
    return result


def evaluate_rows(expr: pl.Expr, columns: Sequence[pl.Series]) -> pl.Series:
    """An expression on columns by position, of which a literal is repeated for every row."""
    row_count = _common_length(columns)
    return _evaluate(expr, [_broadcast(column, row_count) for column in columns])


def _typed_call(recipe: Recipe, names: Sequence[str], columns: Sequence[pl.Series]) -> TypedCall:
    """A call that reads its columns by position. A selector had no name yet, and takes that of its series."""
    inputs = [TypedExpr(pl.nth(position), column.dtype) for position, column in enumerate(columns)]
    names = [name or column.name for name, column in zip(names, columns, strict=True)]
    return recipe.typed_call(inputs, names)


def _evaluate(expr: pl.Expr, columns: Sequence[pl.Series]) -> pl.Series:
    frame = pl.LazyFrame({str(position): column for position, column in enumerate(columns)})
    return run_select(frame, expr, engine="in-memory").to_series()


def _common_length(columns: Sequence[pl.Series]) -> int:
    """The length of the first column that is no literal. A literal arrives with length 1."""
    for column in columns:
        if len(column) != 1:
            return len(column)
    return 1


def _broadcast(column: pl.Series, length: int) -> pl.Series:
    return column if len(column) == length else column.new_from_index(0, length)


def _list_lengths(lists: pl.Series) -> pl.Series:
    return lists.list.len().fill_null(0).cast(pl.UInt64)


def _group_lengths(imploded: Sequence[pl.Series]) -> pl.Series:
    """The rows in each group, from the first column that does not have just one value per group."""
    for lists in imploded:
        lengths = _list_lengths(lists)
        if (lengths != 1).any():
            return lengths
    return _list_lengths(imploded[0])


def _explode_groups(recipe: Recipe, lists: pl.Series, group_lengths: pl.Series) -> pl.Series:
    """The rows of all groups in one column. A single value per group is repeated for each of the group's rows."""
    values = lists.explode(empty_as_null=False, keep_nulls=False)
    lengths = _list_lengths(lists)
    if lengths.equals(group_lengths):
        return values
    if (lengths != 1).any():
        raise _different_lengths_error(recipe)

    group_by_row = pl.int_range(pl.len()).repeat_by(pl.nth(0)).explode(empty_as_null=False)
    return values.gather(_evaluate(group_by_row, [group_lengths]))


def _different_lengths_error(recipe: Recipe) -> Exception:
    return pl.exceptions.ComputeError(f"{recipe.function}: the columns have different lengths; filter them all alike")
