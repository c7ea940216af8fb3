"""What is known of a call before the types of its columns are."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Protocol

import polars as pl

from marginality._call import Reduction, TypedCall
from marginality._columns import Column, NativeKind, Reading, Role
from marginality._unstable import TypedExpr

IntoColumn = str | pl.Expr | pl.Series


class Kind(Protocol):
    """What an attribute's values are, such as the labels of a `Hierarchy`. Unlike a native kind, it can be pickled."""

    def _native_kind(self, column: str) -> NativeKind: ...


@dataclass(frozen=True, eq=False)
class Argument:
    """A column that the user passed, and how the function reads it."""

    expr: pl.Expr
    role: Role


def values_argument(column: IntoColumn | float, kind: int = 0) -> Argument:
    """A column with values of the call's kind at this index."""
    return Argument(as_expr(column), Role(Reading.VALUES, kind))


def as_expr(value: Any) -> pl.Expr:
    """Text names a column, as everywhere in Polars."""
    if isinstance(value, str):
        return pl.col(value)
    if isinstance(value, pl.Expr):
        return value
    return pl.lit(value)


def output_name(expr: pl.Expr) -> str:
    """The name of an expression's column. It is empty for a selector, whose columns are not known yet."""
    try:
        return expr.meta.output_name()
    except pl.exceptions.PolarsError:
        return ""


@dataclass(frozen=True, eq=False)
class Statistic:
    """The rest of a call with a sample, from which and its recipe the expression can be written again."""

    exprs: Sequence[pl.Expr]
    reduction: Reduction
    #: Whether it has a result per group, rather than per row.
    is_aggregate: bool


class Recipe:
    """All that a `TypedCall` needs except its typed columns.

    It travels in a serialised plan, and makes its typed calls in whichever process runs that plan.
    """

    def __init__(self, function: str, kinds: Sequence[Kind], roles: Sequence[Role]) -> None:
        self.function = function
        self._kinds = kinds
        self._roles = roles
        self._typed_calls: list[TypedCall] = []
        #: None for a row-wise call.
        self.statistic: Statistic | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """The typed calls are left out, since their native states belong to this process."""
        noted = _noted_recipes.get()
        if noted is not None:
            noted.append(self)
            return tuple, ()
        return Recipe, (self.function, self._kinds, self._roles), {"statistic": self.statistic}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        noted = _noted_recipes.get()
        if noted is not None:
            noted.append(self)

    def typed_call(self, inputs: Sequence[TypedExpr], names: Sequence[str]) -> TypedCall:
        """The call on these columns.

        Calls are kept. Polars asks again for every schema that it resolves and for every batch, and the expressions
        that a call has written need its state alive.
        """
        columns = [
            Column(name, typed.expr, typed.dtype, role)
            for name, typed, role in zip(names, inputs, self._roles, strict=True)
        ]
        for call in self._typed_calls:
            if all(map(Column.is_same, call.columns, columns)):
                return call

        call = TypedCall(self.function, self._native_kinds(columns), columns)
        self._typed_calls.append(call)
        return call

    def _native_kinds(self, columns: Sequence[Column]) -> list[NativeKind]:
        """A hierarchy that was left out is found by the name of its first column."""
        native_kinds = []
        for index, kind in enumerate(self._kinds):
            first_column = next(column for column in columns if column.role.kind == index)
            native_kinds.append(kind._native_kind(first_column.name))
        return native_kinds


_noted_recipes: ContextVar[list[Recipe] | None] = ContextVar("noted_recipes", default=None)


@contextmanager
def noting_recipes() -> Iterator[list[Recipe]]:
    """Lists each recipe that is pickled or unpickled meanwhile. A pickle is then empty, to spare the hierarchies."""
    noted: list[Recipe] = []
    token = _noted_recipes.set(noted)
    try:
        yield noted
    finally:
        _noted_recipes.reset(token)
