"""How a call such as `var_m("x", h)` becomes a Polars expression.

The plugin computes a statistic in two calls: `encode` turns values into node ids, and a reduction turns each group's
ids into its result. How to call them depends on the type of `x`. An Enum, say, enters as its integer keys, and
`mean_m` gives back the column's own type. But when the user writes the call, nobody knows that type yet.

So the call is first noted as a `Recipe` (_recipe.py). Once the types are known, the recipe gives a `TypedCall`
(_call.py), which writes the plugin calls. There are two routes to the types, and both give the same bits.

The planned route is the faster. Polars tells the types while it plans the query, through an unstable feature
(_unstable.py). The expression is then made of plugin calls alone, where `number` is the reduction of `var_m`:

    df.select(var_m("x", h))                 number(encode(x))              x streams, and only ids are held
    df.group_by("g").agg(var_m("x", h))      number(encode(x).implode())    one call serves all groups

The batched route needs only Polars' stable API. Polars hands the data to a Python function (_batches.py), which
sees their types and makes the same plugin calls on the spot:

    either query                             map_batches(x.implode(), reduce_groups).first()

There is an entry point for each shape of result: `rowwise`, `aggregate` and `window`. What they hand to Polars is
built with `partial` from functions of a module, never from a lambda, so that a plan can be serialised.
"""

from collections.abc import Callable, Sequence
from functools import partial, wraps
from typing import Any

import polars as pl

from marginality import _batches, _unstable
from marginality._call import Reduction, RowwiseBuilder, TypedCall
from marginality._columns import label_casts
from marginality._conditions import MAY_FAIL, held_condition, held_value
from marginality._recipe import Argument, Kind, Recipe, Statistic, output_name
from marginality._unstable import TypedExpr

#: A tail of this length keeps every row.
_ALL_ROWS = 2**62


class Call:
    """A call as its user wrote it, split into the expressions, which Polars resolves, and all the rest."""

    def __init__(self, function: str, kinds: Sequence[Kind], arguments: Sequence[Argument]) -> None:
        self.exprs = [argument.expr for argument in arguments]
        self.recipe = Recipe(function, kinds, [argument.role for argument in arguments])

    def column_names(self) -> list[str]:
        return [output_name(expr) for expr in self.exprs]


def rowwise(call: Call, build: RowwiseBuilder, dtype: pl.DataType) -> pl.Expr:
    """A function of one row at a time, such as `tree_distance`. `build` writes its plugin call."""
    if _unstable.can_plan_by_type():
        result = _unstable.with_types(call.exprs, partial(_plan_rowwise, call.recipe, build))
    else:
        compute = partial(_batches.compute_rows, call.recipe, call.column_names(), build)
        result = pl.map_batches([*call.exprs, MAY_FAIL], compute, dtype, is_elementwise=True)
    return held_condition(result) if dtype == pl.Boolean else held_value(result)


def aggregate(call: Call, reduction: Reduction) -> pl.Expr:
    """A function with one result per group, such as `var_m`."""
    call.recipe.statistic = Statistic(call.exprs, reduction, is_aggregate=True)
    return write_statistic(call.recipe, call.recipe.statistic)


def window(call: Call, reduction: Reduction) -> pl.Expr:
    """A function of a whole group with a result per row, such as `marginality`. Its reduction gives lists."""
    call.recipe.statistic = Statistic(call.exprs, reduction, is_aggregate=False)
    return write_statistic(call.recipe, call.recipe.statistic)


def write_statistic(recipe: Recipe, statistic: Statistic) -> pl.Expr:
    write = _write_aggregate if statistic.is_aggregate else _write_window
    return write(recipe, statistic.exprs, statistic.reduction)


def _write_aggregate(recipe: Recipe, exprs: Sequence[pl.Expr], reduction: Reduction) -> pl.Expr:
    if _unstable.can_plan_by_type():
        plan = partial(_plan_reduction, recipe, reduction)
        expr = _unstable.with_types_and_grouping(exprs, plan)
        return _Aggregate.wrap(expr, form_for_windows=partial(_unstable.with_types, exprs, plan))

    # Without `first`, the streaming engine would repeat the lists for every row of `with_columns`.
    result = _reduce_in_batches(recipe, exprs, reduction).first()
    if reduction.dtype_for_labels is None:
        return result
    cast_labels = partial(_batches.cast_labels, reduction.dtype_for_labels)
    example_value = exprs[0].first()
    return pl.map_batches([result, example_value], cast_labels, is_elementwise=True).first()


def _write_window(recipe: Recipe, exprs: Sequence[pl.Expr], reduction: Reduction) -> pl.Expr:
    if _unstable.can_plan_by_type():
        list_per_group = _unstable.with_types(exprs, partial(_plan_reduction, recipe, reduction))
    else:
        list_per_group = _reduce_in_batches(recipe, exprs, reduction)
    return list_per_group.explode(empty_as_null=False)


def _reduce_in_batches(recipe: Recipe, exprs: Sequence[pl.Expr], reduction: Reduction) -> pl.Expr:
    """A reduction on the batched route."""
    reduce_groups = partial(_batches.reduce_groups, recipe, [output_name(expr) for expr in exprs], reduction)
    lists = [expr.implode() for expr in exprs]
    return pl.map_batches(lists, reduce_groups, reduction.dtype, is_elementwise=True)


def _plan_rowwise(recipe: Recipe, build: RowwiseBuilder, inputs: list[TypedExpr]) -> pl.Expr:
    """A row-wise function on the planned route. Polars calls this once it knows the types."""
    return build(_plan_call(recipe, inputs))


def _plan_reduction(recipe: Recipe, reduction: Reduction, inputs: list[TypedExpr], is_grouped: bool = True) -> pl.Expr:
    """A reduction on the planned route. Polars calls this once it knows the types.

    The form for groups is right everywhere, but its implode stops Polars from streaming.
    """
    call = _plan_call(recipe, inputs)
    encoded = call.encode(reduction.settings)
    if is_grouped or _reads_no_column(inputs[0].expr):
        result = call.reduce(reduction, encoded.implode(), is_imploded=True)
    else:
        result = call.reduce(reduction, _buffer_ids(encoded), is_imploded=False)

    if reduction.dtype_for_labels is not None:
        for label_type in label_casts(call.columns[0].dtype):
            result = result.cast(reduction.dtype_for_labels(label_type))
    return result


def _reads_no_column(expr: pl.Expr) -> bool:
    """That is so for `pl.element()` in `list.agg`, where each cell is a group, and there is no scan to stream."""
    return not expr.meta.root_names()


def _plan_call(recipe: Recipe, inputs: list[TypedExpr]) -> TypedCall:
    names = [output_name(typed.expr) for typed in inputs]
    gathered = [TypedExpr(_gather_remaining_rows(typed.expr), typed.dtype) for typed in inputs]
    return recipe.typed_call(gathered, names)


def _gather_remaining_rows(expr: pl.Expr) -> pl.Expr:
    """Changes no value, but keeps rows that the user has dropped away from the plugin.

    In a group, `filter` and `head` only narrow the group's indices, and a plugin would get the dropped rows too.
    A `when` gathers those that remain, if Polars cannot see that its condition is true.
    """
    if not _unstable.may_drop_rows(expr):
        return expr
    opaque_truth = MAY_FAIL == 0
    return pl.when(opaque_truth).then(expr)


def _buffer_ids(ids: pl.Expr) -> pl.Expr:
    """Changes no row, but makes the streaming engine hold these ids in place of the raw columns.

    That engine feeds one plugin at a time, and holds the raw columns for the others. But it feeds all tails at once.
    The ids have no nulls to drop: that filter only keeps the tail from moving into the scan.
    """
    return ids.drop_nulls().tail(_ALL_ROWS)


class _Aggregate(pl.Expr):
    """An aggregate that switches to its form for many groups when `over` is called on it.

    Nothing tells an expression at plan time that it is in a window. Without the switch the result is the same, but
    each group takes a plugin call.
    """

    #: None in the expressions that Polars derives from this one, which it gives the same class.
    _form_for_windows: Callable[[], pl.Expr] | None = None

    @classmethod
    def wrap(cls, expr: pl.Expr, *, form_for_windows: Callable[[], pl.Expr]) -> pl.Expr:
        wrapper = cls.__new__(cls)
        vars(wrapper).update(vars(expr))
        wrapper._form_for_windows = form_for_windows
        return wrapper

    def __reduce__(self) -> tuple[Any, ...]:
        """It is pickled as a plain expression."""
        return pl.Expr, (), self.__getstate__()

    @wraps(pl.Expr.over)
    def over(self, *keys: Any, **options: Any) -> pl.Expr:
        expr = self if self._form_for_windows is None else self._form_for_windows()
        return pl.Expr.over(expr, *keys, **options)
