"""The page for whoever signs a release."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

from marginality import _native, _release
from marginality._messages import named
from marginality._registry import Attributes, settled
from marginality._release import Names
from marginality._tables import as_lazy


@dataclass(frozen=True, repr=False)
class AnonymizationReport:
    """One self-contained HTML page, which a notebook shows. `html` is its text.

    >>> mg.anonymization_report(df, mg.microaggregate(df, {"x": h}, k=2), {"x": h})
    <AnonymizationReport: save it as HTML, or show it in a notebook>
    """

    html: str

    def save(self, path: str | PathLike[str]) -> None:
        """Write the page. The file appears only once it is whole."""
        _native.write_whole(path, self.html)

    def _repr_html_(self) -> str:
        return self.html.partition("<body>")[2].rpartition("</body>")[0]

    def __repr__(self) -> str:
        return "<AnonymizationReport: save it as HTML, or show it in a notebook>"


def anonymization_report(
    original: Any,
    masked: Any,
    attributes: Attributes,
    *,
    sensitive: Attributes | None = None,
    k: int | None = None,
    l_diversity: int | None = None,
    t_closeness: float | None = None,
    strata: Names | None = None,
    unit: str | None = None,
    weight: str | None = None,
    importance: Mapping[str, float] | None = None,
    title: str = "Anonymisation report",
) -> AnonymizationReport:
    """Compare a table with its masked copy: risk before and after, loss, class sizes and distributions.

    The arguments are those of `microaggregate`, and `weight` that of `disclosure_risk`. All figures are measured on
    the two tables, and the page says whether `k`, `l_diversity` and `t_closeness` are met. `strata` count among
    the columns that make a class. No original record is shown, and no original count below `k`, which without the
    argument is that of the masked table.

    >>> masked = mg.microaggregate(df, {"x": h, "age": "numeric"}, k=2)
    >>> mg.anonymization_report(df, masked, {"x": h, "age": "numeric"}, k=2).save("report.html")
    """
    function = "anonymization_report"
    before, after = as_lazy(original).collect(), as_lazy(masked).collect()
    kinds, hidden = settled(function, attributes), _release.sensitive_kinds(function, sensitive)
    with named(function):
        _native.check_apart(list(kinds), list(hidden), unit)
        pairs = _release.compared(function, kinds, before, after)
        # Ids and weights are often dropped before a release, and the rows still line up.
        dropped = [name for name in (unit, weight) if name is not None and name not in after.columns]
        after = after.with_columns(_release.columns(before, dropped))
        strata = [own.name for own in _release.columns(before, strata)]
        shared = list(dict.fromkeys([*kinds, *strata]))
        sides = [
            (
                _release.classes(_release.columns(table, shared)),
                _release.unmasked(function, table, hidden, unit, weight),
            )
            for table in (before, after)
        ]
        largest_unit = None if unit is None else int(before[unit].unique_counts().sort()[-1])
        settings = {
            "k": k,
            "l-diversity": l_diversity,
            "t-closeness": t_closeness,
            "strata": ", ".join(strata) or None,
            "unit": unit,
            "survey weight": weight,
            "importance": ", ".join(f"{name}={own}" for name, own in (importance or {}).items()) or None,
        }
        texts = title, [(name, str(value)) for name, value in settings.items() if value is not None], shared
        return AnonymizationReport(_native.report(pairs, sides, (k, l_diversity, t_closeness), texts, largest_unit))
