"""Keeps a row-wise call where its user wrote it, so that it sees only the rows that reach it.

Polars takes an elementwise call for one that cannot fail. It moves a filter on one ahead of other filters and joins,
and into a scan, which runs it on cut-off statistics, dictionaries and the names of partitions. Two additions that
change no value prevent this, while the call still streams and other filters still pass it:

- `MAY_FAIL` as an input. Polars moves no filter that may fail past a step that removes rows.
- `& True` on a condition. Polars splits that off as a filter of its own, which is such a step even on a bare scan.

Should Polars see through them, the worst outcome is an error about a value in no remaining row.
"""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, cast

import polars as pl

#: It is 0. Polars spells it out in errors, and a typed index is shorter there.
MAY_FAIL = pl.lit([0]).list.get(pl.lit(0, pl.Int64))

_COMPARISONS = ["eq", "ne", "lt", "le", "gt", "ge"]
#: Methods whose result is Boolean, whatever they are given.
_TESTS = {
    *_COMPARISONS,
    *(f"__{name}__" for name in _COMPARISONS),
    *("eq_missing", "ne_missing", "is_in", "is_between", "is_close", "is_null", "is_not_null"),
    *("is_nan", "is_not_nan", "is_finite", "is_infinite"),
}
_TEXT_TESTS = {"contains", "contains_any", "starts_with", "ends_with"}
_NEGATIONS = {"not_", "__invert__"}
_LOGIC = {*_NEGATIONS, "and_", "or_", "xor", "__and__", "__rand__", "__or__", "__ror__", "__xor__", "__rxor__"}
#: Other methods that often stand between a call and a test of it.
_STEPS = {"alias", "fill_null", "fill_nan", "cast", "replace", "round", "abs", "sqrt", "log", "pow", "clip"}
#: The special methods that a stand-in must not pass on.
_OBJECT_METHODS = {"__init__", "__getattr__", "__getstate__", "__setstate__"}


def held_value(expr: pl.Expr) -> pl.Expr:
    """The same expression, whose tests get their `& True`."""
    return cast(pl.Expr, _Held(expr, None))


def held_condition(expr: pl.Expr) -> pl.Expr:
    """The same Boolean expression, which no filter takes into a scan."""
    return cast(pl.Expr, _Held(expr, []))


class _Held:
    """A stand-in for an expression with a row-wise call, since only a whole condition can take the `& True`.

    It is no subclass: Python would turn `pl.col("a") < call` into `call > pl.col("a")`, and so rename the result.
    """

    def __init__(self, expr: pl.Expr, mixed_with: list[Any] | None) -> None:
        """`mixed_with` is None for a value. For a condition, it lists the operands of unknown type in its logic."""
        self._bare = expr
        self._expr = expr if mixed_with is None else expr & _always_true(mixed_with)
        self._mixed_with = mixed_with

    @property  # type: ignore[misc]
    def __class__(self) -> type[pl.Expr]:  # type: ignore[override]
        return pl.Expr

    def __reduce_ex__(self, protocol: Any) -> Any:
        return pl.Expr, (), self._expr.__getstate__()

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._expr, name)
        if name == "str":
            return _HeldText(member)
        if name in _TESTS or name in _LOGIC or name in _STEPS:
            return _following(name).__get__(self)
        return member

    def _mixed_with_after(self, method: str, operands: list[Any]) -> list[Any] | None:
        """None unless the method's result is known to be a condition."""
        if method in _TESTS:
            return []
        if self._mixed_with is None:
            return None
        if method == "alias" or (method == "fill_null" and all(isinstance(value, bool) for value in operands)):
            return self._mixed_with
        if method not in _LOGIC:
            return None
        mixed_with = list(self._mixed_with)
        for operand in operands:
            is_condition = isinstance(operand, _Held) and operand._mixed_with is not None
            mixed_with += operand._mixed_with if is_condition else [operand]
        return mixed_with


def _always_true(mixed_with: list[Any]) -> pl.Expr:
    """Polars 1 lets `|` mix a Boolean with an integer, which a plain `& True` would cut to its last bit."""
    if not mixed_with:
        return pl.lit(True)
    no_bits = pl.lit(False)
    for operand in mixed_with:
        no_bits = pl.when(False).then(operand).otherwise(no_bits)
    return ~no_bits


def _following(name: str) -> Callable[..., Any]:
    """The method of `pl.Expr` with this name, for a stand-in. An expression that it gives is held too."""

    @wraps(getattr(pl.Expr, name))
    def method(self: _Held, *arguments: Any, **options: Any) -> Any:
        if name in _NEGATIONS and self._mixed_with:
            # Under an `&`, Polars would negate each operand before it has cast them to one type.
            return _Held(self._bare ^ _always_true(self._mixed_with), self._mixed_with)
        result = getattr(self._bare, name)(*arguments, **options)
        if not isinstance(result, pl.Expr):
            return result
        return _Held(result, self._mixed_with_after(name, [*arguments, *options.values()]))

    return method


class _HeldText:
    """The `str` namespace of a stand-in."""

    def __init__(self, namespace: Any) -> None:
        self._namespace = namespace

    def __getattr__(self, name: str) -> Any:
        member = getattr(self._namespace, name)
        if name.startswith("_"):
            return member
        hold = held_condition if name in _TEXT_TESTS else held_value
        return wraps(member)(lambda *arguments, **options: hold(member(*arguments, **options)))


def _add_operators() -> None:
    """Python looks for them in the class, and never asks `__getattr__`."""
    for name, member in vars(pl.Expr).items():
        if name.startswith("__") and inspect.isfunction(member) and name not in _OBJECT_METHODS:
            setattr(_Held, name, _following(name))


_add_operators()
