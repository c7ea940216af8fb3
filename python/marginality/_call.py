"""The plugin calls of one function, on columns whose types are known."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypedDict

import polars as pl
from polars.plugins import register_plugin_function

from marginality import _native
from marginality._columns import WEIGHTS, Column, NativeKind, Reading, Role, check_comparable
from marginality._conditions import MAY_FAIL
from marginality._tables import run_select

#: Trees with fewer nodes have 16-bit ids, which halves what a query holds.
_MIN_NODES_FOR_WIDE_IDS = 2**16 - 1


class Settings(TypedDict, total=False):
    """The arguments of a plugin call. `Kwargs` in src/polars/kwargs.rs explains each of them."""

    first_source: int
    points: bool
    wide: bool
    weighted: bool
    k: int
    min_count: float
    scales: list[float]


#: What a second pass finds for each row. `Counter` in src/python/passes.rs reads these names.
ScoreName = Literal["marginality", "coarse node", "covariance", "correlation"]


@dataclass(frozen=True)
class Reduction:
    """A plugin function that sees each group whole."""

    plugin_function: str
    #: The type of what the plugin gives, in which labels are text.
    dtype: pl.DataType
    #: For a result that holds labels: the type to cast it to, given the type that the labels should have.
    dtype_for_labels: Callable[[pl.DataType], pl.DataType] | None = None
    settings: Settings = field(default_factory=Settings)
    #: The `value` and `count` of a sample to compare each group with.
    baseline: pl.DataFrame | None = None
    #: For a result that takes a look at the rows after they have been counted.
    score: ScoreName | None = None


class TypedCall:
    """One call of a function on typed columns.

    It owns the native state, which has the hierarchies and what has been looked up in them. The expressions that it
    writes hold only the id of that state.
    """

    def __init__(self, function: str, kinds: Sequence[NativeKind], columns: Sequence[Column]) -> None:
        self.function = function
        self.columns = list(columns)
        self._inputs = [column.plugin_input(function, kinds) for column in columns]
        _check_numeric_attributes(function, kinds, columns)

        self.state = _new_state(function, kinds, columns)
        self._layout = Settings(wide=any(map(_needs_wide_ids, kinds)), weighted=columns[-1].role == WEIGHTS)
        self._has_stored_sample = False

    def rowwise(self, plugin_function: str, settings: Settings | None = None) -> pl.Expr:
        """A result per row, straight from the columns."""
        return self._call_plugin(plugin_function, [*self._inputs, MAY_FAIL], settings or Settings())

    def encode(self, settings: Settings) -> pl.Expr:
        """The first stage: each column's node ids or points, then any weights. Several come as a struct."""
        return self._call_plugin("encode", self._inputs, self._layout | settings)

    def encode_points(self, column: int) -> pl.Expr:
        """The points of one column alone."""
        return self._call_plugin("encode", [self._inputs[column]], Settings(first_source=column, points=True))

    def reduce(self, reduction: Reduction, encoded: pl.Expr, *, is_imploded: bool) -> pl.Expr:
        """The second stage: one result per group, which is the same whether `encoded` is imploded or not.

        Imploded, all groups take one call, but Polars holds the columns in full. Otherwise only the node ids are
        held, but each group takes a call.
        """
        if reduction.baseline is not None:
            self._store_sample(reduction.baseline, self.state.set_baseline)
        settings = self._layout | reduction.settings
        return self._call_plugin(reduction.plugin_function, [encoded], settings, is_aggregate=not is_imploded)

    def score_against(self, counts: pl.DataFrame) -> None:
        """Gives `marginality_against` the `value` and `count` of its sample."""
        self._store_sample(counts, self.state.set_scorer)

    def encode_table(self, table: pl.DataFrame, values_name: str, weights_name: str) -> "_native.EncodedRows":
        """Reads another table's values, and any second column as their weights, with this call's node ids.

        The names are those that errors give to the two columns.
        """
        columns = [Column(values_name, pl.col(table.columns[0]), table.dtypes[0], Role(Reading.VALUES, kind=0))]
        has_weights = table.width > 1
        if has_weights:
            columns.append(Column(weights_name, pl.col(table.columns[1]), table.dtypes[1], WEIGHTS))

        call = TypedCall(self.function, [self.state], columns)
        encoded = run_select(table.lazy(), call.encode(Settings(wide=True)), engine="in-memory").to_series()
        if not has_weights:
            return {"ids": encoded, "weights": None}
        ids, weights = encoded.struct.unnest().get_columns()
        return {"ids": ids, "weights": weights}

    def _store_sample(self, counts: pl.DataFrame, store: "Callable[[_native.EncodedRows], None]") -> None:
        """Polars plans a call many times, and the sample is read only the first time."""
        if not self._has_stored_sample:
            store(self.encode_table(counts, "stored value", "stored count"))
            self._has_stored_sample = True

    def _call_plugin(
        self, plugin_function: str, inputs: Sequence[pl.Expr], settings: Settings, *, is_aggregate: bool = False
    ) -> pl.Expr:
        return register_plugin_function(
            plugin_path=_native.__file__,
            function_name=plugin_function,
            args=inputs,
            kwargs={"state": self.state.id, **settings},
            is_elementwise=not is_aggregate,
            returns_scalar=is_aggregate,
        )


#: Writes the plugin call of a row-wise function.
RowwiseBuilder = Callable[[TypedCall], pl.Expr]


def _check_numeric_attributes(function: str, kinds: Sequence[NativeKind], columns: Sequence[Column]) -> None:
    for index, kind in enumerate(kinds):
        if kind is None:
            check_comparable(function, [column for column in columns if column.role.kind == index])


def _new_state(function: str, kinds: Sequence[NativeKind], columns: Sequence[Column]) -> _native.ExprState:
    # In the plugin every column has a kind, so weights and depths get a numeric one after the call's kinds.
    plain_numbers = len(kinds)
    sources = [column.describe(plain_numbers if column.role.kind is None else column.role.kind) for column in columns]
    return _native.ExprState(function, [*kinds, None], sources)


def _needs_wide_ids(kind: NativeKind) -> bool:
    """A flat hierarchy gains a node for each new value, so its size is not known."""
    return isinstance(kind, _native.Tree) and (kind.is_flat() or kind.node_count() >= _MIN_NODES_FOR_WIDE_IDS)
