"""From a call to an expression, by the faster of two routes that give the same bits.

Where Polars tells the types at plan time, the expression is made of plugin calls alone. Elsewhere the same
calls are made from a Python function that Polars hands each batch.
"""

from collections.abc import Callable, Sequence
from functools import partial

import polars as pl

from marginality import _batches, _unstable
from marginality._call import Reduction, TypedCall, label_casts
from marginality._recipe import Kind, Recipe, name_of
from marginality._unstable import Typed

#: Each with the index of its kind; a weight or a depth has none.
Columns = Sequence[tuple[pl.Expr, int | None]]


def _parts(function: str, kinds: Sequence[Kind], columns: Columns) -> tuple[Recipe, list[pl.Expr]]:
    return Recipe(function, kinds, [kind for _, kind in columns]), [expr for expr, _ in columns]


def _planned_call(recipe: Recipe, inputs: list[Typed]) -> TypedCall:
    return recipe.call(inputs, [name_of(expr) for expr, _ in inputs])


def _planned_rows(recipe: Recipe, build: Callable[[TypedCall], pl.Expr], inputs: list[Typed]) -> pl.Expr:
    return build(_planned_call(recipe, inputs))


def of_rows(
    function: str, kinds: Sequence[Kind], columns: Columns, build: Callable[[TypedCall], pl.Expr], dtype: pl.DataType
) -> pl.Expr:
    """A function of one row at a time."""
    recipe, exprs = _parts(function, kinds, columns)
    if _unstable.can_plan_by_type():
        return _unstable.with_types(exprs, partial(_planned_rows, recipe, build))
    work = partial(_batches.of_rows, recipe, list(map(name_of, exprs)), build)
    return pl.map_batches(exprs, work, dtype, is_elementwise=True)


def _planned_groups(recipe: Recipe, reduction: Reduction, inputs: list[Typed], is_grouped: bool = True) -> pl.Expr:
    call = _planned_call(recipe, inputs)
    encoded = call.encoded(**reduction.settings)
    result = call.reduce(reduction, encoded.implode() if is_grouped else encoded, is_imploded=is_grouped)
    if reduction.typed:
        for dtype in label_casts(call.columns[0].dtype):
            result = result.cast(reduction.typed(dtype))
    return result


def _batched_groups(recipe: Recipe, reduction: Reduction, exprs: list[pl.Expr]) -> pl.Expr:
    work = partial(_batches.of_groups, recipe, list(map(name_of, exprs)), reduction)
    return pl.map_batches([expr.implode() for expr in exprs], work, reduction.dtype, is_elementwise=True)


def aggregate(function: str, kinds: Sequence[Kind], columns: Columns, reduction: Reduction) -> pl.Expr:
    """A function with one result per group."""
    recipe, exprs = _parts(function, kinds, columns)
    if _unstable.can_plan_by_type():
        return _unstable.with_context(exprs, partial(_planned_groups, recipe, reduction))
    # Without `first`, the streaming engine would repeat the lists for every row of `with_columns`.
    result = _batched_groups(recipe, reduction, exprs).first()
    if reduction.typed:
        typing = partial(_batches.in_type_of, reduction.typed)
        result = pl.map_batches([result, exprs[0].first()], typing, is_elementwise=True).first()
    return result


def window(function: str, kinds: Sequence[Kind], columns: Columns, reduction: Reduction) -> pl.Expr:
    """A function of a whole group with a result per row. Its reduction gives a list per group."""
    recipe, exprs = _parts(function, kinds, columns)
    if _unstable.can_plan_by_type():
        lists = _unstable.with_types(exprs, partial(_planned_groups, recipe, reduction))
    else:
        lists = _batched_groups(recipe, reduction, exprs)
    return lists.explode(empty_as_null=False)
