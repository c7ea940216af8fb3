"""Attributes, which are columns with a kind, and how whole tables of them are read as points."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from marginality import _native
from marginality._call import TypedCall
from marginality._columns import Column, NativeKind, Reading, Role
from marginality._hierarchy import Hierarchy
from marginality._messages import brief_list
from marginality._recipe import Kind
from marginality._registry import resolve_hierarchy
from marginality._tables import as_lazy, label_text, run_select

#: Per column: a hierarchy or its name, "numeric", or the levels of an ordinal attribute in order.
Attributes = Mapping[str, Hierarchy | str | Sequence[Any] | None]
#: A hierarchy, "numeric", or levels as text.
ResolvedKind = Hierarchy | str | list[str]
ResolvedAttributes = Mapping[str, ResolvedKind]


def resolve_attributes(function: str, attributes: Attributes) -> dict[str, ResolvedKind]:
    """Attributes with their hierarchies looked up and their levels as text."""
    if not isinstance(attributes, Mapping) or not attributes:
        raise TypeError(f"{function}: attributes must be a dict of each column to its hierarchy, 'numeric' or levels")
    return {name: _resolve_kind(function, name, kind) for name, kind in attributes.items()}


def _resolve_kind(function: str, column: str, kind: object) -> ResolvedKind:
    # A set has no order, so it cannot give levels.
    if isinstance(kind, Iterable) and not isinstance(kind, str | Mapping | set | frozenset):
        return [label_text(level) for level in kind]
    if kind == "numeric":
        return "numeric"
    return resolve_hierarchy(function, column, kind)


class _Numeric:
    def _native_kind(self, column: str) -> NativeKind:
        return None


@dataclass(frozen=True)
class _Ordinal:
    levels: list[str]

    def _native_kind(self, column: str) -> NativeKind:
        return self.levels


def attribute_kinds(attributes: ResolvedAttributes) -> list[Kind]:
    """The kinds of a call on these attributes."""
    kinds: list[Kind] = []
    for kind in attributes.values():
        if isinstance(kind, Hierarchy):
            kinds.append(kind)
        elif isinstance(kind, str):
            kinds.append(_Numeric())
        else:
            kinds.append(_Ordinal(kind))
    return kinds


@dataclass(frozen=True)
class PointTables:
    """Tables that one call has read, so that equal values have equal points in all of them."""

    state: _native.ExprState
    #: For each table, a column of points per attribute.
    tables: list[list[pl.Series]]


def read_points(function: str, attributes: ResolvedAttributes, *tables: Any) -> PointTables:
    """The attributes of each table, in the form that the core measures."""
    frames = [as_lazy(table, attributes) for table in tables]
    columns = []
    for frame in frames:
        columns.extend(_attribute_columns(function, attributes, frame))
    kinds = [kind._native_kind("") for kind in attribute_kinds(attributes)]
    call = TypedCall(function, kinds, columns)

    point_tables = []
    for table_index, frame in enumerate(frames):
        first_column = table_index * len(attributes)
        exprs = [call.encode_points(first_column + offset) for offset in range(len(attributes))]
        point_tables.append(_select_points(function, frame, exprs))
    return PointTables(call.state, point_tables)


def _attribute_columns(function: str, attributes: ResolvedAttributes, frame: pl.LazyFrame) -> list[Column]:
    schema = frame.collect_schema()
    columns = []
    for kind, name in enumerate(attributes):
        if name not in schema:
            raise ValueError(f"{function}: there is no column {name!r}; the table has {brief_list(schema)}")
        # By position, since Polars would take some names for patterns.
        expr = pl.nth(schema.names().index(name))
        columns.append(Column(name, expr, schema[name], Role(Reading.VALUES, kind)))
    return columns


def _select_points(function: str, frame: pl.LazyFrame, exprs: list[pl.Expr]) -> list[pl.Series]:
    """The plugin's own errors become ValueErrors, since the user called a function and wrote no query."""
    try:
        return run_select(frame, *exprs).get_columns()
    except pl.exceptions.ComputeError as error:
        if not str(error).startswith(f"{function}: "):
            raise
        raise ValueError(str(error)) from None
