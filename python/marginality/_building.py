"""From Python's tables, lists and dicts to a native tree."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from marginality import _native
from marginality._messages import brief
from marginality._native import Tree
from marginality._tables import as_series, as_table, cast_for_core, is_collection, label_text

#: Far more than the deepest tree needs; only a list that holds itself gets here.
_MAX_NESTING = 1000
_EXHAUSTED = object()


def tree_from_file(path: str | os.PathLike[str], levels: Sequence[str] | None, **reader_options: Any) -> Tree:
    settings = _as_text_settings(reader_options)
    return Tree.read(os.path.expanduser(path), settings, _level_names(levels))


def tree_from_table(source: Any, levels: Sequence[str] | None = None, **reader_options: Any) -> Tree:
    if isinstance(levels, str):
        raise TypeError(f"levels must be a list of column names, but it is {brief(levels)}")

    named_columns = [reader_options.get(option) for option in ("child", "parent", "column")]
    code_columns = [str(name) for name in [*named_columns, *(levels or ())] if name is not None]
    columns = [cast_for_core(column, code_columns) for column in as_table(source)]
    return Tree.from_table(columns, _as_text_settings(reader_options), _level_names(levels))


def tree_from_nested(nested: Any) -> Tree:
    return Tree.from_outline(_outline(nested))


def one_column_table(values: Any) -> pl.DataFrame:
    """The values in a column named 1."""
    is_array = hasattr(values, "dtype") or hasattr(values, "type")
    # Text is no column, and `as_series` says so.
    if is_array or isinstance(values, str | pl.DataFrame | pl.LazyFrame):
        return as_series(values).alias("1").to_frame()
    return pl.Series("1", [label_text(value) for value in values], dtype=pl.String).to_frame()


def _level_names(levels: Sequence[str] | None) -> list[str] | None:
    return None if levels is None else [str(name) for name in levels]


def _as_text_settings(reader_options: Mapping[str, Any]) -> dict[str, str]:
    """Reader options as the text that SQL would give. Those that are None are left out."""
    settings = dict(reader_options)
    if settings.get("lengths") is not None:
        settings["lengths"] = ",".join(map(str, settings["lengths"])) or None
    return {name: str(value) for name, value in settings.items() if value is not None}


@dataclass(frozen=True)
class _OpenContainer:
    """A list or a dict that `_outline` is in the middle of."""

    #: The level of the labels in it.
    level: int
    remaining_items: Iterator[Any]
    #: Whether each item is a label with its children.
    is_dict: bool


def _outline(nested: Any) -> Iterator[_native.OutlineLine]:
    """Each label with its level, in order. It keeps a stack of its own, so that a deep tree is no RecursionError.

    `{"a": ["b", {"c": ["d"]}]}` gives a at level 0, b and c at level 1, and d at level 2.
    """
    stack = [_OpenContainer(0, iter([nested]), is_dict=False)]
    while stack:
        container = stack[-1]
        item: Any = next(container.remaining_items, _EXHAUSTED)
        if item is _EXHAUSTED:
            stack.pop()
            continue

        level = container.level
        if container.is_dict:
            label, children = item
            _check_children(label, children)
            yield {"level": level, "label": label_text(label)}
            item = children
            level += 1

        if len(stack) > _MAX_NESTING:
            raise ValueError("the lists are nested too deeply; a list may not hold itself")
        if isinstance(item, Mapping):
            stack.append(_OpenContainer(level, iter(item.items()), is_dict=True))
        elif is_collection(item):
            stack.append(_OpenContainer(level, iter(item), is_dict=False))
        elif item is not None:
            yield {"level": level, "label": label_text(item)}


def _check_children(label: object, children: object) -> None:
    if children is not None and not is_collection(children):
        raise TypeError(
            f"the children of {brief(label)} must be a list, a dict or None, but they are {brief(children)}; "
            "for a dict from child to parent, use from_edges"
        )
