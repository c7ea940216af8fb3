"""The `Hierarchy` class."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Number
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypedDict

import polars as pl

from marginality._call import Column, TypedCall, scale_of
from marginality._messages import brief
from marginality._native import Tree
from marginality._tables import as_series, as_table, label_form, label_text, readable, stored_counts

if TYPE_CHECKING:
    from typing_extensions import Unpack

#: Far more than the deepest tree needs; only a list that holds itself gets here.
_MOST_NESTING = 1000
_FORMAT_BY_ENDING = {"": "edges", ".csv": "edges", ".txt": "edges", ".hrc": "hrc", ".json": "json"}


class Options(TypedDict, total=False):
    depth: Literal["sample", "full"]
    unknown: Literal["error", "null"]
    edge_weights: Sequence[float] | None
    null_values: str | Iterable[str | float] | None
    ignore: str | Iterable[str] | None


SeveralParents = Literal["error", "first", "deepest"]
Format = Literal[
    "edges", "levels", "arx", "paths", "prefixes", "sections", "outline", "padded", "depths", "indented",
    "hrc", "ncbi", "json", "obo", "turtle", "rdfxml",
]  # fmt: skip


class Svg(str):
    """SVG text, which a notebook shows as a picture."""

    def _repr_svg_(self) -> str:
        return str(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a file."""
        Path(path).write_text(self, encoding="utf-8")


def _baseline(baseline: Any) -> pl.DataFrame:
    """Values, with their counts if it is a stored table."""
    if isinstance(baseline, pl.LazyFrame | Mapping) or hasattr(baseline, "columns"):
        table = as_table(baseline)
    else:
        table = as_series(baseline).to_frame()
    is_values = table.width == 1 and not table.dtypes[0].is_nested()
    return table.select(value=pl.first()) if is_values else stored_counts("plot", table)


def _outline(nested: Any) -> Iterator[tuple[int, str]]:
    """Each label with its level, in order and without recursion."""
    pending: list[tuple[int, bool, Iterator[Any]]] = [(0, False, iter([nested]))]
    while pending:
        level, has_keys, items = pending[-1]
        item = next(items, pending)
        if item is pending:
            pending.pop()
            continue
        if has_keys:
            label, item = item
            if item is not None and (isinstance(item, str) or not isinstance(item, Iterable)):
                raise TypeError(
                    f"the children of {brief(label)} must be a list, a dict or None, but they are {brief(item)}; "
                    "for a dict from child to parent, use from_edges"
                )
            yield level, label_text(label)
            level += 1
        if len(pending) > _MOST_NESTING:
            raise ValueError("the lists are nested too deeply; a list may not hold itself")
        if isinstance(item, Mapping):
            pending.append((level, True, iter(item.items())))
        elif isinstance(item, Iterable) and not isinstance(item, str):
            pending.append((level, False, iter(item)))
        elif item is not None:
            yield level, label_text(item)


def _settings(**given: Any) -> dict[str, str]:
    """Reader options as the text that SQL would give."""
    if given.get("lengths") is not None:
        given["lengths"] = ",".join(map(str, given["lengths"])) or None
    return {name: str(value) for name, value in given.items() if value is not None}


def _from_table(source: Any, levels: Sequence[str] | None = None, **given: Any) -> Tree:
    if isinstance(levels, str):
        raise TypeError(f"levels must be a list of column names, but it is {brief(levels)}")
    codes = [*(given.get(name) for name in ("child", "parent", "column")), *(levels or ())]
    named = [str(name) for name in codes if name is not None]
    columns = [readable(column, named) for column in as_table(source)]
    return Tree.from_table(columns, _settings(**given), None if levels is None else list(map(str, levels)))


def _one_column(values: Any) -> pl.DataFrame:
    if hasattr(values, "dtype") or hasattr(values, "type") or isinstance(values, str | pl.DataFrame | pl.LazyFrame):
        return as_series(values).alias("1").to_frame()
    return pl.Series("1", [label_text(value) for value in values], dtype=pl.String).to_frame()


class Hierarchy:
    """An immutable rooted tree of labels.

    Every constructor also takes the options of `with_options`. A hierarchy can be pickled, and the
    pickle opens in every later release.

    >>> print(h)
    Hierarchy(8 nodes, 5 leaves, depth 2)
    *
    ├─ circ
    │  ├─ angina
    │  └─ stroke
    └─ resp
       ├─ asthma
       ├─ copd
       └─ flu
    """

    __slots__ = ("_tree",)
    _tree: Tree

    def __init__(self) -> None:
        raise TypeError("make a Hierarchy with read, flat, or one of the from_ methods")

    @classmethod
    def _of(cls, tree: Tree) -> Hierarchy:
        hierarchy = object.__new__(cls)
        hierarchy._tree = tree
        return hierarchy

    @classmethod
    def _loaded(cls, tree: Tree, options: Options) -> Hierarchy:
        for warning in tree.warnings():
            warnings.warn(warning, stacklevel=3)
        return cls._of(tree).with_options(**options)

    @classmethod
    def flat(cls, **options: Unpack[Options]) -> Hierarchy:
        """Put every distinct value directly under the root.

        >>> df.select(mg.var_m("x", mg.Hierarchy.flat())).item()
        7.2
        """
        return cls._loaded(Tree.flat(), options)

    @classmethod
    def from_edges(
        cls,
        table: Any,
        child: str | None = None,
        parent: str | None = None,
        *,
        description: str | None = None,
        several_parents: SeveralParents | None = None,
        **options: Unpack[Options],
    ) -> Hierarchy:
        """From a table with a row per child, from (child, parent) pairs, or from a dict of child to parent.

        An empty parent, or the child itself, marks a top node. Columns that are not named are detected.
        Two parents for one child are an error, unless `several_parents` keeps the `"first"` or the `"deepest"`.

        >>> edges = pl.DataFrame({"code": ["resp", "flu"], "parent": [None, "resp"]})
        >>> mg.Hierarchy.from_edges(edges, child="code", parent="parent")
        Hierarchy(2 nodes, 1 leaf, depth 1)
        """
        if isinstance(table, Mapping) and all(isinstance(up, str | int | None) for up in table.values()):
            table = table.items()
        table = as_table(table, [name for name in (child, parent, description) if name and child and parent])
        if table.columns == ["1", "2"] and child is None and parent is None:
            child, parent = table.columns
        columns: dict[str, Any] = {"child": child, "parent": parent, "description": description}
        return cls._loaded(_from_table(table, format="edges", several_parents=several_parents, **columns), options)

    @classmethod
    def from_levels(
        cls,
        table: Any,
        levels: Sequence[str] | None = None,
        *,
        description: str | None = None,
        **options: Unpack[Options],
    ) -> Hierarchy:
        """From a table, or rows, with a column per level, coarse to fine. A row may end early.

        >>> table = pl.DataFrame({"chapter": ["resp", "circ"], "code": ["flu", None]})
        >>> mg.Hierarchy.from_levels(table, ["chapter", "code"]).ancestors("flu")
        ['resp', '*']
        """
        table = as_table(table, [*levels, *filter(None, [description])] if levels else None)
        return cls._loaded(_from_table(table, levels, format="levels", description=description), options)

    @classmethod
    def from_paths(cls, paths: Iterable[str], separator: str = " > ", **options: Unpack[Options]) -> Hierarchy:
        """From paths, each with an optional leading id, as in `7 - A > B`.

        >>> mg.Hierarchy.from_paths(["A > B", "A > C"], separator=" > ").ancestors("C")
        ['A']
        """
        return cls._loaded(_from_table(_one_column(paths), format="paths", separator=separator), options)

    @classmethod
    def from_prefixes(
        cls, codes: Iterable[str | int], lengths: Sequence[int] | None = None, **options: Unpack[Options]
    ) -> Hierarchy:
        """From codes whose parent is their longest listed prefix, or a range such as `31-33` around them.

        The prefixes with these `lengths` are added where they are missing.

        >>> mg.Hierarchy.from_prefixes(["31-33", "3111", "3211"], lengths=[3]).ancestors("3211")
        ['321', '31-33']
        """
        return cls._loaded(_from_table(_one_column(codes), format="prefixes", column="1", lengths=lengths), options)

    @classmethod
    def from_dict(cls, nested: Mapping[Any, Any], **options: Unpack[Options]) -> Hierarchy:
        """From a dict of each label to its children: a list, another such dict, or None.

        >>> mg.Hierarchy.from_dict({"resp": ["flu"], "circ": {"brain": ["stroke"]}}).depth
        3
        """
        return cls._loaded(Tree.from_outline(_outline(nested)), options)

    @classmethod
    def read(
        cls,
        source: Any,
        *,
        format: Format | None = None,
        child: str | None = None,
        parent: str | None = None,
        levels: Sequence[str] | None = None,
        column: str | None = None,
        description: str | None = None,
        separator: str | None = None,
        lengths: Sequence[int] | None = None,
        level_column: str | None = None,
        several_parents: SeveralParents | None = None,
        header: bool | None = None,
        footer: int | None = None,
        delimiter: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
        **options: Unpack[Options],
    ) -> Hierarchy:
        """From the path of a file, or from a Polars, pandas or Arrow table.

        What is not given is detected, and `print(h)` shows what was decided. docs/hierarchies.md has the
        layouts and each argument.

        >>> mg.Hierarchy.read("examples/icd.csv")
        Hierarchy(8 nodes, 5 leaves, depth 2)
        """
        layout = {"format": format, "child": child, "parent": parent, "column": column, "description": description}
        given: dict[str, Any] = {**layout, "separator": separator, "lengths": lengths}
        given |= {"level_column": level_column, "several_parents": several_parents, "footer": footer}
        if not isinstance(source, str | os.PathLike):
            return cls._loaded(_from_table(source, levels, **given), options)
        settings = _settings(**given, header=header, delimiter=delimiter, encoding=encoding, sheet=sheet)
        tree = Tree.read(os.path.expanduser(source), settings, None if levels is None else list(map(str, levels)))
        return cls._loaded(tree, options)

    def with_options(self, **options: Unpack[Options]) -> Hierarchy:
        """The same tree with some options changed.

        - `depth`: L, which edge weights count down from, is the depth of the deepest value in the
          `"sample"` (the default), or the `"full"` depth of the tree, so that groups share one scale.
        - `unknown`: a value that matches no label is an `"error"` (the default), or counts as `"null"`.
        - `edge_weights`: one positive weight per level, from the root down, in place of 2^(L-i).
        - `null_values`: values that count as null, such as `["", "?"]`, while other unknown ones stay errors.
        - `ignore`: characters dropped where nothing else matches, so that with `"."` `I509` finds `I50.9`.

        >>> df.select(mg.var_m("x", h.with_options(edge_weights=[1, 1]))).item()
        8.8
        """
        if stray := options.keys() - Options.__annotations__.keys():
            raise TypeError(
                f"there is no option {brief(min(stray))}; the options are {', '.join(Options.__annotations__)}"
            )
        changed: dict[str, object] = dict(options)
        if (weights := options.get("edge_weights")) is not None:
            changed["edge_weights"] = list(weights)
        if "null_values" in options:
            texts = options["null_values"]
            listed = (
                ()
                if texts is None
                else texts
                if isinstance(texts, Iterable) and not isinstance(texts, str)
                else [texts]
            )
            changed["null_values"] = [label_text(text) for text in listed]
        if "ignore" in options:
            changed["ignore"] = "".join(options["ignore"] or "")
        return self._of(self._tree.with_options(self._tree.options() | changed))

    @property
    def depth(self) -> int:
        """The deepest level; the root is at 0."""
        return self._tree.depth()

    def ancestors(self, value: str | float) -> list[str]:
        """The labels above a value, from its parent up to the root.

        >>> h.ancestors("flu")
        ['resp', '*']
        """
        return self._tree.ancestors(label_form(value))

    def children(self, value: str | float) -> list[str]:
        """The labels just below a value. One that would not lead back to its node is given as its full path.

        >>> h.children("*"), h.children("flu")
        (['circ', 'resp'], [])
        """
        return self._tree.children(label_form(value))

    def descendants(self, value: str | float) -> list[str]:
        """All labels below a value, in pre-order, and spelled as by `children`.

        >>> h.descendants("circ")
        ['angina', 'stroke']
        """
        return self._tree.descendants(label_form(value))

    def subtree(self, value: str | float) -> Hierarchy:
        """The branch that has this value as its root, with the same options. `edge_weights` stay with their edges.

        >>> "flu" in h.subtree("resp"), "stroke" in h.subtree("resp")
        (True, False)
        """
        return self._of(self._tree.subtree(label_form(value)))

    def to_frame(self) -> pl.DataFrame:
        """A row per node, in pre-order. A label that would not lead back to its node is its full path.

        >>> h.to_frame().row(2, named=True)
        {'label': 'angina', 'parent': 'circ', 'depth': 2, 'is_leaf': True, 'description': None}
        """
        return pl.DataFrame(self._tree.listing())

    def write(self, path: str | os.PathLike[str], format: Literal["edges", "arx", "hrc", "json"] | None = None) -> None:
        """Write the tree, without its options.

        By default it is tau-Argus for `.hrc`, nested objects for `.json`, and else an edge CSV. An ending that
        promises another format, such as `.xlsx`, gives a warning.
        """
        ending = Path(path).suffix.lower()
        self._tree.write(os.path.expanduser(path), format or _FORMAT_BY_ENDING.get(ending, "edges"))
        if format is None and ending not in _FORMAT_BY_ENDING:
            warnings.warn(
                f"{os.fspath(path)} holds comma-separated edges, whatever its ending says; name it .csv, .json or "
                ".hrc, give format='edges' to confirm, or write to_frame() in another format",
                stacklevel=2,
            )

    def check(self, values: Any) -> pl.DataFrame:
        """The values of a column that are unknown or ambiguous, the most frequent first.

        >>> h.check(["flu", "FLU ", "astma", "astma"]).rows(named=True)
        [{'value': 'astma', 'problem': 'unknown', 'rows': 2, 'suggestions': ['asthma']}]
        """
        column = values if isinstance(values, pl.LazyFrame) else as_series(values).to_frame().lazy()
        counted = column.group_by(pl.all().alias("value")).len().collect()
        distinct, scale = counted["value"], scale_of(counted["value"].dtype)
        if isinstance(distinct.dtype, pl.Decimal):
            distinct = distinct.to_physical()
        elif not distinct.dtype.is_integer():
            distinct = distinct.fill_nan(None) if distinct.dtype == pl.Float32 else readable(distinct, [])
        schema = {"value": pl.String(), "problem": pl.String(), "rows": pl.Int64(), "suggestions": pl.List(pl.String)}
        return pl.DataFrame(self._tree.check(distinct, scale, counted["len"].to_list()), schema=schema, orient="row")

    def plot(
        self,
        values: Any,
        *,
        weight: Any = None,
        title: str | None = None,
        lines: int | None = None,
        baseline: Any = None,
    ) -> Svg:
        """Draw the tree, pruned to `values`, as SVG text with a `save(path)` method.

        Size shows the count and colour the marginality. Small branches fold, to fit about `lines` lines. With a
        `baseline`, which is a `marginality_table` or other values, it shows which branches grew and shrank.

        >>> "resp  ◀ mean" in h.plot(df["x"])
        True
        >>> "+60.00" in h.plot(df["x"], baseline=df["y"])
        True
        """
        values = as_series(values)
        frame = pl.DataFrame({"value": values} | ({} if weight is None else {"weight": as_series(weight)}))
        call = TypedCall("plot", [self._tree], [Column(values.name, pl.col("value"), values.dtype, 0)])
        sample = call.beside(frame, [values.name, "weight"])
        stored = None if baseline is None else call.beside(_baseline(baseline), ["baseline", "count"])
        return Svg(call.native.plot(sample, stored, values.name if title is None else title, lines))

    def _native_kind(self, column: str) -> Tree:
        return self._tree

    def __contains__(self, value: object) -> bool:
        """Whether a value matches a label, even if it is that of several nodes. A flat hierarchy has every value."""
        return isinstance(value, str | Number) and value == value and self._tree.contains(label_form(value))

    def __len__(self) -> int:
        """The number of nodes, the root included."""
        return self._tree.node_count()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Hierarchy) and self._tree == other._tree

    def __hash__(self) -> int:
        return hash(self._tree)

    def __repr__(self) -> str:
        return self._tree.headline()

    def __str__(self) -> str:
        return self._tree.summary()

    def __getstate__(self) -> bytes:
        return self._tree.to_bytes()

    def __setstate__(self, state: bytes) -> None:
        self._tree = Tree.from_bytes(state)
