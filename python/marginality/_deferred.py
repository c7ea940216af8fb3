"""A LazyFrame whose rows come from a Python function, each time that it runs."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import polars as pl

from marginality import _unstable

Compute = Callable[[], pl.DataFrame]

_IS_INTERRUPTED = "__marginality_is_interrupted"


def deferred(compute: Compute, schema: pl.Schema) -> pl.LazyFrame:
    """`compute` may run queries of its own.

    Polars' in-memory engine calls it on a thread of the pool that those queries need. With several such frames in one
    query, that could block every thread. A Python source keeps the thread at work meanwhile, and on Polars 1.40 a cache
    is filled outside the pool.
    """
    flagged_schema = pl.Schema({**schema, _IS_INTERRUPTED: pl.Boolean()})
    source = _unstable.defer(partial(_flag_interrupt, compute, schema), flagged_schema)
    step: Callable[[pl.DataFrame], pl.DataFrame] = _raise_interrupt
    if source is None:
        source, step = pl.LazyFrame(), partial(_ignore_frame, compute)
    frame = source.map_batches(
        step, schema=schema, predicate_pushdown=False, projection_pushdown=False, slice_pushdown=False
    )
    return frame.cache()


def _ignore_frame(compute: Compute, _: pl.DataFrame) -> pl.DataFrame:
    return compute()


def _flag_interrupt(compute: Compute, schema: pl.Schema) -> pl.DataFrame:
    """Polars 1 makes a ComputeError of whatever a source raises. So Ctrl-C goes on to the next step as a row."""
    interrupted = _with_flag(pl.DataFrame(schema=schema).clear(1), True)
    # Polars raises the interrupt itself, and Python's own handler may then raise it again.
    with suppress(KeyboardInterrupt):
        with suppress(KeyboardInterrupt):
            return _with_flag(compute(), False)
        time.sleep(0)
    return interrupted


def _with_flag(frame: pl.DataFrame, is_interrupted: bool) -> pl.DataFrame:
    return frame.hstack([pl.Series(_IS_INTERRUPTED, [is_interrupted]).new_from_index(0, frame.height)])


def _raise_interrupt(frame: pl.DataFrame) -> pl.DataFrame:
    if frame[_IS_INTERRUPTED].any():
        raise KeyboardInterrupt
    return frame.drop(_IS_INTERRUPTED)
