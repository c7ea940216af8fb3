"""Holds a row-wise call where its user wrote it, so that it sees only the rows that reach it.

Polars takes an elementwise call for one that cannot fail. It moves a filter on one ahead of other filters and joins,
and into a scan, which runs it on cut-off statistics, dictionaries and the names of partitions. Two additions that
change no value prevent this, while the call still streams and other filters still pass it:

- `MAY_FAIL` as an input. Polars moves no filter that may fail past a step that removes rows.
- `& True` on a condition. Polars splits that off as a filter of its own, which is such a step even on a bare scan.

Should Polars see through them, the worst outcome is an error about a value in no remaining row.

The `& True` belongs on the whole condition, which the user goes on to build after our function has returned. So a
row-wise function returns a stand-in, `_HeldExpr`. It passes for a `pl.Expr`, and follows what is done to it:

    the user writes                        the stand-in is     Polars gets
    d = tree_distance("a", "b")            a value             d
    d.round(1)                             a value             d.round(1)
    d.round(1) < 3                         a condition         (d.round(1) < 3) & True
    (d.round(1) < 3) | pl.col("urgent")    a condition         ((d.round(1) < 3) | urgent) & True

Each step builds on the bare expression, so there is only ever one `& True`, at the very end. Operators, the `str`
namespace and the methods listed below give another stand-in. Any other method gives a plain expression.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any, cast

import polars as pl

#: It is 0, but a look-up in a list may fail. Polars spells it out in errors, and a typed index is shorter there.
MAY_FAIL = pl.lit([0]).list.get(pl.lit(0, pl.Int64))

#: Methods whose result is Boolean, whatever they are given.
_TESTS = {
    "eq", "ne", "lt", "le", "gt", "ge", "__eq__", "__ne__", "__lt__", "__le__", "__gt__", "__ge__",
    "eq_missing", "ne_missing", "is_in", "is_between", "is_close",
    "is_null", "is_not_null", "is_nan", "is_not_nan", "is_finite", "is_infinite",
}  # fmt: skip
#: The same, in the `str` namespace.
_TEXT_TESTS = {"contains", "contains_any", "starts_with", "ends_with"}
_NEGATIONS = {"not_", "__invert__"}
_LOGIC = {*_NEGATIONS, "and_", "or_", "xor", "__and__", "__rand__", "__or__", "__ror__", "__xor__", "__rxor__"}
#: Other methods that often stand between a call and a test of it.
_STEPS = {"alias", "fill_null", "fill_nan", "cast", "replace", "round", "abs", "sqrt", "log", "pow", "clip"}
_FOLLOWED_METHODS = _TESTS | _LOGIC | _STEPS
#: The special methods that a stand-in must not pass on.
_OBJECT_METHODS = {"__init__", "__getattr__", "__getstate__", "__setstate__"}


def held_value(expr: pl.Expr) -> pl.Expr:
    """The same expression, whose tests get their `& True`."""
    return cast(pl.Expr, _HeldExpr(expr, condition=None))


def held_condition(expr: pl.Expr) -> pl.Expr:
    """The same Boolean expression, which no filter takes into a scan."""
    return cast(pl.Expr, _HeldExpr(expr, _Condition()))


@dataclass(frozen=True, eq=False)
class _Condition:
    """Marks an expression as a test, or as logic on tests."""

    #: The operands in that logic whose type is unknown, such as `urgent` in `test | pl.col("urgent")`.
    untyped_operands: tuple[Any, ...] = ()

    def combine(self, operands: list[Any]) -> "_Condition":
        """The condition that results from logic on this one and the operands."""
        untyped_operands = list(self.untyped_operands)
        for operand in operands:
            if isinstance(operand, _HeldExpr) and operand._condition is not None:
                untyped_operands.extend(operand._condition.untyped_operands)
            else:
                untyped_operands.append(operand)
        return _Condition(tuple(untyped_operands))

    def all_bits_set(self) -> pl.Expr:
        """The `True` of `& True`, in the condition's type.

        Polars 1 lets `|` mix a Boolean with an integer, which a plain `& True` would cut to its last bit. A branch
        that is never taken gives a constant the type of an operand, and none of its values.
        """
        if not self.untyped_operands:
            return pl.lit(True)
        no_bits_set = pl.lit(False)
        for operand in self.untyped_operands:
            no_bits_set = pl.when(False).then(operand).otherwise(no_bits_set)
        return ~no_bits_set


class _HeldExpr:
    """A stand-in for an expression with a row-wise call in it.

    It is no subclass: Python would turn `pl.col("a") < call` into `call > pl.col("a")`, and so rename the result.
    """

    def __init__(self, expr: pl.Expr, condition: _Condition | None) -> None:
        """`condition` is None for a value."""
        self._bare_expr = expr
        self._condition = condition
        self._expr_for_polars = expr if condition is None else expr & condition.all_bits_set()

    @property  # type: ignore[misc]
    def __class__(self) -> type[pl.Expr]:  # type: ignore[override]
        """Makes `isinstance(stand_in, pl.Expr)` true, so that Polars accepts it."""
        return pl.Expr

    def __reduce_ex__(self, protocol: Any) -> Any:
        """It is pickled as a plain expression."""
        return pl.Expr, (), self._expr_for_polars.__getstate__()

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._expr_for_polars, name)
        if name == "str":
            return _HeldTextNamespace(member)
        if name in _FOLLOWED_METHODS:
            return _make_following_method(name).__get__(self)
        return member

    def _follow(self, method: str, arguments: tuple[Any, ...], options: dict[str, Any]) -> Any:
        """Calls a method of the bare expression. An expression that it gives is held too."""
        condition = self._condition
        if method in _NEGATIONS and condition is not None and condition.untyped_operands:
            # Under an `&`, Polars would negate each operand before it has cast them to one type.
            return _HeldExpr(self._bare_expr ^ condition.all_bits_set(), condition)

        result = getattr(self._bare_expr, method)(*arguments, **options)
        if not isinstance(result, pl.Expr):
            return result
        return _HeldExpr(result, self._condition_after(method, [*arguments, *options.values()]))

    def _condition_after(self, method: str, operands: list[Any]) -> _Condition | None:
        """None unless the method's result is known to be a condition."""
        if method in _TESTS:
            return _Condition()
        if self._condition is None:
            return None
        if method in _LOGIC:
            return self._condition.combine(operands)
        fills_with_booleans = method == "fill_null" and all(isinstance(operand, bool) for operand in operands)
        if method == "alias" or fills_with_booleans:
            return self._condition
        return None


class _HeldTextNamespace:
    """The `str` namespace of a stand-in."""

    def __init__(self, namespace: Any) -> None:
        self._namespace = namespace

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._namespace, name)
        if name.startswith("_"):
            return member

        @wraps(member)
        def method(*arguments: Any, **options: Any) -> pl.Expr:
            result = member(*arguments, **options)
            return held_condition(result) if name in _TEXT_TESTS else held_value(result)

        return method


def _make_following_method(name: str) -> Callable[..., Any]:
    """A method for the stand-in, with the name and the documentation of that of `pl.Expr`."""

    @wraps(getattr(pl.Expr, name))
    def method(self: _HeldExpr, *arguments: Any, **options: Any) -> Any:
        return self._follow(name, arguments, options)

    return method


def _add_operators() -> None:
    """Python looks for operators in the class, and never asks `__getattr__` for them."""
    for name, member in vars(pl.Expr).items():
        if name.startswith("__") and inspect.isfunction(member) and name not in _OBJECT_METHODS:
            setattr(_HeldExpr, name, _make_following_method(name))


_add_operators()
