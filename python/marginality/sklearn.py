"""Marginality as a feature for scikit-learn. It needs the extra `marginality[sklearn]`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from marginality._branches import subtotals
from marginality._hierarchy import Hierarchy
from marginality._messages import brief_list, errors_in
from marginality._registry import IntoHierarchy, resolve_hierarchy
from marginality._rowwise import marginality_against
from marginality._tables import is_missing, label_text, run_select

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


def _series_from_objects(values: list[Any]) -> pl.Series:
    """Numbers stay numbers, so that 8 still finds the label 008."""
    values = [None if is_missing(value) else value for value in values]
    types = {type(value) for value in values if value is not None}
    if types in ({str}, {bool}, {int}):
        return pl.Series(values)
    if all(value_type is not bool and issubclass(value_type, int | float | np.number) for value_type in types):
        return pl.Series([None if value is None else float(value) for value in values], dtype=pl.Float64)
    return pl.Series([None if value is None else label_text(value) for value in values], dtype=pl.String)


def _series_from_array(values: Any) -> pl.Series:
    """From a column of NumPy or pandas."""
    has_plain_numbers = isinstance(values.dtype, np.dtype) and values.dtype.kind in "biuf"
    if has_plain_numbers:
        dtype = np.float32 if values.dtype == np.float16 else None
        return pl.Series(np.ascontiguousarray(values, dtype=dtype))
    if _is_pandas(values):
        values = values.astype(object).where(values.notna(), None)
    return _series_from_objects(values.tolist())


def _is_pandas(data: Any) -> bool:
    return hasattr(data, "iloc")


def _get_column(table: Any, position: int) -> pl.Series:
    """As everywhere in scikit-learn, NaN is a missing value."""
    if isinstance(table, pl.DataFrame):
        column = table.to_series(position)
    elif _is_pandas(table):
        column = _series_from_array(table.iloc[:, position])
    else:
        column = _series_from_array(table[:, position])
    return column.fill_nan(None) if column.dtype.is_float() else column


def _read_weights(sample_weight: ArrayLike, rows: int) -> pl.Series:
    weights = np.asarray(sample_weight, dtype=np.float64)
    if weights.shape not in ((), (rows,)):
        raise ValueError(f"sample_weight has the shape {weights.shape}, but there are {rows} rows; give one per row")
    if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.any()):
        raise ValueError("sample_weight must be finite and not negative, with at least one weight that is not zero")
    return pl.Series(np.broadcast_to(weights, rows).copy())


def _evaluate(expr: pl.Expr, column: pl.Series) -> pl.Series:
    """An error loses the name of the function in `expr`, which the user never called."""
    try:
        return run_select(column.to_frame().lazy(), expr).to_series()
    except pl.exceptions.ComputeError as error:
        _function, _, cause = str(error).partition(": ")
        raise ValueError(cause) from None


def _count_labels(column: pl.Series, hierarchy: Hierarchy, weight: pl.Expr | None) -> dict[str, float]:
    # By position, since Polars would take some names for patterns. The alias is for errors.
    values = pl.nth(0).alias(column.name)
    nodes = _evaluate(subtotals(values, hierarchy, weight=weight), column).item()
    if nodes is None:
        return {}
    return {node["node"]: node["own"] for node in nodes if node["own"]}


def _mean_distances(column: pl.Series, hierarchy: Hierarchy, counts: dict[str, float]) -> NDArray[np.float64]:
    """The mean distance from each value to the training rows, which had these counts per label."""
    sample = pl.DataFrame(
        {"value": list(counts), "count": list(counts.values())}, schema={"value": pl.String, "count": pl.Float64}
    )
    values = pl.nth(0).alias(column.name)
    marginalities: NDArray[np.float64] = _evaluate(marginality_against(values, sample, hierarchy), column).to_numpy()
    sample_size = float(sample["count"].sum())
    return marginalities / (sample_size or 1)


class MarginalityEncoder(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Replace each code by its mean tree distance to the training rows: low if it is typical, high if it is unusual.

    That is `marginality_against` divided by the number of training rows, so a code that training never saw still gets a
    score from its place in the tree. A missing value becomes NaN. A pickle of the encoder opens in every later release.

    Args:
        hierarchies: Maps the columns to encode, by name or position, to their hierarchies; other columns are dropped.
            One hierarchy, or its name, serves every column. Left out, each column has the one registered under its
            name.

    Attributes:
        hierarchies_ (dict[str, Hierarchy]): Once fitted, each encoded column's hierarchy.
        counts_ (dict[str, dict[str, float]]): Once fitted, each encoded column's count per label.

    Examples:
        >>> from marginality.sklearn import MarginalityEncoder
        >>> encoder = MarginalityEncoder({"x": h}).fit(df)
        >>> encoder.transform(pl.DataFrame({"x": ["flu", "copd", "angina"]})).tolist()
        [[1.8], [2.6], [5.0]]
    """

    def __init__(self, hierarchies: Mapping[str | int, IntoHierarchy] | IntoHierarchy = None) -> None:
        self.hierarchies = hierarchies

    def _as_table(self, table: Any) -> Any:
        """A Polars or a pandas table, or else a two-dimensional array."""
        if isinstance(table, pl.LazyFrame | pl.DataFrame):
            return table.lazy().collect()
        if hasattr(table, "column_names") and hasattr(table, "__arrow_c_stream__"):
            return pl.DataFrame(table)
        if _is_pandas(table) and table.ndim == 2:
            return table
        if isinstance(table, list | tuple):
            # NumPy would spell every value beside a text as text, NaN too.
            table = np.array(table, dtype=object)
        return check_array(table, dtype=None, ensure_all_finite=False, estimator=self)

    def _input_names(self) -> list[str]:
        """The names of the training table's columns. Without any, they are x0, x1 and so on."""
        default_names = [f"x{position}" for position in range(self.n_features_in_)]
        return list(getattr(self, "feature_names_in_", default_names))

    def _columns_to_encode(self) -> dict[str, IntoHierarchy]:
        """The name of each such column, with its hierarchy as the user gave it."""
        names = self._input_names()
        if not isinstance(self.hierarchies, Mapping):
            return dict.fromkeys(names, self.hierarchies)
        if not self.hierarchies:
            raise ValueError("hierarchies is empty; map each column to encode to its hierarchy")

        name_by_key: dict[str | int, str] = {}
        for position, name in enumerate(names):
            name_by_key[position] = name
            name_by_key[name] = name
        for key in self.hierarchies:
            if key not in name_by_key:
                raise ValueError(f"there is no column {key!r}; the table has {brief_list(names)}")
        return {name_by_key[key]: hierarchy for key, hierarchy in self.hierarchies.items()}

    def fit(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> MarginalityEncoder:
        """Count the codes of each column.

        Args:
            X: The training rows: a Polars, pandas or Arrow table, or a two-dimensional array.
            y: Not used. It is there for pipelines.
            sample_weight: How many times each row counts. None may be negative, and one must be above zero.
        """
        table = self._as_table(X)
        validate_data(self, table, skip_check_array=True)

        with errors_in(_NAME):
            if not len(table):
                raise ValueError("there are no rows to learn from")
            weight = None if sample_weight is None else pl.lit(_read_weights(sample_weight, len(table)))
            hierarchies = {
                name: resolve_hierarchy(_NAME, name, hierarchy) for name, hierarchy in self._columns_to_encode().items()
            }
            names = self._input_names()
            counts = {}
            for name, hierarchy in hierarchies.items():
                column = _get_column(table, names.index(name)).alias(name)
                counts[name] = _count_labels(column, hierarchy, weight)

        self.hierarchies_: dict[str, Hierarchy] = hierarchies
        self.counts_: dict[str, dict[str, float]] = counts
        return self

    def transform(self, X: Any) -> NDArray[np.float64]:
        """A column of scores for each encoded column. Of those that were chosen by name, no others need be there.

        Args:
            X: The rows to score, as a table or a two-dimensional array.
        """
        check_is_fitted(self, "counts_")
        table = self._as_table(X)
        were_chosen_by_name = isinstance(self.hierarchies, Mapping) and hasattr(self, "feature_names_in_")
        if were_chosen_by_name and hasattr(table, "columns"):
            names = list(table.columns)
        else:
            validate_data(self, table, skip_check_array=True, reset=False)
            names = self._input_names()

        scores = np.empty((len(table), len(self.counts_)))
        with errors_in(_NAME):
            for position, (name, counts) in enumerate(self.counts_.items()):
                if name not in names:
                    raise ValueError(f"there is no column {name!r}; the table has {brief_list(names)}")
                column = _get_column(table, names.index(name)).alias(name)
                scores[:, position] = _mean_distances(column, self.hierarchies_[name], counts)
        return scores

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[np.object_]:
        """The names of the encoded columns.

        Args:
            input_features: The names of all input columns. If the training table had names, they must be those.
        """
        check_is_fitted(self, "counts_")
        names = self._input_names()
        given = names if input_features is None else list(np.asarray(input_features, dtype=object))
        if hasattr(self, "feature_names_in_") and given != names:
            raise ValueError("input_features is not equal to feature_names_in_")
        if len(given) != len(names):
            raise ValueError(f"input_features should have length equal to the number of features, {len(names)}")
        return np.array([given[names.index(name)] for name in self.counts_], dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = True
        tags.input_tags.string = True
        tags.input_tags.allow_nan = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_marginality_version": _STATE_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        version = state.pop("_marginality_version")
        if version != _STATE_VERSION:
            raise ValueError(f"the stored {_NAME} has format version {version}; upgrade marginality")
        super().__setstate__(state)
