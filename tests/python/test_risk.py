"""`disclosure_risk`."""

import datetime
from collections import Counter
from decimal import Decimal, localcontext

import oracle
import polars as pl
import pytest
from conftest import close
from pycanon import anonymity
from releases import ILLNESSES, KINDS, ORACLE_KINDS, people

import marginality as mg


def individual_risk(size, weight):
    with localcontext(prec=60):
        p = Decimal(size) / Decimal(weight) if weight > size else None
        if p is None or size > 2:
            return 1 / size if p is None else p / (size - 1 + p)
        return -p.ln() * p / (1 - p) if size == 1 else p / (1 - p) + (p / (1 - p)) ** 2 * p.ln()


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("unit", [None, "home"])
def test_against_the_oracle(seed, unit):
    frame = people(seed, 300, nulls=[0, 0.1, 0.9][seed % 3]).with_columns(pl.col("age") // 30)
    shared = [["age"], ["age", "site"], ["place", "age"]][seed // 3]
    risk = mg.disclosure_risk(frame.lazy(), shared, sensitive=KINDS, unit=unit)
    k, measures = oracle.disclosure(frame, shared, ORACLE_KINDS, unit)
    sizes = frame.select((pl.col(unit).n_unique() if unit else pl.len()).over(shared)).to_series()
    assert (risk.k, risk.classes, risk.unique_rows) == (k, frame.n_unique(shared), (sizes == 1).sum())
    assert risk.per_row.to_list() == [1 / size for size in sizes]
    assert risk.highest_risk == 1 / k and close(risk.mean_risk, (1 / sizes).mean())
    for name, (distinct, entropy, distance) in measures.items():
        assert risk.l[name] == distinct and close(risk.entropy_l[name], entropy) and close(risk.t[name], distance)


def test_edge_weights_count_in_t():
    frame = people(1, 200)
    lengths = [0.3 + level for level in range(KINDS["illness"].depth)]
    risk = mg.disclosure_risk(frame, "site", sensitive={"illness": KINDS["illness"].with_options(edge_weights=lengths)})
    whole, *each = (Counter(rows["illness"].drop_nulls()) for rows in [frame, *frame.partition_by("site")])
    assert close(risk.t["illness"], max(oracle.earth_mover(ILLNESSES, own, whole, lengths) for own in each))


@pytest.mark.parametrize("weight", [0, 0.5, 1, 1 + 1e-12, 1 + 1e-6, 1.009, 1.011, 1.5, 40, 1e9])
def test_survey_weights(weight):
    frame = pl.DataFrame({"x": [1, 2, 2, 3, 3, 3, *[4] * 8], "w": float(weight)})
    risk = mg.disclosure_risk(frame, ["x"], weight="w")
    expected = [float(individual_risk(size, size * Decimal(weight))) for size in [1, 2, 2, 3, 3, 3, *[8] * 8]]
    assert all(map(close, risk.per_row, expected))
    assert close(risk.highest_risk, max(expected)) and close(risk.mean_risk, sum(expected) / 14)


def test_attributes_of_any_type():
    day = datetime.date(2024, 1, 1)
    columns = {"d": [day, day, None, None], "f": [0.0, -0.0, float("nan"), float("nan")], "l": [[1], [1], [], []]}
    risk = mg.disclosure_risk(pl.DataFrame(columns | {"row": "a"}), {*columns, "row"})
    assert (risk.k, risk.classes, risk.l, risk.per_row.name) == (2, 2, {}, "risk")


@pytest.mark.parametrize(
    ("rows", "attributes", "options", "message"),
    [
        (0, ["age"], {}, "no rows"),
        (5, [], {}, "no attributes"),
        (5, ["agee"], {}, "no column 'agee'; the table has 'id'"),
        (5, ["age"], {"weight": "diag"}, "a weight needs numbers"),
        (5, ["age"], {"weight": "debt"}, "column 'debt': a weight must be a finite number"),
        (5, ["age"], {"sensitive": "diag"}, "sensitive must be a dict"),
    ],
)
def test_bad_input(visits, rows, attributes, options, message):
    with pytest.raises((ValueError, TypeError), match=f"^disclosure_risk: .*{message}"):
        mg.disclosure_risk(visits.with_columns(debt=-1).head(rows), attributes, **options)


def test_adult_as_arx_and_pycanon_see_it(adult):
    frame = adult[0]
    risk = mg.disclosure_risk(frame, frame.columns)
    assert (risk.classes, risk.unique_rows, risk.mean_risk) == (19_502, 15_512, 0.6465751607983555)
    risk, table = (
        mg.disclosure_risk(frame, ["sex", "race"], sensitive={"education": "flat", "age": "numeric"}),
        frame.to_pandas(),
    )
    assert risk.k == anonymity.k_anonymity(table, ["sex", "race"])
    for name in ("education", "age"):
        assert risk.l[name] == anonymity.l_diversity(table, ["sex", "race"], [name])
        assert risk.t[name] == pytest.approx(anonymity.t_closeness(table, ["sex", "race"], [name]))
