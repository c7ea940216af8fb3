"""Tables and lists of values from wherever users keep them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from os import PathLike
from typing import Any, Literal

import polars as pl

from marginality._messages import brief, listed


def as_lazy(table: Any, columns: Iterable[str] | None = None) -> pl.LazyFrame:
    """From Polars, pandas or Arrow. Of a pandas table, only `columns` are converted if it has them all."""
    if isinstance(table, pl.DataFrame | pl.LazyFrame):
        return table.lazy()
    if type(table).__module__.partition(".")[0] == "pandas":
        wanted = list(dict.fromkeys(columns or ()))
        return pl.DataFrame(table[wanted] if wanted and all(name in table for name in wanted) else table).lazy()
    if isinstance(table, Mapping) or hasattr(table, "__arrow_c_stream__"):
        return pl.DataFrame(table).lazy()
    raise TypeError(f"expected a Polars, pandas or Arrow table, but found {type(table).__name__}")


def collected(frame: pl.LazyFrame, *exprs: pl.Expr, engine: Literal["auto", "in-memory"] = "auto") -> pl.DataFrame:
    """Runs our own expressions. An error keeps only its cause, since the user never wrote them."""
    try:
        return frame.select(exprs).collect(engine=engine)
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
    return pl.Series(values if hasattr(values, "__array__") or hasattr(values, "__arrow_c_stream__") else list(values))


def label_text(label: Any) -> str:
    """As the core spells a value: `1.0` is `1`, and a missing one is empty."""
    if label is None or label != label:
        return ""
    if isinstance(label, bool):
        return str(label).lower()
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)


def from_rows(rows: Iterable[Any]) -> pl.DataFrame:
    """A table of text, with its columns named by position. Rows may differ in length."""
    texts: list[list[str]] = []
    for row in rows:
        if isinstance(row, str | Mapping) or not isinstance(row, Iterable):
            raise TypeError(f"expected a table, or rows that are sequences of labels, but found the row {brief(row)}")
        texts.append([label_text(label) for label in row])
    width = max(map(len, texts), default=1)
    return pl.DataFrame({str(at + 1): [row[at] if at < len(row) else "" for row in texts] for at in range(width)})


def as_table(source: Any, columns: Iterable[str] | None = None) -> pl.DataFrame:
    """Like `as_lazy`, but it also takes rows."""
    is_rows = isinstance(source, Iterable) and not isinstance(source, str | Mapping | pl.DataFrame | pl.LazyFrame)
    if is_rows and not hasattr(source, "columns") and not hasattr(source, "__arrow_c_stream__"):
        rows = list(source)
        return pl.DataFrame(rows) if rows and all(isinstance(row, dict) for row in rows) else from_rows(rows)
    return as_lazy(source, columns).collect()


def readable(column: pl.Series, codes: Sequence[str]) -> pl.Series:
    """A column in a type that the core reads. `codes` names those that must not have lost digits."""
    if column.dtype.is_float():
        column = column.cast(pl.Float64).fill_nan(None)
        if column.name in codes and (column % 1 != 0).any():
            raise TypeError(f"column {column.name!r} holds fractions, so 1.10 cannot be told from 1.1; read it as text")
        return column
    if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Binary):
        return pl.Series(column.name, [None] * len(column), dtype=pl.String)
    return column if column.dtype.is_signed_integer() else column.cast(pl.String)


def stored_counts(function: str, table: Any) -> pl.DataFrame:
    """`value` and `count`, from a `marginality_table` as it was returned or unnested."""
    if table is None or isinstance(table, str | PathLike | pl.Expr | bytes) or hasattr(table, "_tree"):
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
            f"{function}: the table needs the columns value and count, but has {listed(frame.columns)}; "
            "make it with marginality_table"
        )
    return frame.select("value", "count")


def label_form(label: Any) -> tuple[str, str]:
    """A label as the core takes it: whether it is text or a number, which match differently, and its text."""
    if label is None or (isinstance(label, Iterable) and not isinstance(label, str)) or label != label:
        raise ValueError(f"expected a label, as text or a number, but found {brief(label)}")
    form = "integer" if isinstance(label, Integral) else "float" if isinstance(label, float) else "text"
    return form, label_text(label)
