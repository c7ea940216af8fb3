"""l-diversity, t-closeness, units and importance."""

import os
import random
import re
import subprocess
import sys

import oracle
import polars as pl
import pytest
from conftest import PROJECT, sql_context
from pycanon import anonymity
from releases import ATTRIBUTES, KINDS, LEVELS, ORACLE_KINDS, check_release, people

import marginality as mg


def masked_by(frame, k, sensitive=(), **options):
    return mg.microaggregate(frame, ATTRIBUTES, k, sensitive={name: KINDS[name] for name in sensitive}, **options)


def best_possible(frame, name, strata):
    """l and t with each stratum as one class."""
    return oracle.disclosure(frame.with_columns(one=0), [strata or "one"], {name: ORACLE_KINDS[name]})[1][name][::2]


@pytest.mark.parametrize("seed", range(60))
def test_a_demand_is_met_unless_it_cannot_be(seed):
    rng = random.Random(seed)
    frame = people(seed, rng.choice([40, 150, 700]), nulls=rng.choice([0, 0.05, 0.5]))
    options = {"k": rng.choice([2, 3, 6]), "sensitive": rng.sample(list(KINDS), rng.choice([1, 1, 2, 4]))}
    options |= {
        "strata": rng.choice([None, "site"]) if len(frame) > 40 else None,
        "unit": rng.choice([None, None, "home"]),
    }
    options["l_diversity"], options["t_closeness"] = rng.choice(
        [(rng.randint(1, 5), None), (None, rng.choice([0, 0.03, 0.1, 0.2, 0.4, 1])), (3, 0.25)]
    )
    best = [best_possible(frame, name, options["strata"]) for name in options["sensitive"]]
    most_t = 1 if options["t_closeness"] is None else options["t_closeness"]
    if all(distinct >= (options["l_diversity"] or 0) and distance <= most_t for distinct, distance in best):
        style = rng.choice([{}, {"keep_types": True}, {"replace": "ancestor"}])
        check_release(frame, masked_by(frame, **options, **style), **options)
    else:
        with pytest.raises(ValueError, match="best possible"):
            masked_by(frame, **options)


@pytest.mark.parametrize(
    ("options", "most_share"),
    [
        ({"k": 3, "sensitive": ["faith"], "t_closeness": 0.3}, 0.1),
        ({"k": 3, "sensitive": ["income"], "t_closeness": 0.15}, 0.2),
        ({"k": 3, "sensitive": list(KINDS), "t_closeness": 0.3}, 0.1),
        ({"k": 3, "sensitive": ["faith"], "t_closeness": 0.002}, 0.55),
        ({"k": 300, "sensitive": ["faith"], "t_closeness": 0.3}, 0.3),
        ({"k": 300, "sensitive": ["faith"], "l_diversity": 6}, 0.25),
        ({"k": 1100, "sensitive": ["faith"], "t_closeness": 0.3}, 0.8),
    ],
)
def test_hard_demands_do_not_end_in_one_class(options, most_share):
    frame = people(0, 6000, nulls=0)
    masked = masked_by(frame, **options)
    check_release(frame, masked, **options)
    as_one_class = mg.information_loss(frame, masked_by(frame, len(frame)), ATTRIBUTES)
    assert mg.information_loss(frame, masked, ATTRIBUTES) < most_share * as_one_class


@pytest.mark.parametrize("every", [20, 100, 1000])
def test_each_rare_value_makes_a_class(every):
    frame = pl.DataFrame({"x": range(8000)}).with_columns(rare=pl.col("x") % every == 7)
    masked = mg.microaggregate(frame, {"x": "numeric"}, 2, sensitive={"rare": "flat"}, l_diversity=2)
    assert masked.group_by("x").agg(pl.col("rare").n_unique())["rare"].min() == 2
    assert masked["x"].n_unique() >= 0.9 * 8000 / every


def test_a_table_that_complies_is_left_alone():
    frame = pl.DataFrame({"x": [1.0] * 40 + [2.0] * 7, "s": ["a"] * 39 + ["b", "a"] + ["b"] * 6})
    assert mg.microaggregate(frame, {"x": "numeric"}, 3, sensitive={"s": "flat"}, l_diversity=2).equals(frame)


def test_t_is_measured_against_the_whole_table():
    frame = pl.DataFrame({"x": range(40), "site": ["a"] * 30 + ["b"] * 10, "s": [0, 1] * 15 + [1] * 9 + [0]})
    options = {"sensitive": {"s": "flat"}, "strata": "site"}
    with pytest.raises(
        ValueError, match=re.escape("""stratum {"site":"b"} the best possible for column 's' is 0.3;""")
    ):
        mg.microaggregate(frame, {"x": "numeric"}, 2, t_closeness=0.29, **options)
    masked = mg.microaggregate(frame, {"x": "numeric"}, 2, t_closeness=0.3, **options)
    assert float(oracle.disclosure(masked, ["x", "site"], {"s": "flat"})[1]["s"][2]) == 0.3


def test_neither_the_order_of_rows_nor_the_threads_matter():
    frame, options = people(3, 3000).drop("home", "site", "grade", "income", "illness"), {"t_closeness": 0.3}
    shuffled = masked_by(frame.sample(fraction=1, shuffle=True, seed=1), 3, ["faith"], **options)
    masked = masked_by(frame, 3, ["faith"], **options)
    assert shuffled.sort(pl.all()).equals(masked.sort(pl.all()))
    code = "from test_diversity import *; print(masked_by(people(3, 3000), 3, ['faith'], t_closeness=0.3)['age'].sum())"
    for threads in "15":
        env = os.environ | {"POLARS_MAX_THREADS": threads}
        done = subprocess.run([sys.executable, "-c", code], cwd=PROJECT / "tests/python", env=env, capture_output=True)
        assert float(done.stdout) == pytest.approx(masked["age"].sum(), rel=1e-14)


def test_k_counts_units():
    frame = pl.DataFrame({"x": [1, 1, 1, 1, 2, 50, 51, 90], "person": [7, 7, 7, 7, 8, 9, 10, 9]})
    masked = mg.microaggregate(frame, {"x": "numeric"}, 2, unit="person", group_id="g")
    assert masked["g"].to_list() == [0] * 5 + [1] * 3 and masked["x"][0] == 1.2


def test_importance_moves_the_loss():
    frame = people(4, 2000)

    def losses(**importance):
        masked = masked_by(frame, 10, importance=importance)
        return [mg.information_loss(frame, masked, {name: kind}) for name, kind in ATTRIBUTES.items()]

    ladder = [losses(age=0), losses(place=20), losses(), losses(age=20), losses(place=0)]
    assert [own[0] for own in ladder] == sorted(own[0] for own in ladder)
    assert [own[1] for own in ladder] == sorted((own[1] for own in ladder), reverse=True)
    assert losses(age=3, place=3) == losses()


def test_sql_forms_the_same_groups():
    frame = people(5, 900).with_row_index("at")
    options = {"strata": "site", "unit": "home", "l_diversity": 2, "t_closeness": 0.3, "importance": {"age": 2.5}}
    expected = masked_by(frame, 3, ["illness", "grade"], group_id="g", **options)
    query = f"""SELECT microaggregation_group(3, place, 'place', age, 'numeric', 'importance', 2.5,
        'sensitive', illness, 'illness', 'sensitive', grade, {LEVELS}, 'strata', site, 'unit', home,
        'l_diversity', 2, 't_closeness', 0.3) OVER (ORDER BY at) AS g FROM t ORDER BY at"""
    context = sql_context(frame, {"place": ATTRIBUTES["place"], "illness": KINDS["illness"]}, 200)
    assert context.sql(query).to_pydict()["g"] == expected["g"].to_list()


FLAT = {"sensitive": {"faith": "flat"}}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"l_diversity": 2}, "about sensitive columns, but there is none"),
        (FLAT | {"l_diversity": 7}, "whole table column 'faith' has 6 distinct values, so the best possible is 6"),
        (FLAT | {"l_diversity": 2, "strata": "faith"}, r'stratum {"faith":"."} column .faith. has 1 distinct value,'),
        (FLAT | {"l_diversity": 0}, "at least 1"),
        (FLAT | {"l_diversity": 2.5}, "l_diversity must be an integer"),
        (FLAT | {"t_closeness": 20}, "from 0 to 1, but it is 20"),
        (FLAT | {"t_closeness": float("nan")}, "from 0 to 1, but it is NaN"),
        ({"sensitive": ["faith"], "l_diversity": 2}, "sensitive must be a dict"),
        ({"sensitive": {"faith": None}, "l_diversity": 2}, "no hierarchy named 'faith'"),
        ({"sensitive": {"fate": "flat"}, "l_diversity": 2}, "no column 'fate'"),
        ({"sensitive": {"age": "numeric"}, "l_diversity": 2}, "'age' is both an attribute and sensitive"),
        ({"sensitive": {"grade": ["low"]}, "l_diversity": 2}, "column 'grade': unknown value"),
        ({"unit": "site"}, r"column 'site': row \d+ has no unit"),
        ({"unit": "grade"}, "k is 5, but there are only 4 units"),
        ({"unit": "home", "strata": "grade"}, r"rows \d+ and \d+ are of one unit but in different strata"),
        ({"unit": "age"}, "both an attribute and the unit"),
        ({"unit": ["home"]}, "expected the name of a column"),
        ({"importance": {"agee": 2}}, "'agee', which is no attribute"),
        ({"importance": {"age": -1}}, "not negative"),
        ({"importance": {"age": 0, "place": 0}}, "every attribute is 0"),
        ({"importance": [1, 2]}, "must map attributes to numbers"),
        ({"keep_types": True, "replace": "ancestor"}, "cannot keep the columns' types"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises((ValueError, TypeError), match=f"^microaggregate: .*{message}"):
        mg.microaggregate(people(0, 200, nulls=0), ATTRIBUTES, 5, **options)


def test_sensitive_alone_is_warned_of():
    with pytest.warns(UserWarning, match="protects nothing"):
        assert masked_by(people(0, 50), 5, ["faith"]).equals(masked_by(people(0, 50), 5))


@pytest.mark.parametrize(
    ("demand", "target"),
    [
        ({}, 0.0278),
        ({"l_diversity": 3}, 0.028),
        ({"l_diversity": 5}, 0.039),
        ({"t_closeness": 0.3}, 0.10),
        ({"t_closeness": 0.2}, 0.17),
    ],
)
def test_quality_on_adult(adult, demand, target):
    frame = adult[0].cast(pl.String)
    attributes = {name: h for name, h in adult[1].items() if name not in ("salary-class", "occupation")}
    masked = mg.microaggregate(frame, attributes, 5, sensitive={"occupation": "flat"} if demand else None, **demand)
    assert (
        oracle.information_loss(frame, masked, {name: oracle.paths_of(h) for name, h in attributes.items()}) <= target
    )
    k, measures = oracle.disclosure(masked, attributes, {"occupation": "flat"})
    assert k >= 5 and float(measures["occupation"][2]) <= demand.get("t_closeness", 1)
    assert anonymity.l_diversity(masked.to_pandas(), list(attributes), ["occupation"]) >= demand.get("l_diversity", 1)
