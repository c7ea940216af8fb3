"""Marginality as a feature for scikit-learn. It needs the extra `marginality[sklearn]`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from marginality._branches import subtotals
from marginality._hierarchy import Hierarchy
from marginality._messages import listed, named
from marginality._registry import IntoHierarchy, resolved
from marginality._rowwise import marginality_against
from marginality._tables import collected, label_text

try:
    from sklearn.base import BaseEstimator, TransformerMixin
    from sklearn.utils.validation import check_array, check_is_fitted, validate_data
except ImportError as error:
    raise ImportError("marginality.sklearn needs scikit-learn 1.6 or later; install marginality[sklearn]") from error

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

__all__ = ["MarginalityEncoder"]

_NAME = "MarginalityEncoder"
_STATE_VERSION = 1


def _from_objects(values: list[Any]) -> pl.Series:
    """Numbers stay numbers, so that 8 still finds the label 008."""
    values = [None if value is None or value != value else value for value in values]
    kinds = set(map(type, values)) - {type(None)}
    if kinds in ({str}, {bool}, {int}):
        return pl.Series(values)
    if all(kind is not bool and issubclass(kind, int | float | np.number) for kind in kinds):
        return pl.Series([None if value is None else float(value) for value in values], dtype=pl.Float64)
    return pl.Series([None if value is None else label_text(value) for value in values], dtype=pl.String)


def _column(table: Any, at: int) -> pl.Series:
    """As everywhere in scikit-learn, NaN is a missing value."""
    if isinstance(table, pl.DataFrame):
        column = table.to_series(at)
    else:
        values = table.iloc[:, at] if hasattr(table, "iloc") else table[:, at]
        if isinstance(values.dtype, np.dtype) and values.dtype.kind in "biuf":
            column = pl.Series(np.ascontiguousarray(values, dtype=np.float32 if values.dtype == np.float16 else None))
        else:
            column = _from_objects(
                (values.astype(object).where(values.notna(), None) if hasattr(values, "iloc") else values).tolist()
            )
    return column.fill_nan(None) if column.dtype.is_float() else column


def _weights(sample_weight: ArrayLike, rows: int) -> pl.Series:
    weights = np.asarray(sample_weight, dtype=np.float64)
    if weights.shape not in ((), (rows,)):
        raise ValueError(f"sample_weight has the shape {weights.shape}, but there are {rows} rows; give one per row")
    if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.any()):
        raise ValueError("sample_weight must be finite and not negative, with at least one weight that is not zero")
    return pl.Series(np.broadcast_to(weights, rows).copy())


class MarginalityEncoder(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Replace each code by its mean tree distance to the training rows: low if it is typical, high if it is unusual.

    That is `marginality_against` divided by the number of training rows, so a code that training never saw still
    gets a score from its place in the tree. A missing value becomes NaN.

    `hierarchies` maps the columns to encode, by name or position, to their hierarchies; other columns are dropped.
    One hierarchy, or its name, serves every column. Left out, each column has the one registered under its name.

    >>> from marginality.sklearn import MarginalityEncoder
    >>> encoder = MarginalityEncoder({"x": h}).fit(df)
    >>> encoder.transform(pl.DataFrame({"x": ["flu", "copd", "angina"]})).tolist()
    [[1.8], [2.6], [5.0]]

    Once fitted, `hierarchies_` and `counts_` have each encoded column's hierarchy and its count per label. A pickle
    of it opens in every later release.
    """

    def __init__(self, hierarchies: Mapping[str | int, IntoHierarchy] | IntoHierarchy = None) -> None:
        self.hierarchies = hierarchies

    def _table(self, table: Any) -> Any:
        if isinstance(table, pl.LazyFrame | pl.DataFrame):
            return table.lazy().collect()
        if hasattr(table, "column_names") and hasattr(table, "__arrow_c_stream__"):
            return pl.DataFrame(table)
        if hasattr(table, "iloc") and table.ndim == 2:
            return table
        if isinstance(table, list | tuple):
            # NumPy would spell every value beside a text as text, NaN too.
            table = np.array(table, dtype=object)
        return check_array(table, dtype=None, ensure_all_finite=False, estimator=self)

    def _names_in(self) -> list[str]:
        return list(getattr(self, "feature_names_in_", [f"x{at}" for at in range(self.n_features_in_)]))

    def _chosen(self) -> dict[str, IntoHierarchy]:
        names = self._names_in()
        if not isinstance(self.hierarchies, Mapping):
            return dict.fromkeys(names, self.hierarchies)
        if not self.hierarchies:
            raise ValueError("hierarchies is empty; map each column to encode to its hierarchy")
        known: dict[str | int, str] = {**dict(enumerate(names)), **{name: name for name in names}}
        if missing := [key for key in self.hierarchies if key not in known]:
            raise ValueError(f"there is no column {missing[0]!r}; the table has {listed(names)}")
        return {known[key]: hierarchy for key, hierarchy in self.hierarchies.items()}

    def _select(self, frame: pl.DataFrame, expr: pl.Expr) -> pl.Series:
        try:
            return collected(frame.lazy(), expr).to_series()
        except pl.exceptions.ComputeError as error:
            raise ValueError(str(error).partition(": ")[2]) from None

    def fit(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> MarginalityEncoder:
        """Count the codes of each column. `y` is not used."""
        table = self._table(X)
        validate_data(self, table, skip_check_array=True)
        with named(_NAME):
            if not len(table):
                raise ValueError("there are no rows to learn from")
            weight = None if sample_weight is None else pl.lit(_weights(sample_weight, len(table)))
            hierarchies = {name: resolved(_NAME, name, own) for name, own in self._chosen().items()}
            counts = {}
            for name, hierarchy in hierarchies.items():
                values = _column(table, self._names_in().index(name)).to_frame(name)
                totals = self._select(values, subtotals(pl.nth(0).alias(name), hierarchy, weight=weight)).item()
                counts[name] = {} if totals is None else {one["node"]: one["own"] for one in totals if one["own"]}
        self.hierarchies_: dict[str, Hierarchy] = hierarchies
        self.counts_: dict[str, dict[str, float]] = counts
        return self

    def transform(self, X: Any) -> NDArray[np.float64]:
        """A column of scores for each encoded column. Of those that were chosen by name, no others need be there."""
        check_is_fitted(self, "counts_")
        table, names = self._table(X), self._names_in()
        if isinstance(self.hierarchies, Mapping) and hasattr(self, "feature_names_in_") and hasattr(table, "columns"):
            names = list(table.columns)
        else:
            validate_data(self, table, skip_check_array=True, reset=False)
        scores = np.empty((len(table), len(self.counts_)))
        with named(_NAME):
            for at, (name, counts) in enumerate(self.counts_.items()):
                if name not in names:
                    raise ValueError(f"there is no column {name!r}; the table has {listed(names)}")
                stored = pl.DataFrame(
                    {"value": list(counts), "count": list(counts.values())}, {"value": pl.String, "count": pl.Float64}
                )
                score = marginality_against(pl.nth(0).alias(name), stored, self.hierarchies_[name])
                values = _column(table, names.index(name)).to_frame(name)
                scores[:, at] = self._select(values, score).to_numpy() / (stored["count"].sum() or 1)
        return scores

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[np.object_]:
        """The names of the encoded columns."""
        check_is_fitted(self, "counts_")
        names = self._names_in()
        given = names if input_features is None else list(np.asarray(input_features, dtype=object))
        if hasattr(self, "feature_names_in_") and given != names:
            raise ValueError("input_features is not equal to feature_names_in_")
        if len(given) != len(names):
            raise ValueError(f"input_features should have length equal to the number of features, {len(names)}")
        return np.array([given[names.index(name)] for name in self.counts_], dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = tags.input_tags.string = tags.input_tags.allow_nan = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_marginality_version": _STATE_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (version := state.pop("_marginality_version")) != _STATE_VERSION:
            raise ValueError(f"the stored {_NAME} has format version {version}; upgrade marginality")
        super().__setstate__(state)
