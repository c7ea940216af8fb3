"""How exposed the rows of a table are."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from marginality import _native, _release
from marginality._attributes import Attributes
from marginality._messages import errors_in
from marginality._release import Names
from marginality._tables import as_lazy


@dataclass(frozen=True, eq=False, repr=False)
class DisclosureRisk:
    """What `disclosure_risk` found. A class is the rows that share all attributes.

    Attributes:
        k: The size of the smallest class.
        classes: The number of classes.
        unique_rows: The number of rows in classes of size 1.
        highest_risk: The greatest risk of any row.
        mean_risk: The mean risk over rows.
        l: Per sensitive column, the fewest distinct values in a class.
        entropy_l: Per sensitive column, the least exp(entropy) of a class's values.
        t: Per sensitive column, the greatest earth mover's distance from a class's values to the whole table's.
        per_row: Each row's risk, in the table's order.

    Examples:
        >>> mg.disclosure_risk(df, ["x"], sensitive={"y": h})
        DisclosureRisk(k=1, classes=4, unique_rows=3, highest_risk=1, mean_risk=0.8,
                       l={'y': 1}, entropy_l={'y': 1}, t={'y': 0.4})
    """

    k: int
    classes: int
    unique_rows: int
    highest_risk: float
    mean_risk: float
    l: dict[str, int]  # noqa: E741
    entropy_l: dict[str, float]
    t: dict[str, float]
    per_row: pl.Series

    def __repr__(self) -> str:
        fields = [
            f"{name}={_format_figure(value)}" for name, value in vars(self).items() if name != "per_row" and value != {}
        ]
        return f"DisclosureRisk({', '.join(fields)})"


def _format_figure(figure: object) -> str:
    """Floats get four digits, also within a dict."""
    if isinstance(figure, dict):
        items = [f"{name!r}: {_format_figure(value)}" for name, value in figure.items()]
        return "{" + ", ".join(items) + "}"
    return f"{figure:.4g}" if isinstance(figure, float) else str(figure)


def disclosure_risk(
    frame: Any,
    attributes: Names,
    *,
    sensitive: Attributes | None = None,
    weight: str | None = None,
    unit: str | None = None,
) -> DisclosureRisk:
    """Measure k, l, t and the risk of re-identification, on any table.

    A class is the rows that share all attributes, and a row's risk is 1 / the size of its class.

    Args:
        frame: A Polars, pandas or Arrow table.
        attributes: The names of the columns that someone could know. They may have any type, and null counts as a
            value.
        sensitive: Maps the sensitive columns to their kinds, as in `microaggregate`.
        weight: A column of survey weights. The risk is then the individual risk, which allows for the people outside
            the sample.
        unit: A column that identifies a person or a household. The size of a class is then its distinct units.

    Examples:
        >>> risk = mg.disclosure_risk(df, ["x"])
        >>> risk.k, risk.unique_rows, risk.per_row.to_list()
        (1, 3, [0.5, 0.5, 1.0, 1.0, 1.0])
    """
    function = "disclosure_risk"
    table = as_lazy(frame).collect()
    sensitive_kinds = _release.resolve_sensitive(function, sensitive)
    with errors_in(function):
        class_columns = _release.get_columns(table, attributes)
        if not class_columns:
            raise ValueError("there are no attributes; list the columns that could identify someone")
        unmasked = _release.read_unmasked(function, table, sensitive_kinds, unit=unit, weight=weight)
        figures = _native.disclosure_risk({"classes": _release.number_classes(class_columns), "unmasked": unmasked})

    exposures = dict(zip(sensitive_kinds, figures["exposures"], strict=True))
    return DisclosureRisk(
        k=figures["k"],
        classes=figures["classes"],
        unique_rows=figures["unique_rows"],
        highest_risk=figures["highest_risk"],
        mean_risk=figures["mean_risk"],
        l={name: exposure["l"] for name, exposure in exposures.items()},
        entropy_l={name: exposure["entropy_l"] for name, exposure in exposures.items()},
        t={name: exposure["t"] for name, exposure in exposures.items()},
        per_row=figures["per_row"],
    )
