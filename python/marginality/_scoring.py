"""The LazyFrame of `score`: it counts when it starts to run, and then gives each row its results.

Polars' stable API has no call for the start or the end of a query. So both are put into the rows' own stream:

    1. concat: no rows, which take the first pass to make; the rows, each with its mark; and one last row
    2. number the rows
    3. check them against the first pass, and drop the last one
    4. look each row up

No row has a number before the first pass has ended, and the last one's number is that of the rows. A mark is a hash of
the row's keys and arguments. A running total of the marks would need no state, but Polars buffers the other columns
without bound while it computes one.
"""

import math
import threading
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
_NUMBER = "__marginality_number"
#: Marks are below this, so that half a trillion of them add up in 64 bits.
_MARK_BOUND = 2**24 - 3

_scorings: "WeakValueDictionary[uuid.UUID, Scoring]" = WeakValueDictionary()


class _Run:
    """The counts of a first pass, and what the second has seen so far."""

    def __init__(self, counted: Counted) -> None:
        self.counted = counted
        self._lock = threading.Lock()
        self._row_count = self._number_total = self._mark_total = 0

    def has_same_rows(self, numbers: pl.Series, marks: pl.Series) -> bool:
        """Takes a batch, in any order, and says whether all is as it was so far. Only the last row has no mark."""
        expected_rows = self.counted.row_count
        last_numbers = numbers.filter(marks.is_null()) if marks.has_nulls() else numbers.clear()
        if any(number != expected_rows for number in last_numbers):
            return False

        number_total = int(numbers.cast(pl.UInt64).sum()) - int(last_numbers.sum())
        with self._lock:
            self._row_count += marks.count()
            self._number_total += number_total
            self._mark_total += int(marks.sum())
            # A query may run this frame twice at once, as in a join with itself. Then these are not each row once.
            has_each_row = self._row_count == expected_rows and self._number_total == math.comb(expected_rows, 2)
            return not has_each_row or self._mark_total == self.counted.mark_total


def _same_frame(frame: pl.DataFrame) -> pl.DataFrame:
    return frame


def _find_or_make(identity: uuid.UUID, query: Query) -> "Scoring":
    return _scorings.get(identity) or Scoring(query, identity)


class Scoring:
    """What the steps of one LazyFrame share: the counts of its latest run."""

    def __init__(self, query: Query, identity: uuid.UUID | None = None) -> None:
        self._query = query
        self._passes = Passes(query)
        self._run: _Run | None = None
        self._identity = identity or uuid.uuid4()
        _scorings[self._identity] = self

    def __reduce__(self) -> tuple[Any, ...]:
        """Polars pickles each step by itself, and they must find one object again."""
        return _find_or_make, (self._identity, self._query)

    def frame(self) -> pl.LazyFrame:
        query = self._query
        marked = query.rows.with_columns(self._mark().alias(_MARK))
        schema = marked.collect_schema()
        no_rows = deferred(partial(self._count, schema), schema)
        last_row = pl.DataFrame(schema=schema).clear(1).lazy()

        rows = pl.concat([no_rows, marked, last_row]).with_row_index(_NUMBER)
        is_kept = pl.map_batches([_NUMBER, _MARK], self._check_rows, pl.Boolean, is_elementwise=True)
        rows = rows.filter(is_kept).drop(_NUMBER, _MARK)
        # A later filter must not take rows away before they are checked.
        rows = rows.map_batches(
            _same_frame,
            streamable=True,
            predicate_pushdown=False,
            projection_pushdown=True,
            validate_output_schema=False,
        )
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
            mark = mark.hash(position) ^ stable_column.hash(position).fill_null(0)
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
        result = pl.map_batches(inputs, partial(self._look_up, position), output.dtype, is_elementwise=True)
        return result.alias(output.name)

    def _count(self, schema: pl.Schema) -> pl.DataFrame:
        self._run = _Run(self._passes.count(self._mark()))
        return pl.DataFrame(schema=schema)

    def _latest_run(self) -> _Run:
        if self._run is None:
            raise pl.exceptions.ComputeError("score: a row came before the counts; please report it")
        return self._run

    def _check_rows(self, inputs: Sequence[pl.Series]) -> pl.Series:
        """Whether each row is one of the table's."""
        numbers, marks = inputs
        if not numbers.is_empty() and not self._latest_run().has_same_rows(numbers, marks):
            raise pl.exceptions.ComputeError(f"score: {_native.rows_changed_message()}")
        return marks.is_not_null()

    def _look_up(self, position: int, inputs: Sequence[pl.Series]) -> pl.Series:
        output = self._query.outputs[position]
        if inputs[0].is_empty():
            return pl.Series(dtype=output.dtype)

        counted = self._latest_run().counted
        hash_count = len(key_hashes(self._query.keys))
        with as_compute_errors("score"):
            groups = counted.index.find(list(inputs[:hash_count])) if hash_count else None
            if not output.is_aggregate:
                batch = self._passes.calls[position].encode(groups, inputs[hash_count:])
                return counted.scores[position].look_up(batch)
        by_group = counted.groups[result_name(position)]
        return by_group.new_from_index(0, len(inputs[0])) if groups is None else by_group.gather(groups)
