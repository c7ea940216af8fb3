"""Counts the rows of a query batch by batch, and then looks each batch up in the counts.

Each pass is a streaming query whose `map_batches` hands the batches to native code. That keeps the counts, and numbers
the groups. Polars then groups by those numbers, for the keys and for its own aggregates.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import polars as pl

from marginality import _batches, _native
from marginality._call import Settings
from marginality._columns import WEIGHTS
from marginality._query import Query
from marginality._recipe import output_name
from marginality._recognition import FoundStatistic
from marginality._tables import error_cause
from marginality._unstable import TypedExpr

_GROUP = "__marginality_group"
_MARK = "__marginality_mark"
_ROW_COUNT = "__marginality_row_count"
_HASH_SEEDS = (1, 2)


def key_name(position: int) -> str:
    return f"__marginality_key_{position}"


def result_name(position: int) -> str:
    return f"__marginality_result_{position}"


def key_hashes(keys: Sequence[pl.Expr]) -> list[pl.Expr]:
    """What the native index of groups takes for the keys."""
    return [key.hash(seed) for key in keys for seed in _HASH_SEEDS]


@contextmanager
def as_compute_errors(function: str) -> Iterator[None]:
    """What the core finds while a query runs is raised as it is from any expression."""
    try:
        yield
    except ValueError as error:
        raise pl.exceptions.ComputeError(f"{function}: {error}") from None


class StreamedCall:
    """A statistic on columns of known types. It reads its arguments by position."""

    def __init__(self, statistic: FoundStatistic, schema: pl.Schema) -> None:
        self.exprs = statistic.exprs
        self.reduction = statistic.reduction
        no_rows = pl.LazyFrame(schema=schema)
        columns = [next(iter(no_rows.select(expr).collect_schema().items())) for expr in self.exprs]
        inputs = [TypedExpr(pl.nth(position), dtype) for position, (_, dtype) in enumerate(columns)]
        names = [output_name(expr) or name for expr, (name, _) in zip(self.exprs, columns, strict=True)]
        self._call = statistic.recipe.typed_call(inputs, names)
        self._is_weighted = self._call.columns[-1].role == WEIGHTS

    def new_counter(self) -> _native.Counter:
        column_count = len(self.exprs) - self._is_weighted
        return _native.Counter(self._call.state, column_count, self.reduction.score is not None)

    def encode(self, groups: pl.Series | None, columns: Sequence[pl.Series]) -> "_native.EncodedBatch":
        encoded = _batches.evaluate_rows(self._call.encode(Settings(wide=True)), columns)
        ids = encoded.struct.unnest().get_columns() if len(columns) > 1 else [encoded]
        weights = ids.pop() if self._is_weighted else None
        return {"groups": groups, "ids": ids, "weights": weights}

    def results_from_counts(self, counter: _native.Counter, dtype: pl.DataType) -> pl.Series:
        """A result for each group. The plugin computes it as for any rows, with the counts as their weights."""
        reduction = replace(self.reduction, settings=self.reduction.settings | Settings(wide=True, weighted=True))
        reduce = self._call.reduce(reduction, pl.nth(0), is_imploded=True)
        pieces = [pl.Series(dtype=dtype)]
        while (groups := counter.take_groups()) is not None:
            results = _batches.evaluate_rows(reduce, [groups])
            if reduction.dtype_for_labels is not None:
                example_value = pl.Series(dtype=self._call.columns[0].dtype)
                results = _batches.cast_labels(reduction.dtype_for_labels, [results, example_value])
            pieces.append(results)
        return pl.concat(pieces)


@dataclass(frozen=True)
class Counted:
    index: _native.GroupIndex
    #: A row for each group, in the order of their numbers: its keys, and the result of each aggregate.
    groups: pl.DataFrame
    #: For each output with a result per row, by its position.
    scores: dict[int, _native.Scores]
    row_count: int
    mark_total: int


#: Takes the group of each row, if there are keys, and the arguments of some calls.
_BatchReader = Callable[[pl.Series | None, dict[int, list[pl.Series]]], None]


class Passes:
    """All passes over a query's rows but the one that gives each row its results."""

    def __init__(self, query: Query) -> None:
        self.query = query
        self.calls = {
            position: StreamedCall(output.statistic, query.schema)
            for position, output in enumerate(query.outputs)
            if output.statistic is not None
        }
        # Polars numbers the categories of a column anew once no series has its type.
        self._frame_that_pins_keys = pl.DataFrame(schema=query.schema)

    def count(self, mark: pl.Expr | None = None) -> Counted:
        """`mark` is a number for each row, which is added up."""
        index = _native.GroupIndex()
        counters = {position: call.new_counter() for position, call in self.calls.items()}

        def count_batch(groups: pl.Series | None, arguments: dict[int, list[pl.Series]]) -> None:
            for position, columns in arguments.items():
                counters[position].add(self.calls[position].encode(groups, columns))

        aggregates = [pl.col(key_name(position)).first() for position in range(len(self.query.keys))]
        for position, output in enumerate(self.query.outputs):
            if output.is_aggregate and output.statistic is None:
                aggregates.append(output.expr.alias(result_name(position)))
        groups = self._read(index.add, list(self.calls), count_batch, aggregates, mark)

        results, scores = {}, {}
        for position, counter in counters.items():
            call = self.calls[position]
            counter.finish(groups.height)
            if call.reduction.score is None:
                results[position] = call.results_from_counts(counter, self.query.outputs[position].dtype)
            else:
                min_count = call.reduction.settings.get("min_count", 0.0)
                scores[position] = counter.take_scores(call.reduction.score, min_count)

        terms = {
            position: scores.pop(position) for position in list(scores) if self.query.outputs[position].is_aggregate
        }
        results |= self._covariances(index, terms)
        columns = [result.head(groups.height).alias(result_name(position)) for position, result in results.items()]
        return Counted(index, groups.hstack(columns), scores, int(groups[_ROW_COUNT].sum()), int(groups[_MARK].sum()))

    def _covariances(self, index: _native.GroupIndex, scores: dict[int, _native.Scores]) -> dict[int, pl.Series]:
        """These take a second pass, which sums a term for each row."""

        def add_terms(groups: pl.Series | None, arguments: dict[int, list[pl.Series]]) -> None:
            for position, columns in arguments.items():
                scores[position].add_terms(self.calls[position].encode(groups, columns))

        if scores:
            self._read(index.find, list(scores), add_terms, [])
        with as_compute_errors(self.query.function):
            return {
                position: own.covariances(self.calls[position].reduction.score == "correlation")
                for position, own in scores.items()
            }

    def _read(
        self,
        number_groups: Callable[[list[pl.Series]], pl.Series],
        positions: list[int],
        read_batch: _BatchReader,
        aggregates: list[pl.Expr],
        mark: pl.Expr | None = None,
    ) -> pl.DataFrame:
        """One pass, which reads the arguments of the calls at `positions`. It gives the aggregates of each group."""
        keys = self.query.keys
        hashes = key_hashes(keys)

        def on_batch(inputs: Sequence[pl.Series]) -> pl.Series:
            unread = iter(inputs[len(hashes) :])
            arguments = {
                position: list(itertools.islice(unread, len(self.calls[position].exprs))) for position in positions
            }
            with as_compute_errors(self.query.function):
                groups = number_groups(list(inputs[: len(hashes)])) if keys else None
                read_batch(groups, arguments)
            return pl.zeros(len(inputs[0]), pl.UInt32, eager=True) if groups is None else groups

        inputs = [*hashes, *(expr for position in positions for expr in self.calls[position].exprs)]
        group = pl.map_batches(inputs, on_batch, pl.UInt32, is_elementwise=True) if inputs else pl.lit(0, pl.UInt32)
        added = [group.alias(_GROUP), *(key.alias(key_name(position)) for position, key in enumerate(keys))]
        added.append((pl.lit(0) if mark is None else mark).alias(_MARK))
        aggregates = [*aggregates, pl.sum(_MARK), pl.len().cast(pl.Int64).alias(_ROW_COUNT)]

        rows = self.query.rows.with_columns(added)
        query = rows.group_by(_GROUP).agg(aggregates).sort(_GROUP) if keys else rows.select(pl.max(_GROUP), *aggregates)
        with error_cause():
            return query.collect(engine="streaming")
