"""Hierarchies by name, and the kinds of attribute."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from marginality._call import Column, NativeKind, TypedCall
from marginality._hierarchy import Hierarchy
from marginality._messages import brief, listed
from marginality._recipe import Kind, name_of
from marginality._tables import as_lazy, collected, label_text

IntoHierarchy = Hierarchy | str | None
#: Per column: a hierarchy or its name, "numeric", or the levels of an ordinal attribute in order.
Attributes = Mapping[str, Hierarchy | str | Sequence[Any] | None]
#: The same, with hierarchies looked up and levels as text.
Settled = Mapping[str, Hierarchy | str | list[str]]

registered: dict[str, Hierarchy] = {}


def register_hierarchy(name: str, hierarchy: Hierarchy) -> None:
    """Let `name` stand for a hierarchy, and make it the one for columns of that name.

    An expression takes its hierarchy when it is written, so registering again does not change it.

    >>> mg.register_hierarchy("x", h)
    >>> df.select(mg.var_m("x"), mg.var_m("y", "x")).row(0)
    (12.0, 12.8)
    """
    if not isinstance(name, str) or not isinstance(hierarchy, Hierarchy):
        raise TypeError(
            f"register_hierarchy takes a name and a Hierarchy, but got {brief(name)} and {brief(hierarchy)}"
        )
    registered[name] = hierarchy


def _named(function: str, column: str, name: str, known: Mapping[str, Hierarchy]) -> Hierarchy:
    if name not in known:
        raise ValueError(
            f"{function}: column {column!r}: there is no hierarchy named {name!r}; "
            f"known names: {listed(sorted(known))}; "
            "pass one, or add it with register_hierarchy"
        )
    return known[name]


@dataclass(frozen=True)
class _ByColumnName:
    """For a selector, whose columns are not known until it is planned."""

    function: str
    known: dict[str, Hierarchy]

    def _native_kind(self, column: str) -> NativeKind:
        return _named(self.function, column, column, self.known)._tree


@dataclass(frozen=True)
class _Plain:
    levels: list[str] | None

    def _native_kind(self, column: str) -> NativeKind:
        return self.levels


def resolved(function: str, column: str, hierarchy: object) -> Hierarchy:
    if isinstance(hierarchy, Hierarchy):
        return hierarchy
    if hierarchy == "flat" and "flat" not in registered:
        return Hierarchy.flat()
    if hierarchy is None or isinstance(hierarchy, str):
        return _named(function, column, column if hierarchy is None else hierarchy, registered)
    raise TypeError(f"{function}: column {column!r}: expected a Hierarchy or its name, but found {brief(hierarchy)}")


def hierarchy_for(function: str, column: pl.Expr, hierarchy: IntoHierarchy) -> Kind:
    if hierarchy is None and not name_of(column):
        return _ByColumnName(function, dict(registered))
    return resolved(function, name_of(column), hierarchy)


def settled(function: str, attributes: Attributes) -> dict[str, Hierarchy | str | list[str]]:
    """Attributes with their hierarchies looked up and their levels as text."""
    if not isinstance(attributes, Mapping) or not attributes:
        raise TypeError(f"{function}: attributes must be a dict of each column to its hierarchy, 'numeric' or levels")
    kinds: dict[str, Hierarchy | str | list[str]] = {}
    for name, kind in attributes.items():
        if isinstance(kind, Iterable) and not isinstance(kind, str | Mapping | set | frozenset):
            kinds[name] = [label_text(level) for level in kind]
        else:
            kinds[name] = "numeric" if kind == "numeric" else resolved(function, name, kind)
    return kinds


def kinds_of(attributes: Settled) -> list[Kind]:
    return [
        kind if isinstance(kind, Hierarchy) else _Plain(None if isinstance(kind, str) else kind)
        for kind in attributes.values()
    ]


def read_points(function: str, attributes: Settled, *tables: Any) -> tuple[TypedCall, list[pl.Series]]:
    """The attributes of the first table, then of the next, in the form that the core measures."""
    frames, columns = [as_lazy(table, attributes) for table in tables], []
    for schema in map(pl.LazyFrame.collect_schema, frames):
        if missing := [name for name in attributes if name not in schema]:
            raise ValueError(f"{function}: there is no column {missing[0]!r}; the table has {listed(schema)}")
        columns += [
            Column(name, pl.nth(schema.names().index(name)), schema[name], at) for at, name in enumerate(attributes)
        ]
    call = TypedCall(function, [kind._native_kind("") for kind in kinds_of(attributes)], columns)
    width = len(attributes)
    try:
        read = [
            collected(frame, *(call.points(at * width + axis) for axis in range(width)))
            for at, frame in enumerate(frames)
        ]
    except pl.exceptions.ComputeError as error:
        if not str(error).startswith(f"{function}: "):
            raise
        raise ValueError(str(error)) from None
    return call, [points for frame in read for points in frame]
