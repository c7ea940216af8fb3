"""How exposed the rows of a table are."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from marginality import _native, _release
from marginality._messages import named
from marginality._registry import Attributes
from marginality._release import Names
from marginality._tables import as_lazy


@dataclass(frozen=True, eq=False, repr=False)
class DisclosureRisk:
    """What `disclosure_risk` found. A class is the rows that share all attributes.

    >>> mg.disclosure_risk(df, ["x"], sensitive={"y": h})
    DisclosureRisk(k=1, classes=4, unique_rows=3, highest_risk=1, mean_risk=0.8,
                   l={'y': 1}, entropy_l={'y': 1}, t={'y': 0.4})
    """

    #: The size of the smallest class.
    k: int
    classes: int
    #: The rows in classes of size 1.
    unique_rows: int
    highest_risk: float
    mean_risk: float
    #: Per sensitive column, the fewest distinct values in a class.
    l: dict[str, int]  # noqa: E741
    #: The least exp(entropy) of a class's values.
    entropy_l: dict[str, float]
    #: The greatest earth mover's distance from a class's values to the whole table's.
    t: dict[str, float]
    #: Each row's risk, in the table's order.
    per_row: pl.Series

    def __repr__(self) -> str:
        def text(value: Any) -> str:
            if isinstance(value, dict):
                return "{" + ", ".join(f"{name!r}: {text(own)}" for name, own in value.items()) + "}"
            return f"{value:.4g}" if isinstance(value, float) else str(value)

        shown = {name: value for name, value in vars(self).items() if name != "per_row" and value != {}}
        return f"DisclosureRisk({', '.join(f'{name}={text(value)}' for name, value in shown.items())})"


def disclosure_risk(
    frame: Any,
    attributes: Names,
    *,
    sensitive: Attributes | None = None,
    weight: str | None = None,
    unit: str | None = None,
) -> DisclosureRisk:
    """Measure k, l, t and the risk of re-identification, on any table.

    `attributes` names the columns that someone could know; they may have any type, and null counts as a value.
    `sensitive` maps columns to their kinds, as attributes are given to `microaggregate`.

    A row's risk is 1 / the size of its class. With a survey `weight` it is the individual risk, which allows for
    the people outside the sample. With a `unit` column, the size of a class is its distinct units.

    >>> risk = mg.disclosure_risk(df, ["x"])
    >>> risk.k, risk.unique_rows, risk.per_row.to_list()
    (1, 3, [0.5, 0.5, 1.0, 1.0, 1.0])
    """
    table, kinds = as_lazy(frame).collect(), _release.sensitive_kinds("disclosure_risk", sensitive)
    with named("disclosure_risk"):
        shared = _release.columns(table, attributes)
        if not shared:
            raise ValueError("there are no attributes; list the columns that could identify someone")
        others = _release.unmasked("disclosure_risk", table, kinds, unit, weight)
        (k, classes, unique_rows), (highest, mean), exposed, per_row = _native.disclosure_risk(
            _release.classes(shared), others
        )
    by_name = dict(zip(kinds, exposed, strict=True))
    return DisclosureRisk(
        k,
        classes,
        unique_rows,
        highest,
        mean,
        l={name: own[0] for name, own in by_name.items()},
        entropy_l={name: own[1] for name, own in by_name.items()},
        t={name: own[2] for name, own in by_name.items()},
        per_row=per_row,
    )
