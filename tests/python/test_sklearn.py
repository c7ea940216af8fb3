"""`MarginalityEncoder`."""

import doctest
import pickle
import subprocess
import sys

import numpy as np
import oracle
import pandas as pd
import polars as pl
import pytest
from sklearn.compose import ColumnTransformer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

import marginality as mg
from marginality.sklearn import MarginalityEncoder

NODES = oracle.random_tree(4, 40)
TREE = mg.Hierarchy.from_edges(oracle.edges(NODES))
#: scikit-learn runs these on its own transformers only.
FURTHER_CHECKS = """check_dataframe_column_names_consistency check_transformer_get_feature_names_out
    check_transformer_get_feature_names_out_pandas check_get_feature_names_out_error check_set_output_transform
    check_set_output_transform_pandas check_set_output_transform_polars check_global_output_transform_pandas
    check_global_set_output_transform_polars"""


@estimator_checks.parametrize_with_checks([MarginalityEncoder("flat")])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize("name", FURTHER_CHECKS.split())
def test_further_checks(name):
    getattr(estimator_checks, name)("MarginalityEncoder", MarginalityEncoder(mg.Hierarchy.flat()))


FORMS = {
    "polars": lambda values: pl.DataFrame({"x": values}),
    "lazy": lambda values: pl.LazyFrame({"x": values}).cast(pl.Categorical),
    "arrow": lambda values: pl.DataFrame({"x": values}).to_arrow(),
    "pandas": lambda values: pd.DataFrame({"x": values}),
    "category": lambda values: pd.DataFrame({"x": values}, dtype="category"),
    "nullable": lambda values: pd.DataFrame({"x": [value and int(value) for value in values]}, dtype="Int64"),
    "floats": lambda values: np.array([[np.nan if value is None else float(value)] for value in values]),
    "lists": lambda values: [[np.nan if value is None else value] for value in values],
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("weights", [None, [1, 0, 2.5] * 7])
def test_it_scores_seen_and_unseen_codes(form, weights):
    train, test = [*list(NODES)[:10] * 2, None], [*NODES, None]
    encoder = pickle.loads(pickle.dumps(MarginalityEncoder({0: TREE}).fit(FORMS[form](train), sample_weight=weights)))
    sample = oracle.Sample(NODES, train, weights)
    expected = [[float(sample.score(value) / sample.n)] for value in NODES] + [[np.nan]]
    np.testing.assert_allclose(encoder.transform(FORMS[form](test)), expected, rtol=1e-12)


def test_names_and_output(visits, icd):
    encoder = MarginalityEncoder({"next_diag": icd, "diag": icd}).fit(visits)
    assert encoder.get_feature_names_out().tolist() == ["next_diag", "diag"] and encoder.n_features_in_ == 6
    scores = encoder.set_output(transform="polars").transform(visits.select("diag", "next_diag"))
    assert scores.to_dict(as_series=False) == {"next_diag": [4.8, 2, 2, 2, 2], "diag": [1.8, 1.8, 2.2, 4.6, 1.6]}
    table = visits.to_pandas().set_axis(list("abcde"))
    assert encoder.set_output(transform="pandas").transform(table).index.tolist() == list("abcde")


def test_a_fitted_encoder_keeps_a_registered_hierarchy(visits, icd):
    mg.register_hierarchy("diag", icd)
    encoder = MarginalityEncoder().fit(visits.select("diag"))
    mg.register_hierarchy("diag", mg.Hierarchy.flat())
    assert encoder.transform(visits.select("diag"))[3, 0] == 23 / 5


def test_in_a_pipeline():
    frame = pd.DataFrame({"x": list(NODES) * 5, "n": range(200)})
    target = 3 * MarginalityEncoder({"x": TREE}).fit_transform(frame)[:, 0] + frame["n"]
    encoded = ColumnTransformer([("codes", MarginalityEncoder(TREE), ["x"])], remainder="passthrough")
    assert cross_val_score(make_pipeline(encoded, LinearRegression()), frame, target, cv=5) == pytest.approx([1] * 5)


def test_mistakes(visits, icd):
    for hierarchies, message in [
        ({"dig": icd}, "there is no column 'dig'"),
        ({"site": icd}, "column 'site': unknown value"),
        (None, "column 'id': there is no hierarchy named 'id'"),
        ({}, "hierarchies is empty"),
    ]:
        with pytest.raises(ValueError, match=f"^MarginalityEncoder: {message}"):
            MarginalityEncoder(hierarchies).fit(visits)
    with pytest.raises(ValueError, match="^MarginalityEncoder: there is no column 'diag'"):
        MarginalityEncoder({"diag": icd}).fit(visits).transform(visits.drop("diag"))


def test_the_package_does_not_need_scikit_learn():
    code = "import sys; sys.modules['sklearn'] = None; import marginality; import marginality.sklearn"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stderr.splitlines()[-1].endswith("install marginality[sklearn]")


def test_its_docstring():
    test = doctest.DocTestParser().get_doctest(mg.__doc__ + "\n" + MarginalityEncoder.__doc__, {}, "encoder", None, 0)
    assert doctest.DocTestRunner().run(test).failed == 0
