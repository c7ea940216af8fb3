"""Tables and lists of values from wherever users keep them."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Integral
from os import PathLike
from typing import Any, Literal, TypeGuard

import polars as pl

from marginality import _native
from marginality._messages import brief, brief_list


def as_lazy(table: Any, columns: Iterable[str] | None = None) -> pl.LazyFrame:
    """From Polars, pandas or Arrow. Of a pandas table, only `columns` are converted if it has them all."""
    if isinstance(table, pl.DataFrame | pl.LazyFrame):
        return table.lazy()
    if type(table).__module__.partition(".")[0] == "pandas":
        wanted = list(dict.fromkeys(columns or ()))
        if wanted and all(name in table for name in wanted):
            table = table[wanted]
        return pl.DataFrame(table).lazy()
    if isinstance(table, Mapping) or hasattr(table, "__arrow_c_stream__"):
        return pl.DataFrame(table).lazy()
    raise TypeError(f"expected a Polars, pandas or Arrow table, but found {type(table).__name__}")


def has_index(table: Any) -> bool:
    """Whether it is a pandas table whose index is more than the numbers of its rows."""
    if type(table).__module__.partition(".")[0] != "pandas":
        return False
    index = table.index
    return any(name is not None for name in index.names) or not index.equals(type(table)(index=range(len(index))).index)


def run_select(frame: pl.LazyFrame, *exprs: pl.Expr, engine: Literal["auto", "in-memory"] = "auto") -> pl.DataFrame:
    """Runs our own expressions."""
    with error_cause():
        return frame.select(exprs).collect(engine=engine)


@contextmanager
def error_cause() -> Iterator[None]:
    """An error in a query of ours keeps only its cause, since the user never wrote that query."""
    try:
        yield
    except (pl.exceptions.ComputeError, pl.exceptions.ColumnNotFoundError, TypeError) as error:
        cause = re.split(r"\n+(?:This error occurred|Resolved plan)", str(error))[0]
        raise type(error)(cause.removeprefix("the plugin failed with message: ")) from None


def as_series(values: Any) -> pl.Series:
    if isinstance(values, pl.LazyFrame | pl.DataFrame):
        if len(values.collect_schema()) != 1:
            raise TypeError("expected one column, but found a table with several; select it first")
        return values.lazy().collect().to_series()
    if isinstance(values, str | bytes | pl.Expr):
        raise TypeError(f"expected a column's values, such as df['diag'], but found {brief(values)}")
    if isinstance(values, pl.Series):
        return values
    is_array = hasattr(values, "__array__") or hasattr(values, "__arrow_c_stream__")
    return pl.Series(values if is_array else list(values))


def is_collection(value: object) -> TypeGuard[Iterable[Any]]:
    """Whether it holds several values. Text is iterable too, but is one value."""
    return isinstance(value, Iterable) and not isinstance(value, str)


def is_missing(value: Any) -> bool:
    """None, or a value such as NaN that differs from itself."""
    return value is None or bool(value != value)


def label_text(label: Any) -> str:
    """As the core spells a value: `1.0` is `1`, and a missing one is empty."""
    if is_missing(label):
        return ""
    if isinstance(label, bool):
        return str(label).lower()
    if isinstance(label, float) and label.is_integer():
        return str(int(label))
    return str(label)


def native_label(label: Any) -> "_native.Label":
    """A label as the core takes it. Its form matters, since numbers match labels otherwise than text does."""
    if is_collection(label) or is_missing(label):
        raise ValueError(f"expected a label, as text or a number, but found {brief(label)}")
    if isinstance(label, Integral):
        return {"form": "integer", "text": label_text(label)}
    if isinstance(label, float):
        return {"form": "float", "text": label_text(label)}
    return {"form": "text", "text": label_text(label)}


def _table_from_rows(rows: Iterable[Any]) -> pl.DataFrame:
    """A table of text, with its columns named 1, 2 and so on. Rows may differ in length."""
    text_rows: list[list[str]] = []
    for row in rows:
        if isinstance(row, Mapping) or not is_collection(row):
            raise TypeError(f"expected a table, or rows that are sequences of labels, but found the row {brief(row)}")
        text_rows.append([label_text(label) for label in row])

    width = max(map(len, text_rows), default=1)
    columns = {}
    for position in range(width):
        columns[str(position + 1)] = [row[position] if position < len(row) else "" for row in text_rows]
    return pl.DataFrame(columns)


def as_table(source: Any, columns: Iterable[str] | None = None) -> pl.DataFrame:
    """Like `as_lazy`, but it also takes rows."""
    is_table = (
        isinstance(source, Mapping | pl.DataFrame | pl.LazyFrame)
        or hasattr(source, "columns")
        or hasattr(source, "__arrow_c_stream__")
    )
    if is_table or not is_collection(source):
        return as_lazy(source, columns).collect()

    rows = list(source)
    if rows and all(isinstance(row, dict) for row in rows):
        return pl.DataFrame(rows)
    return _table_from_rows(rows)


def cast_for_core(column: pl.Series, code_columns: Sequence[str]) -> pl.Series:
    """A column in a type that the core reads. `code_columns` names those that must not have lost digits."""
    if column.dtype.is_float():
        column = column.cast(pl.Float64).fill_nan(None)
        if column.name in code_columns and (column % 1 != 0).any():
            raise TypeError(f"column {column.name!r} holds fractions, so 1.10 cannot be told from 1.1; read it as text")
        return column
    if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary):
        return pl.Series(column.name, [None] * len(column), dtype=pl.String)
    return column if column.dtype.is_signed_integer() else column.cast(pl.String)


def stored_counts(function: str, table: Any) -> pl.DataFrame:
    """`value` and `count`, from a `marginality_table` as it was returned or unnested."""
    is_hierarchy = hasattr(table, "_tree")
    if table is None or is_hierarchy or isinstance(table, str | PathLike | pl.Expr | bytes):
        raise TypeError(
            f"{function}: expected a table from marginality_table, but found {brief(table)}; "
            "make one with df.select(marginality_table(...)), or read a saved one with pl.read_parquet"
        )

    frame = table.to_frame() if isinstance(table, pl.Series) else as_table(table)
    if frame.width == 1 and isinstance(frame.dtypes[0], pl.List):
        if frame.height != 1:
            raise ValueError(f"{function}: expected one marginality_table, but found {frame.height}; pick one")
        frame = frame.explode(frame.columns, empty_as_null=False)
    if frame.width == 1 and isinstance(frame.dtypes[0], pl.Struct):
        frame = frame.unnest(frame.columns)

    if not {"value", "count"} <= set(frame.columns):
        raise ValueError(
            f"{function}: the table needs the columns value and count, but has {brief_list(frame.columns)}; "
            "make it with marginality_table"
        )
    return frame.select("value", "count")
