"""The `Hierarchy` class."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from numbers import Number
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypedDict

import polars as pl

from marginality._building import one_column_table, tree_from_file, tree_from_nested, tree_from_table
from marginality._call import TypedCall
from marginality._columns import Column, Reading, Role, decimal_scale
from marginality._messages import brief
from marginality._native import Tree
from marginality._tables import (
    as_series,
    as_table,
    cast_for_core,
    is_collection,
    is_missing,
    label_text,
    native_label,
    stored_counts,
)

if TYPE_CHECKING:
    from typing_extensions import Unpack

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
    "hrc", "ncbi", "json", "obo", "turtle", "rdfxml", "icd10cm", "icd10cm_order", "claml", "fhir", "sdmx",
]  # fmt: skip


class Svg(str):
    """SVG text, which a notebook shows as a picture."""

    def _repr_svg_(self) -> str:
        return str(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to a file.

        Args:
            path: The SVG file to write.
        """
        Path(path).write_text(self, encoding="utf-8")


def _baseline_table(baseline: Any) -> pl.DataFrame:
    """Values, with their counts if it is a stored table."""
    if isinstance(baseline, pl.LazyFrame | Mapping) or hasattr(baseline, "columns"):
        table = as_table(baseline)
    else:
        table = as_series(baseline).to_frame()
    has_only_values = table.width == 1 and not table.dtypes[0].is_nested()
    return table.select(value=pl.first()) if has_only_values else stored_counts("plot", table)


def _null_value_texts(null_values: Any) -> list[str]:
    """From None, one value, or several."""
    if null_values is None:
        return []
    if is_collection(null_values):
        return [label_text(value) for value in null_values]
    return [label_text(null_values)]


def _cast_for_check(values: pl.Series) -> pl.Series:
    """Numbers keep their type, so that they match labels as they would in a statistic."""
    if isinstance(values.dtype, pl.Decimal):
        return values.to_physical()
    if values.dtype.is_integer():
        return values
    if values.dtype == pl.Float32:
        return values.fill_nan(None)
    return cast_for_core(values, code_columns=[])


def _warn_of_file_arguments(**arguments: object) -> None:
    """Warn of those that were given with a table, though they concern only a file."""
    for name, value in arguments.items():
        if value is not None:
            warnings.warn(f"{name} has no effect on a table that is already read; leave it out", stacklevel=3)


class Hierarchy:
    """An immutable rooted tree of labels.

    Make one with `read`, `flat` or one of the `from_` methods, which all take the options of `with_options` too. `value
    in h` tells whether a value matches a label, and `len(h)` is the number of nodes, the root included. A hierarchy can
    be pickled, and the pickle opens in every later release.

    Examples:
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
    def _wrap(cls, tree: Tree) -> Hierarchy:
        hierarchy = object.__new__(cls)
        hierarchy._tree = tree
        return hierarchy

    @classmethod
    def _finish_loading(cls, tree: Tree, options: Options) -> Hierarchy:
        """The last step of each constructor, which must call it directly for the warnings to name the user's line."""
        for warning in tree.warnings():
            warnings.warn(warning, stacklevel=3)
        return cls._wrap(tree).with_options(**options)

    @classmethod
    def flat(cls, **options: Unpack[Options]) -> Hierarchy:
        """Put every distinct value directly under the root.

        Args:
            **options: The options of `with_options`.

        Examples:
            >>> df.select(mg.var_m("x", mg.Hierarchy.flat())).item()
            7.2
        """
        return cls._finish_loading(Tree.flat(), options)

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

        An empty parent, or the child itself, marks a top node.

        Args:
            table: A Polars, pandas or Arrow table, the pairs, or the dict.
            child: The column of children. By default it is detected.
            parent: The column of their parents. By default it is detected.
            description: The column of titles, which are kept for display. By default it is one named like
                `description`, `title` or `name`.
            several_parents: What to do if a child has two parents: raise an `"error"` (the default), keep the
                `"first"`, or keep the `"deepest"`, which has the longest way up.
            **options: The options of `with_options`.

        Examples:
            >>> edges = pl.DataFrame({"code": ["resp", "flu"], "parent": [None, "resp"]})
            >>> mg.Hierarchy.from_edges(edges, child="code", parent="parent")
            Hierarchy(2 nodes, 1 leaf, depth 1)
        """
        if isinstance(table, Mapping) and all(isinstance(value, str | int | None) for value in table.values()):
            table = table.items()
        # Columns can be left unread only if none has to be detected.
        needed_columns = [name for name in (child, parent, description) if name] if child and parent else []
        table = as_table(table, needed_columns)
        came_as_pairs = table.columns == ["1", "2"]
        if came_as_pairs and child is None and parent is None:
            child, parent = table.columns

        tree = tree_from_table(
            table, format="edges", several_parents=several_parents, child=child, parent=parent, description=description
        )
        return cls._finish_loading(tree, options)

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

        Args:
            table: A Polars, pandas or Arrow table, or rows that are sequences of labels.
            levels: The columns that hold the levels, from the top down. By default the columns are taken as they stand.
            description: The column of titles, which are kept for display. By default it is one named like
                `description`, `title` or `name`.
            **options: The options of `with_options`.

        Examples:
            >>> table = pl.DataFrame({"chapter": ["resp", "circ"], "code": ["flu", None]})
            >>> mg.Hierarchy.from_levels(table, ["chapter", "code"]).ancestors("flu")
            ['resp', '*']
        """
        needed_columns = None
        if levels:
            needed_columns = [*levels, description] if description else list(levels)
        tree = tree_from_table(as_table(table, needed_columns), levels, format="levels", description=description)
        return cls._finish_loading(tree, options)

    @classmethod
    def from_paths(cls, paths: Iterable[str], separator: str = " > ", **options: Unpack[Options]) -> Hierarchy:
        """From paths, each with an optional leading id, as in `7 - A > B`.

        Args:
            paths: The paths, each from the top down.
            separator: The text between two labels of a path.
            **options: The options of `with_options`.

        Examples:
            >>> mg.Hierarchy.from_paths(["A > B", "A > C"], separator=" > ").ancestors("C")
            ['A']
        """
        tree = tree_from_table(one_column_table(paths), format="paths", separator=separator)
        return cls._finish_loading(tree, options)

    @classmethod
    def from_prefixes(
        cls, codes: Iterable[str | int], lengths: Sequence[int] | None = None, **options: Unpack[Options]
    ) -> Hierarchy:
        """From codes whose parent is their longest listed prefix, or a range such as `31-33` around them.

        Args:
            codes: The codes, as a list or a column.
            lengths: The prefixes with these lengths are added where they are missing.
            **options: The options of `with_options`.

        Examples:
            >>> mg.Hierarchy.from_prefixes(["31-33", "3111", "3211"], lengths=[3]).ancestors("3211")
            ['321', '31-33']
        """
        tree = tree_from_table(one_column_table(codes), format="prefixes", column="1", lengths=lengths)
        return cls._finish_loading(tree, options)

    @classmethod
    def from_dict(cls, nested: Mapping[Any, Any], **options: Unpack[Options]) -> Hierarchy:
        """From a dict of each label to its children: a list, another such dict, or None.

        Args:
            nested: The top labels, each with its children.
            **options: The options of `with_options`.

        Examples:
            >>> mg.Hierarchy.from_dict({"resp": ["flu"], "circ": {"brain": ["stroke"]}}).depth
            3
        """
        return cls._finish_loading(tree_from_nested(nested), options)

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

        What is not given is detected, and `print(h)` shows what was decided. Columns are given by name, or by position
        from 1. The manual shows each [layout](hierarchies.md#layouts), with the arguments that it uses.

        Args:
            source: The local path of a file, or a table.
            format: The layout, such as `"edges"`, `"levels"` or `"prefixes"`.
            child: In edges, the column of children. In nested JSON, the keys that hold the children.
            parent: In edges, the column of parents.
            levels: The columns that hold the levels. Beside a `format` of codes, the columns that stand above the top
                codes, such as a section.
            column: The column of codes, paths or labels. In nested JSON, the key of the labels.
            description: The column of titles, which are kept for display. By default it is one named like
                `description`, `title` or `name`.
            separator: In paths, the text between two labels.
            lengths: For `prefixes`, the lengths of the prefixes to add. For `padded`, after how many digits each level
                ends.
            level_column: For `depths`, the column that gives each row's level.
            several_parents: What to do if a child has two parents: raise an `"error"` (the default), keep the
                `"first"`, or keep the `"deepest"`, which has the longest way up.
            header: Whether the file has a row of column names.
            footer: How many rows to leave out at the end, such as notes and totals.
            delimiter: The character between the cells of a CSV file.
            encoding: The encoding of a text file, such as `"windows-1250"`.
            sheet: Which sheet of a workbook, code list of a FHIR or SDMX file, or list of a JSON file to read.
            **options: The options of `with_options`.

        Examples:
            >>> mg.Hierarchy.read("examples/icd.csv")
            Hierarchy(8 nodes, 5 leaves, depth 2)
        """
        layout: dict[str, Any] = {
            "format": format,
            "child": child,
            "parent": parent,
            "column": column,
            "description": description,
            "separator": separator,
            "lengths": lengths,
            "level_column": level_column,
            "several_parents": several_parents,
            "footer": footer,
        }
        if isinstance(source, str | os.PathLike):
            tree = tree_from_file(
                source, levels, **layout, header=header, delimiter=delimiter, encoding=encoding, sheet=sheet
            )
        else:
            _warn_of_file_arguments(header=header, delimiter=delimiter, encoding=encoding, sheet=sheet)
            tree = tree_from_table(source, levels, **layout)
        return cls._finish_loading(tree, options)

    def with_options(self, **options: Unpack[Options]) -> Hierarchy:
        """The same tree with some options changed.

        Keyword Args:
            depth (str): Where the depth L, which edge weights count down from, is taken: from the deepest value in
                the `"sample"` (the default), or from the `"full"` tree, so that groups share one scale.
            unknown (str): Whether a value that matches no label is an `"error"` (the default), or counts as `"null"`.
            edge_weights (Sequence[float]): One positive weight per level, from the root down, in place of 2^(L-i).
            null_values (str | Iterable[str | float]): Values that count as null, such as `["", "?"]`, while other
                unknown ones stay errors.
            ignore (str | Iterable[str]): Characters that are dropped where nothing else matches, so that with `"."`
                `I509` finds `I50.9`.

        Examples:
            >>> df.select(mg.var_m("x", h.with_options(edge_weights=[1, 1]))).item()
            8.8
        """
        known_names = Options.__annotations__.keys()
        unknown_names = options.keys() - known_names
        if unknown_names:
            raise TypeError(f"there is no option {brief(min(unknown_names))}; the options are {', '.join(known_names)}")

        changes: dict[str, object] = dict(options)
        edge_weights = options.get("edge_weights")
        if edge_weights is not None:
            changes["edge_weights"] = list(edge_weights)
        if "null_values" in options:
            changes["null_values"] = _null_value_texts(options["null_values"])
        if "ignore" in options:
            changes["ignore"] = "".join(options["ignore"] or "")
        return self._wrap(self._tree.with_options(self._tree.options() | changes))

    @property
    def depth(self) -> int:
        """The deepest level; the root is at 0."""
        return self._tree.depth()

    def ancestors(self, value: str | float) -> list[str]:
        """The labels above a value, from its parent up to the root.

        Args:
            value: The label of a node. It is matched as a value in a column is.

        Examples:
            >>> h.ancestors("flu")
            ['resp', '*']
        """
        return self._tree.ancestors(native_label(value))

    def children(self, value: str | float) -> list[str]:
        """The labels just below a value. One that would not lead back to its node is given as its full path.

        Args:
            value: The label of a node. It is matched as a value in a column is.

        Examples:
            >>> h.children("*"), h.children("flu")
            (['circ', 'resp'], [])
        """
        return self._tree.children(native_label(value))

    def descendants(self, value: str | float) -> list[str]:
        """All labels below a value, in pre-order, and spelled as by `children`.

        Args:
            value: The label of a node. It is matched as a value in a column is.

        Examples:
            >>> h.descendants("circ")
            ['angina', 'stroke']
        """
        return self._tree.descendants(native_label(value))

    def subtree(self, value: str | float) -> Hierarchy:
        """The branch that has this value as its root, with the same options. `edge_weights` stay with their edges.

        Args:
            value: The label of a node. It is matched as a value in a column is.

        Examples:
            >>> "flu" in h.subtree("resp"), "stroke" in h.subtree("resp")
            (True, False)
        """
        return self._wrap(self._tree.subtree(native_label(value)))

    def to_frame(self) -> pl.DataFrame:
        """A row per node, in pre-order. A label that would not lead back to its node is its full path.

        Examples:
            >>> h.to_frame().row(2, named=True)
            {'label': 'angina', 'parent': 'circ', 'depth': 2, 'is_leaf': True, 'description': None}
        """
        return pl.DataFrame(self._tree.listing())

    def write(self, path: str | os.PathLike[str], format: Literal["edges", "arx", "hrc", "json"] | None = None) -> None:
        """Write the tree, without its options.

        Args:
            path: The local file to write.
            format: The layout to write. By default it is tau-Argus for `.hrc`, nested objects for `.json`, and else an
                edge CSV. An ending that promises another format, such as `.xlsx`, then gives a warning.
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

        Args:
            values: The values themselves, such as `df["diag"]`, a list, or a table of one column.

        Examples:
            >>> h.check(["flu", "FLU ", "astma", "astma"]).rows(named=True)
            [{'value': 'astma', 'problem': 'unknown', 'rows': 2, 'suggestions': ['asthma']}]
        """
        column = values if isinstance(values, pl.LazyFrame) else as_series(values).to_frame().lazy()
        counts = column.group_by(pl.all().alias("value")).len().collect()
        distinct_values = counts["value"]
        findings = self._tree.check(
            _cast_for_check(distinct_values), decimal_scale(distinct_values.dtype), counts["len"].to_list()
        )
        schema = {"value": pl.String(), "problem": pl.String(), "rows": pl.Int64(), "suggestions": pl.List(pl.String)}
        return pl.DataFrame(findings, schema=schema)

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

        Size shows the count and colour the marginality.

        Args:
            values: The values themselves, such as `df["diag"]` or a list.
            weight: How many times each value counts, such as `df["visits"]`.
            title: The heading. By default it is the name of the column.
            lines: About how many lines to draw, 48 by default. Small branches fold to fit.
            baseline: A `marginality_table`, or other values. The picture then shows which branches grew and shrank.

        Examples:
            >>> "resp  ◀ mean" in h.plot(df["x"])
            True
            >>> "+60.00" in h.plot(df["x"], baseline=df["y"])
            True
        """
        values = as_series(values)
        columns = {"value": values}
        if weight is not None:
            columns["weight"] = as_series(weight)
        table = pl.DataFrame(columns)

        # The sample and the baseline are read through one call, so that their node ids agree.
        column = Column(values.name, pl.col("value"), values.dtype, Role(Reading.VALUES, kind=0))
        call = TypedCall("plot", [self._tree], [column])
        sample = call.encode_table(table, values.name, "weight")
        baseline_rows = None if baseline is None else call.encode_table(_baseline_table(baseline), "baseline", "count")
        return Svg(call.state.plot(sample, baseline_rows, values.name if title is None else title, lines))

    def _native_kind(self, column: str) -> Tree:
        """Makes a hierarchy a `Kind` of a call."""
        return self._tree

    def __contains__(self, value: object) -> bool:
        """Whether a value matches a label, even if it is that of several nodes. A flat hierarchy has every value."""
        return isinstance(value, str | Number) and not is_missing(value) and self._tree.contains(native_label(value))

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
