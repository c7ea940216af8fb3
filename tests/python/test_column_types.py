"""Dates, times and `keep_types` in anonymisation."""

from datetime import date, datetime, time, timedelta
from decimal import Decimal

import polars as pl
import pytest
from conftest import close, sql_context

import marginality as mg

NOON = datetime(2024, 2, 28, 12)
MOMENTS = [NOON, NOON + timedelta(milliseconds=1), NOON + timedelta(days=3, milliseconds=8)]
SPANS = [timedelta(days=-1), timedelta(hours=1), timedelta(hours=26)]
#: Three values, their centre in the same type, and their range.
TEMPORAL = {
    "date": (
        pl.Series([date(1969, 12, 30), date(1970, 1, 1), date(1970, 1, 5)]),
        date(1970, 1, 2),
        "[1969-12-30, 1970-01-05]",
    ),
    "time": (pl.Series([time(1), time(2), time(6, 30)]), time(3, 10), "[01:00:00, 06:30:00]"),
    "zoned": (
        pl.Series(MOMENTS).dt.replace_time_zone("Asia/Tokyo"),
        pl.Series([NOON + timedelta(days=1, milliseconds=3)]).dt.replace_time_zone("Asia/Tokyo")[0],
        "[2024-02-28T03:00:00Z, 2024-03-02T03:00:00.008Z]",
    ),
}
for unit in ("ms", "us", "ns"):
    centre, ends = NOON + timedelta(days=1, milliseconds=3), "[2024-02-28T12:00:00, 2024-03-02T12:00:00.008]"
    TEMPORAL[f"datetime {unit}"] = pl.Series(MOMENTS, dtype=pl.Datetime(unit)), centre, ends
    TEMPORAL[f"duration {unit}"] = pl.Series(SPANS, dtype=pl.Duration(unit)), timedelta(hours=1), "[-1 d, 26 h]"
NUMBERS = {
    "Int8": (pl.Series([-3, -4, -4], dtype=pl.Int8), -4),
    "UInt64": (pl.Series([1, 2, 2], dtype=pl.UInt64), 2),
    "Float32": (pl.Series([0.5, 0.5, 0.0], dtype=pl.Float32), pl.Series([1 / 3], dtype=pl.Float32)[0]),
    "Decimal": (pl.Series(map(Decimal, ["0.28", "0.29", "0.29"]), dtype=pl.Decimal(9, 2)), Decimal("0.29")),
    "Boolean": (pl.Series([True, False, True]), True),
}
X = {"x": "numeric"}


def with_null(values):
    return values.extend_constant(None, 1).to_frame("x")


@pytest.mark.parametrize("name", TEMPORAL)
def test_dates_and_times(name):
    values, centre, ends = TEMPORAL[name]
    masked = mg.microaggregate(with_null(values), X, 4)
    assert masked["x"].dtype == values.dtype and masked["x"].to_list() == [centre] * 4
    as_numbers = [
        frame.select(pl.col("x").to_physical() - values.to_physical()[0]) for frame in (with_null(values), masked)
    ]
    assert close(mg.information_loss(with_null(values), masked, X), mg.information_loss(*as_numbers, X))
    ranged = mg.microaggregate(values.to_frame("x"), X, 3, replace="ancestor")
    assert ranged["x"].to_list() == [ends] * 3
    numbers = as_numbers[0].head(3)
    middles = numbers.with_columns(x=pl.col("x").max() / 2)
    assert close(mg.information_loss(values.to_frame("x"), ranged, X), mg.information_loss(numbers, middles, X))
    copies = pl.concat([values] * 2).to_frame("x")
    assert mg.microaggregate(copies, X, 2).equals(copies)


@pytest.mark.parametrize("name", NUMBERS)
def test_keep_types(name):
    values, centre = NUMBERS[name]
    masked = mg.microaggregate(with_null(values), X, 4, keep_types=True)
    assert masked["x"].dtype == values.dtype and masked["x"].to_list() == [centre] * 4
    plain = mg.microaggregate(with_null(values), X, 4)
    assert plain["x"].dtype == pl.Float64 and close(plain["x"][0], values.cast(pl.Float64).mean())


@pytest.mark.parametrize(("dtype", "largest"), [(pl.Int64, 2**63 - 1), (pl.UInt64, 2**64 - 1)])
def test_the_largest_integer_stays_in_its_type(dtype, largest):
    frame = pl.DataFrame({"x": [largest, largest, 0, 0]}, {"x": dtype})
    assert mg.microaggregate(frame, X, 2, keep_types=True).equals(frame)


def test_a_date_is_measured_like_a_datetime_and_never_like_a_number():
    days = pl.DataFrame({"x": [date(2024, 1, 1), date(2024, 1, 3)]})
    assert mg.information_loss(days, days.cast(pl.Datetime("ms")), X) == 0
    assert mg.SseMetric.fit(days, X).pairwise(days.cast(pl.Datetime("ns")))[0, 1] == 1
    with pytest.raises(TypeError, match="compare with Date, but the type is Int32"):
        mg.information_loss(days, days.cast(pl.Int32), X)


def test_ranges_count_as_their_middles():
    frame = pl.DataFrame({"n": [1, 2, 6], "level": ["a, b", "c", "[d]"], "tag": ["p", "q", "q"]})
    attributes = {"n": "numeric", "level": ["a, b", "c", "[d]"], "tag": "flat"}
    masked = mg.microaggregate(frame, attributes, 3, replace="ancestor")
    assert masked.row(0) == ("[1, 6]", "[a, b, [d]]", "*")
    losses = [mg.information_loss(frame, masked, {name: kind}) for name, kind in attributes.items()]
    assert losses == pytest.approx([(2.5**2 + 1.5**2 + 2.5**2) / 3 / 2 / 7, 1 / 3, 3 / 4])
    with pytest.raises(ValueError, match="'1-6' is no value and no range"):
        mg.information_loss(frame, masked.with_columns(n=pl.lit("1-6")), attributes)


def test_dates_in_sql():
    frame = pl.DataFrame({"x": [date(2024, 1, day) for day in (1, 20, 2, 21)], "at": range(4)})
    query = "SELECT microaggregation_group(2, x, 'numeric') OVER (ORDER BY at) AS g FROM t ORDER BY at"
    assert sql_context(frame, {}).sql(query).to_pydict() == {"g": [0, 1, 0, 1]}
