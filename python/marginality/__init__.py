"""Statistics for columns whose values come from a hierarchy.

A value's marginality is its summed tree distance to all other rows. The examples in this package
use the following data.

Examples:
    >>> import polars as pl
    >>> import marginality as mg
    >>> h = mg.Hierarchy.from_dict({"resp": ["flu", "asthma", "copd"], "circ": ["stroke", "angina"]})
    >>> df = pl.DataFrame(
    ...     {
    ...         "x": ["flu", "flu", "asthma", "stroke", "resp"],
    ...         "y": ["flu", "angina", "angina", "stroke", "stroke"],
    ...         "age": [30, 34, 38, 70, 66],
    ...     }
    ... )
    >>> df.select(mg.var_m("x", h)).item()
    12.0
"""

from marginality._anonymize import information_loss, microaggregate, microaggregation_group
from marginality._branches import coarsen, is_under, subtotals
from marginality._comparing import dcor_m, drift_m, drift_table, explained_m
from marginality._datafusion import register_datafusion
from marginality._hierarchy import Hierarchy
from marginality._metric import SseMetric
from marginality._native import VERSION as __version__
from marginality._registry import register_hierarchy
from marginality._report import AnonymizationReport, anonymization_report
from marginality._risk import DisclosureRisk, disclosure_risk
from marginality._rowwise import generalize, marginality_against, tree_distance
from marginality._statistics import (
    corr_m,
    covar_m,
    covar_matrix_m,
    diversity_m,
    marginality,
    marginality_table,
    mean_m,
    num_mean_m,
    var_h,
    var_m,
)
from marginality._streaming import score, summarize

__all__ = [
    "AnonymizationReport",
    "DisclosureRisk",
    "Hierarchy",
    "SseMetric",
    "__version__",
    "anonymization_report",
    "coarsen",
    "corr_m",
    "covar_m",
    "covar_matrix_m",
    "dcor_m",
    "disclosure_risk",
    "diversity_m",
    "drift_m",
    "drift_table",
    "explained_m",
    "generalize",
    "information_loss",
    "is_under",
    "marginality",
    "marginality_against",
    "marginality_table",
    "mean_m",
    "microaggregate",
    "microaggregation_group",
    "num_mean_m",
    "register_datafusion",
    "register_hierarchy",
    "score",
    "subtotals",
    "summarize",
    "tree_distance",
    "var_h",
    "var_m",
]

# Pickles name the public place, so that private modules are free to move.
Hierarchy.__module__ = SseMetric.__module__ = DisclosureRisk.__module__ = AnonymizationReport.__module__ = __name__
