"""The LazyFrame of `score`: it counts when it starts to run, and then gives each row its results.

Polars' stable API has no call for the start or the end of a query. So both are put into the rows' own stream:

    concat(no rows, which take the first pass to make;  the rows, each with its mark;  one last row)
    the running total of the marks, which in the last row must be the total that the first pass saw
    that last row is dropped
    each remaining row is looked up

A mark is a hash of the row's keys and arguments. No row can be looked up before the counts are there, since its running
total needs all that comes before it. And no later filter can pass that total to change the sample.
"""

import uuid
from collections.abc import Sequence
from functools import partial
from typing import Any
from weakref import WeakValueDictionary

import polars as pl

from marginality import _native
from marginality._deferred import deferred
from marginality._passes import Counted, Passes, as_compute_errors, key_hashes, result_name
from marginality._query import Query

_MARK = "__marginality_mark"
_IS_LAST = "__marginality_is_last"
_IS_KEPT = "__marginality_is_kept"
#: Marks are below this, so that half a trillion of them add up in 64 bits.
_MARK_BOUND = 2**24 - 3

_scorings: "WeakValueDictionary[uuid.UUID, Scoring]" = WeakValueDictionary()


def _find_or_make(identity: uuid.UUID, query: Query) -> "Scoring":
    return _scorings.get(identity) or Scoring(query, identity)


class Scoring:
    """What the steps of one LazyFrame share: the counts of its latest run."""

    def __init__(self, query: Query, identity: uuid.UUID | None = None) -> None:
        self._query = query
        self._passes = Passes(query)
        self._counted: Counted | None = None
        self._identity = identity or uuid.uuid4()
        _scorings[self._identity] = self

    def __reduce__(self) -> tuple[Any, ...]:
        """Polars pickles each step by itself, and they must find one object again."""
        return _find_or_make, (self._identity, self._query)

    def frame(self) -> pl.LazyFrame:
        query = self._query
        marked = query.rows.with_columns(self._mark().alias(_MARK), pl.lit(False).alias(_IS_LAST))
        schema = marked.collect_schema()
        no_rows = deferred(partial(self._count, schema), schema)
        last_row = (
            pl.DataFrame(schema=schema)
            .clear(1)
            .with_columns(pl.lit(0, pl.Int64).alias(_MARK), pl.lit(True).alias(_IS_LAST))
        )

        totals = pl.col(_MARK).cum_sum()
        is_kept = pl.map_batches([totals, _IS_LAST], self._check_last_row, pl.Boolean, is_elementwise=True)
        rows = pl.concat([no_rows, marked, last_row.lazy()]).with_columns(is_kept.alias(_IS_KEPT))
        rows = rows.filter(_IS_KEPT).drop(_MARK, _IS_LAST, _IS_KEPT)
        return rows.with_columns(self._result(position) for position in range(len(query.outputs)))

    def _mark(self) -> pl.Expr:
        columns = [*self._query.keys]
        for call in self._passes.calls.values():
            columns.extend(call.exprs)

        no_rows = pl.LazyFrame(schema=self._query.schema)
        mark = pl.lit(1, pl.UInt64)
        for position, column in enumerate(columns):
            # A weight that Polars has summed may differ in its last bits from one pass to the next.
            is_float = no_rows.select(column).collect_schema().dtypes()[0].is_float()
            stable_column = column.cast(pl.Float32) if is_float else column
            mark = mark.hash(position) ^ stable_column.hash(position)
        return (mark.hash(len(columns)) % _MARK_BOUND).cast(pl.Int64)

    def _result(self, position: int) -> pl.Expr:
        output = self._query.outputs[position]
        if output.statistic is None and not output.is_aggregate:
            return output.expr

        inputs = key_hashes(self._query.keys)
        if not output.is_aggregate:
            inputs.extend(self._passes.calls[position].exprs)
        # Without any other input, a column gives the number of rows.
        inputs = inputs or [pl.first()]
        return pl.map_batches(inputs, partial(self._look_up, position), output.dtype, is_elementwise=True).alias(
            output.name
        )

    def _count(self, schema: pl.Schema) -> pl.DataFrame:
        self._counted = self._passes.count(self._mark())
        return pl.DataFrame(schema=schema)

    def _counts(self) -> Counted:
        if self._counted is None:
            raise pl.exceptions.ComputeError("score: a row came before the counts; please report it")
        return self._counted

    def _check_last_row(self, inputs: Sequence[pl.Series]) -> pl.Series:
        totals, is_last = inputs
        if is_last.any() and totals.filter(is_last).item() != self._counts().mark_total:
            raise pl.exceptions.ComputeError(f"score: {_native.rows_changed_message()}")
        return ~is_last

    def _look_up(self, position: int, inputs: Sequence[pl.Series]) -> pl.Series:
        output = self._query.outputs[position]
        if inputs[0].is_empty():
            return pl.Series(dtype=output.dtype)

        counted = self._counts()
        hash_count = len(key_hashes(self._query.keys))
        with as_compute_errors("score"):
            groups = counted.index.find(list(inputs[:hash_count])) if hash_count else None
            if not output.is_aggregate:
                return counted.scores[position].look_up(
                    self._passes.calls[position].encode(groups, inputs[hash_count:])
                )
        by_group = counted.groups[result_name(position)]
        return by_group.new_from_index(0, len(inputs[0])) if groups is None else by_group.gather(groups)
