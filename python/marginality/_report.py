"""The page for whoever signs a release."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

import polars as pl

from marginality import _native, _release
from marginality._attributes import Attributes, resolve_attributes
from marginality._messages import errors_in
from marginality._release import Names
from marginality._tables import as_lazy


@dataclass(frozen=True, repr=False)
class AnonymizationReport:
    """One self-contained HTML page, which a notebook shows. `anonymization_report` makes it.

    Attributes:
        html: The text of the page.

    Examples:
        >>> mg.anonymization_report(df, mg.microaggregate(df, {"x": h}, k=2), {"x": h})
        <AnonymizationReport: save it as HTML, or show it in a notebook>
    """

    html: str

    def save(self, path: str | PathLike[str]) -> None:
        """Write the page. The file appears only once it is whole.

        Args:
            path: The HTML file to write.
        """
        _native.write_atomically(path, self.html)

    def _repr_html_(self) -> str:
        _, _, from_body_on = self.html.partition("<body>")
        body, _, _ = from_body_on.rpartition("</body>")
        return body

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
    per_row: Names | None = None,
    keep_nulls: bool = False,
    effort: str = "normal",
    replace: str | None = None,
    group_id: str | None = None,
) -> AnonymizationReport:
    """Compare a table with its masked copy: risk before and after, loss, class sizes and distributions.

    Give it the arguments that `microaggregate` had, but never the seed. All figures are measured on the two tables,
    and the page says whether `k`, `l_diversity` and `t_closeness` are met. No original record is shown.

    Args:
        original: The table before masking, from Polars, pandas or Arrow.
        masked: The table after masking, with the same rows in the same order.
        attributes: Maps each column to its kind: a hierarchy or its name, `"numeric"` (dates and times too), or a list
            of levels in order.
        sensitive: Maps the sensitive columns to their kinds.
        k: The class size that was demanded. No original count below it is shown; without it, that limit is the masked
            table's own k.
        l_diversity: The number of distinct sensitive values that was demanded of each class.
        t_closeness: The greatest distance that was allowed between a class's sensitive values and the whole table's.
        strata: One or more columns that were kept exact. They count among the columns that make a class.
        unit: A column that identifies a person or a household. The size of a class is then its distinct units.
        weight: A column of survey weights, as in `disclosure_risk`. The page also says how far weighted totals
            have moved.
        importance: The weights that the attributes had in forming groups. They are only listed among the settings.
        title: The heading of the page.
        per_row: The attributes that could differ within a unit. They are only listed among the settings.
        keep_nulls: Whether nulls were kept, for the settings too.
        effort: The effort of the search, for the settings too.
        replace: What the attributes became. With `"swap"`, k, l and t are measured on the groups, and the page checks
            that each group has kept its combinations of values.
        group_id: The masked table's column of groups, which a swap is measured by.

    Examples:
        >>> masked = mg.microaggregate(df, {"x": h, "age": "numeric"}, k=2)
        >>> mg.anonymization_report(df, masked, {"x": h, "age": "numeric"}, k=2).save("report.html")
    """
    function = "anonymization_report"
    before = as_lazy(original).collect()
    after = as_lazy(masked).collect()
    kinds = resolve_attributes(function, attributes)
    sensitive_kinds = _release.resolve_sensitive(function, sensitive)

    with errors_in(function):
        _native.check_distinct_roles(list(kinds), list(sensitive_kinds), unit)
        comparisons = _release.read_comparisons(function, kinds, before, after)

        is_swap = replace == "swap"
        if is_swap and group_id is None:
            raise ValueError("replace='swap' is measured by its groups; give group_id here and to microaggregate")
        unchanged = [column for column in after if column.name in before.columns and column.name not in kinds]

        # Ids and weights are often dropped before a release, and the rows still line up.
        dropped_names = [name for name in (unit, weight) if name is not None and name not in after.columns]
        after = after.with_columns(_release.get_columns(before, dropped_names))

        strata_names = [column.name for column in _release.get_columns(before, strata)]
        class_columns = list(dict.fromkeys([*kinds, *strata_names]))

        published_class_columns = [str(group_id), *strata_names] if is_swap else class_columns

        def classify(table: pl.DataFrame, columns: list[str]) -> "_native.ClassifiedTable":
            return {
                "classes": _release.number_classes(_release.get_columns(table, columns)),
                "unmasked": _release.read_unmasked(function, table, sensitive_kinds, unit=unit, weight=weight),
            }

        settings = {
            "k": k,
            "l-diversity": l_diversity,
            "t-closeness": t_closeness,
            "strata": ", ".join(strata_names) or None,
            "unit": unit,
            "per row": ", ".join(column.name for column in _release.get_columns(before, per_row)) or None,
            "survey weight": weight,
            "replaced by": replace,
            "nulls": "kept" if keep_nulls else None,
            "effort": None if effort == "normal" else effort,
            "importance": ", ".join(f"{name}={value}" for name, value in (importance or {}).items()) or None,
        }
        html = _native.report(
            attributes=comparisons,
            original=classify(before, class_columns),
            masked=classify(after, published_class_columns),
            k=k,
            l=l_diversity,
            t=t_closeness,
            title=title,
            settings=[(name, str(value)) for name, value in settings.items() if value is not None],
            class_columns=class_columns,
            largest_unit=None if unit is None else _largest_unit_size(before[unit]),
            unchanged=_release.count_unchanged(unchanged, explained=[*sensitive_kinds, weight]),
            is_swap=is_swap,
        )
    return AnonymizationReport(html)


def _largest_unit_size(unit_ids: pl.Series) -> int:
    sizes = unit_ids.unique_counts().sort()
    return int(sizes[-1])
