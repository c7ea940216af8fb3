"""Hierarchies by name."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from marginality._columns import NativeKind
from marginality._hierarchy import Hierarchy
from marginality._messages import brief, brief_list
from marginality._recipe import Kind, output_name

IntoHierarchy = Hierarchy | str | None

registered: dict[str, Hierarchy] = {}


def register_hierarchy(name: str, hierarchy: Hierarchy) -> None:
    """Let `name` stand for a hierarchy, and make it the one for columns of that name.

    An expression takes its hierarchy when it is written, so registering again does not change it.

    Args:
        name: The name to give in place of the hierarchy.
        hierarchy: The hierarchy that the name stands for.

    Examples:
        >>> mg.register_hierarchy("x", h)
        >>> df.select(mg.var_m("x"), mg.var_m("y", "x")).row(0)
        (12.0, 12.8)
    """
    if not isinstance(name, str) or not isinstance(hierarchy, Hierarchy):
        raise TypeError(
            f"register_hierarchy takes a name and a Hierarchy, but got {brief(name)} and {brief(hierarchy)}"
        )
    registered[name] = hierarchy


def resolve_hierarchy(function: str, column: str, hierarchy: object) -> Hierarchy:
    """The hierarchy that the user means: one that was passed, one that was named, or the one named like the column."""
    if isinstance(hierarchy, Hierarchy):
        return hierarchy
    if hierarchy is None:
        return _look_up(function, column, column, registered)
    if hierarchy == "flat" and "flat" not in registered:
        return Hierarchy.flat()
    if isinstance(hierarchy, str):
        return _look_up(function, column, hierarchy, registered)
    raise TypeError(f"{function}: column {column!r}: expected a Hierarchy or its name, but found {brief(hierarchy)}")


def hierarchy_for(function: str, column: pl.Expr, hierarchy: IntoHierarchy) -> Kind:
    """Like `resolve_hierarchy`, for an expression, which may be a selector."""
    name = output_name(column)
    if hierarchy is None and not name:
        return _HierarchyByColumnName(function, dict(registered))
    return resolve_hierarchy(function, name, hierarchy)


@dataclass(frozen=True)
class _HierarchyByColumnName:
    """Puts off the look-up for a selector, whose columns are not known until it is planned."""

    function: str
    #: What was registered when the expression was written.
    known: dict[str, Hierarchy]

    def _native_kind(self, column: str) -> NativeKind:
        return _look_up(self.function, column, column, self.known)._tree


def _look_up(function: str, column: str, name: str, known: Mapping[str, Hierarchy]) -> Hierarchy:
    if name not in known:
        raise ValueError(
            f"{function}: column {column!r}: there is no hierarchy named {name!r}; "
            f"known names: {brief_list(sorted(known))}; "
            "pass one, or add it with register_hierarchy"
        )
    return known[name]
