"""From a call to an expression, by the faster of two routes that give the same bits.

Where Polars tells the types at plan time, the expression is made of plugin calls alone. Elsewhere the same
calls are made from a Python function that Polars hands each batch.
"""

from collections.abc import Callable, Sequence
from functools import partial, wraps
from typing import Any

import polars as pl

from marginality import _batches, _unstable
from marginality._call import Reduction, TypedCall, label_casts
from marginality._conditions import MAY_FAIL, held_condition, held_value
from marginality._recipe import Kind, Recipe, name_of
from marginality._unstable import Typed

#: Each with the index of its kind; a weight or a depth has none.
Columns = Sequence[tuple[pl.Expr, int | None]]


def _parts(function: str, kinds: Sequence[Kind], columns: Columns) -> tuple[Recipe, list[pl.Expr]]:
    return Recipe(function, kinds, [kind for _, kind in columns]), [expr for expr, _ in columns]


def _remaining_rows(expr: pl.Expr) -> pl.Expr:
    """The same values.

    In a group, `filter` and `head` only narrow the group's indices, and a plugin would get the dropped rows too.
    A `when` gathers those that remain, if Polars cannot see that its condition is true.
    """
    return pl.when(MAY_FAIL == 0).then(expr) if _unstable.may_drop_rows(expr) else expr


def _planned_call(recipe: Recipe, inputs: list[Typed]) -> TypedCall:
    remaining = [(_remaining_rows(expr), dtype) for expr, dtype in inputs]
    return recipe.call(remaining, [name_of(expr) for expr, _ in inputs])


def _planned_rows(recipe: Recipe, build: Callable[[TypedCall], pl.Expr], inputs: list[Typed]) -> pl.Expr:
    return build(_planned_call(recipe, inputs))


def of_rows(
    function: str, kinds: Sequence[Kind], columns: Columns, build: Callable[[TypedCall], pl.Expr], dtype: pl.DataType
) -> pl.Expr:
    """A function of one row at a time."""
    recipe, exprs = _parts(function, kinds, columns)
    if _unstable.can_plan_by_type():
        result = _unstable.with_types(exprs, partial(_planned_rows, recipe, build))
    else:
        work = partial(_batches.of_rows, recipe, list(map(name_of, exprs)), build)
        result = pl.map_batches([*exprs, MAY_FAIL], work, dtype, is_elementwise=True)
    return held_condition(result) if dtype == pl.Boolean else held_value(result)


def _held(ids: pl.Expr) -> pl.Expr:
    """The same rows, none of which is null.

    The streaming engine feeds one plugin at a time, and holds the raw columns for the others. It feeds all tails
    at once, so only ids are held. Without the filter, the tail would move into the scan.
    """
    return ids.drop_nulls().tail(2**62)


def _planned_groups(recipe: Recipe, reduction: Reduction, inputs: list[Typed], is_grouped: bool = True) -> pl.Expr:
    call = _planned_call(recipe, inputs)
    encoded = call.encoded(**reduction.settings)
    result = call.reduce(reduction, encoded.implode() if is_grouped else _held(encoded), is_imploded=is_grouped)
    if reduction.typed:
        for dtype in label_casts(call.columns[0].dtype):
            result = result.cast(reduction.typed(dtype))
    return result


def _batched_groups(recipe: Recipe, reduction: Reduction, exprs: list[pl.Expr]) -> pl.Expr:
    work = partial(_batches.of_groups, recipe, list(map(name_of, exprs)), reduction)
    return pl.map_batches([expr.implode() for expr in exprs], work, reduction.dtype, is_elementwise=True)


class _Aggregate(pl.Expr):
    """Nothing tells an expression that it is in a window, so `over` itself picks the form for many groups."""

    _in_groups: Callable[[], pl.Expr] | None = None

    @classmethod
    def of(cls, anywhere: pl.Expr, in_groups: Callable[[], pl.Expr]) -> pl.Expr:
        own = cls.__new__(cls)
        vars(own).update(vars(anywhere), _in_groups=in_groups)
        return own

    def __reduce__(self) -> tuple[Any, ...]:
        return pl.Expr, (), self.__getstate__()

    @wraps(pl.Expr.over)
    def over(self, *keys: Any, **options: Any) -> pl.Expr:
        return pl.Expr.over(self._in_groups() if self._in_groups else self, *keys, **options)


def aggregate(function: str, kinds: Sequence[Kind], columns: Columns, reduction: Reduction) -> pl.Expr:
    """A function with one result per group."""
    recipe, exprs = _parts(function, kinds, columns)
    if _unstable.can_plan_by_type():
        build = partial(_planned_groups, recipe, reduction)
        return _Aggregate.of(_unstable.with_context(exprs, build), partial(_unstable.with_types, exprs, build))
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
