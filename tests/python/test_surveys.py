"""The options for surveys. Each promise is checked on the output, in Python and by the command."""

import random
import warnings
from collections import Counter
from fractions import Fraction
from pathlib import Path

import oracle
import pandas as pd
import polars as pl
import pytest
from conftest import sql_context
from releases import ATTRIBUTES, KINDS, LEVELS, ORACLE_KINDS, PLACES, people

import marginality as mg

pytestmark = pytest.mark.filterwarnings("ignore:microaggregate")
KINDS_OF_HOMES = {"place": ATTRIBUTES["place"], "rooms": "numeric", "age": "numeric", "grade": LEVELS}
SHARED, PER_ROW = ["place", "rooms"], ["age", "grade"]


def survey(seed, rows, nulls=0.05):
    """People whose place and rooms are those of their home."""
    rng = random.Random(seed)
    return people(seed, rows, nulls).with_columns(
        pl.col("place").first().over("home"),
        rooms=pl.col("home").str.slice(1).cast(pl.Int64) % 7,
        w=pl.Series([rng.choice([0.5, 1, 30, 700.25]) for _ in range(rows)], strict=False, dtype=pl.Float64),
    )


@pytest.fixture(params=["python", "command", "command in parts"])
def front(request):
    """Anonymises a survey by one front end. In parts, the table is larger than a part."""

    def in_python(frame, k, sensitive=(), **options):
        kinds = {name: KINDS[name] for name in sensitive}
        return mg.microaggregate(frame, KINDS_OF_HOMES, k, sensitive=kinds, group_id="g", **options)

    def by_command(frame, k, sensitive=(), **options):
        cli = request.getfixturevalue("cli")
        frame.write_parquet("in.parquet")
        ATTRIBUTES["place"].write("place.csv")
        given = [
            "--hierarchy=place=place.csv",
            "--numeric=rooms",
            "--numeric=age",
            "--ordinal=grade=" + ",".join(LEVELS),
        ]
        given += [f"--sensitive={name}={ORACLE_KINDS[name]}" for name in sensitive]
        given += ["--keep-totals"] * ("weight" in options) + ["--memory-limit=1M"] * ("parts" in request.param)
        for name, value in options.items():
            value = ",".join(value) if isinstance(value, list) else value
            given.append(f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}"))
        cli.output("anonymize", "in.parquet", "out.parquet", "-k", k, "--group-id=g", *given)
        return pl.read_parquet("out.parquet")

    run = in_python if request.param == "python" else by_command
    run.rows = 4500 if "parts" in request.param else 300
    return run


def check_demands(masked, columns, k, sensitive=(), l_diversity=0, t_closeness=1, unit=None, strata=None, **_):
    kinds = {name: ORACLE_KINDS[name] for name in sensitive}
    fewest, measures = oracle.disclosure(masked, [*columns, *([strata] if strata else [])], kinds, unit)
    assert fewest >= k
    assert all(
        distinct >= l_diversity and float(distance) <= t_closeness for distinct, _, distance in measures.values()
    )


DEMANDS = [
    {"k": 3},
    {"k": 2, "strata": "site", "sensitive": ["faith"], "l_diversity": 3},
    {"k": 4, "sensitive": ["income"], "t_closeness": 0.3},
]


@pytest.mark.parametrize("seed", range(len(DEMANDS)))
def test_per_row(front, seed):
    frame, demands = survey(seed, front.rows), DEMANDS[seed] | {"unit": "home"}
    masked = front(frame, **demands, per_row=PER_ROW)
    check_demands(masked, KINDS_OF_HOMES, **demands)
    assert masked.select("home", *SHARED).n_unique() == frame["home"].n_unique()
    assert masked.select("home", *PER_ROW).n_unique() > frame["home"].n_unique()
    assert masked.drop(*KINDS_OF_HOMES, "g").equals(frame.drop(*KINDS_OF_HOMES))


@pytest.mark.parametrize("options", [*DEMANDS, {"k": 3, "unit": "home", "per_row": PER_ROW}], ids=str)
def test_no_null_is_given_a_value(front, options):
    frame = survey(3, front.rows)
    masked = front(frame, **options, keep_nulls=True)
    check_demands(masked, KINDS_OF_HOMES, **options)
    for name in KINDS_OF_HOMES:
        assert masked[name].filter(frame[name].is_null()).is_null().all()
        assert masked[name].count() > 0.7 * frame[name].count()


def test_scattered_nulls_cost_no_value_if_they_fill_a_group():
    rng = random.Random(0)
    frame = pl.DataFrame({"x": [rng.random() for _ in range(20_000)], "y": [rng.random() for _ in range(20_000)]})
    for null_count, lost in [(11, 0), (3, 2)]:
        holed = frame.with_columns(frame["y"].clone().scatter(rng.sample(range(20_000), null_count), None))
        masked = mg.microaggregate(holed, dict.fromkeys("xy", "numeric"), 5, keep_nulls=True)
        assert masked["y"].null_count() == null_count + lost


@pytest.mark.parametrize("options", [{"k": 3}, {"k": 3, "unit": "home", "per_row": PER_ROW}], ids=str)
def test_weighted_totals_are_kept(front, options):
    frame = survey(4, front.rows, nulls=0)
    masked = front(frame, **options, weight="w")
    for name in ("rooms", "age"):
        assert (masked[name] * frame["w"]).sum() == pytest.approx((frame[name] * frame["w"]).sum(), rel=1e-12)


def test_the_report_gives_the_shift_of_a_total_unless_few_values_make_it():
    frame = pl.DataFrame({"x": [1, 2, 6, 10], "y": [None, 5, 7, 9], "w": [1, 1, 1, 2]})
    masked = frame.with_columns(x=pl.Series([1.5, 1.5, 8, 8]), y=pl.Series([None, None, 8, 8]))
    page = mg.anonymization_report(frame, masked, dict.fromkeys("xy", "numeric"), k=2, weight="w").html
    assert f">{100 * (27 - 29) / 29:.3f}%<" in page and page.count(">withheld<") == 1


def test_every_kind_of_centre_is_weighted():
    frame = survey(5, 200, nulls=0)
    masked = mg.microaggregate(frame, KINDS_OF_HOMES, 4, weight="w", group_id="g")
    assert masked["g"].equals(mg.microaggregate(frame, KINDS_OF_HOMES, 4, group_id="g")["g"])
    for group in frame.with_columns(masked["g"], p=masked["place"], m=masked["grade"]).partition_by("g"):
        weights = list(map(Fraction, group["w"]))
        ranks = [LEVELS.index(grade) for grade in group["grade"]]
        below = [sum(w for w, rank in zip(weights, ranks, strict=True) if rank <= at) for at in range(4)]
        assert group["m"][0] == LEVELS[next(at for at in range(4) if 2 * below[at] >= sum(weights))]
        assert group["p"][0] == oracle.Sample(PLACES, group["place"].to_list(), group["w"].to_list()).mean_m()


@pytest.mark.parametrize("demands", DEMANDS, ids=str)
def test_a_swap_keeps_each_groups_records(front, demands):
    frame = survey(6, front.rows)
    masked = front(frame, **demands, replace="swap", seed=10**30)
    check_demands(masked, ["g"], **demands)
    assert masked.drop("g").schema == frame.schema
    assert masked.drop(*KINDS_OF_HOMES, "g").equals(frame.drop(*KINDS_OF_HOMES))
    before, after = (Counter(one.select(masked["g"], *KINDS_OF_HOMES).rows()) for one in (frame, masked))
    assert before == after
    stayed = sum(a == b for a, b in zip(*(one.select(*KINDS_OF_HOMES).rows() for one in (frame, masked)), strict=True))
    assert 0 < stayed < 1.3 * len(frame) / demands["k"]


def test_the_command_refuses_to_swap_what_a_float_cannot_hold(cli):
    pl.DataFrame({"x": [2**60, 2**60 + 1]}).write_parquet("in.parquet")
    arguments = ["anonymize", "in.parquet", "out.parquet", "-k2", "--replace=swap"]
    assert "too many digits to swap exactly" in cli.error(*arguments, "--numeric=x")
    cli.output(*arguments, "--hierarchy=x=flat")
    assert sorted(pl.read_parquet("out.parquet")["x"]) == [2**60, 2**60 + 1]


def test_a_seed_repeats_a_swap_and_nothing_else_does(front):
    # The command takes the attributes in the order of the file.
    frame = survey(7, 300).select(*KINDS_OF_HOMES, "home")
    first, again, other = (front(frame, 3, replace="swap", seed=seed) for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)
    assert first.equals(mg.microaggregate(frame, KINDS_OF_HOMES, 3, replace="swap", seed=1, group_id="g"))
    assert not front(frame, 3, replace="swap").equals(front(frame, 3, replace="swap"))


@pytest.mark.parametrize(
    "options",
    [*DEMANDS, {"k": 3, "unit": "home", "keep_nulls": True}, {"k": 2, "unit": "home", "per_row": PER_ROW}],
    ids=str,
)
def test_a_thorough_effort_loses_less_and_keeps_the_demands(options):
    frame = survey(8, 100)
    given = options | {"sensitive": {name: KINDS[name] for name in options.get("sensitive", ())}}
    normal, thorough = (mg.microaggregate(frame, KINDS_OF_HOMES, **given, effort=one) for one in ("normal", "thorough"))
    check_demands(thorough, KINDS_OF_HOMES, **options)
    assert mg.information_loss(frame, thorough, KINDS_OF_HOMES) <= mg.information_loss(frame, normal, KINDS_OF_HOMES)


@pytest.mark.parametrize("seed", range(60))
def test_any_mix_of_options_keeps_its_promises_or_says_why_not(seed):
    rng = random.Random(seed)
    frame = survey(seed, rng.choice([6, 15, 40, 90]), nulls=rng.choice([0, 0.1, 0.5]))
    frame = frame.with_columns(pl.when(pl.int_range(pl.len()) % 4 > 0).then("w"))
    choices = {"unit": "home", "keep_nulls": True, "weight": "w", "strata": "site", "keep_types": True}
    options = {name: value for name, value in choices.items() if rng.random() < 0.5} | {"k": rng.randint(2, 4)}
    if "unit" in options and rng.random() < 0.7:
        options["per_row"] = rng.choice([PER_ROW, list(KINDS_OF_HOMES)])
    if len(frame) < 20:
        options["effort"] = "thorough"
    options |= rng.choice([{}, {"l_diversity": 2}, {"t_closeness": 0.35}, {"l_diversity": 1, "t_closeness": 0.5}])
    sensitive = rng.sample(["faith", "income", "illness"], 2) if {"l_diversity", "t_closeness"} & set(options) else []

    try:
        masked = mg.microaggregate(
            frame, KINDS_OF_HOMES, sensitive={name: KINDS[name] for name in sensitive}, **options
        )
    except ValueError as error:
        assert "has only" in str(error) or "are only" in str(error) or "best possible" in str(error)
        return
    check_demands(masked, KINDS_OF_HOMES, sensitive=sensitive, **options)
    if "unit" in options and options.get("per_row", PER_ROW) == PER_ROW:
        assert masked.select("home", *SHARED).n_unique() == frame["home"].n_unique()
    if "keep_nulls" in options:
        assert all(masked[name].filter(frame[name].is_null()).is_null().all() for name in KINDS_OF_HOMES)


def test_a_thorough_effort_is_the_same_everywhere(cli):
    rng = random.Random(0)
    frame = pl.DataFrame({name: [rng.random() for _ in range(12)] for name in "xy"})
    frame.write_parquet("in.parquet")
    expected = mg.microaggregate(frame, dict.fromkeys("xy", "numeric"), 3, effort="thorough", group_id="g")["g"]
    cli.output(*"anonymize in.parquet out.parquet -k3 --numeric=x --numeric=y --effort=thorough --group-id=g".split())  # noqa: SIM905
    assert pl.read_parquet("out.parquet")["g"].equals(expected)
    query = "SELECT microaggregation_group(3, x, 'numeric', y, 'numeric', 'effort', 'thorough') OVER () AS g FROM t"
    assert sql_context(frame, {}).sql(query).to_pydict()["g"] == expected.to_list()


def test_sql_keeps_nulls_apart_and_splits_units(cli):
    frame = survey(9, 200)
    ctx = sql_context(frame, {})
    call = "SELECT microaggregation_group(3, age, 'numeric', rooms, 'numeric', {}) OVER () AS g, home FROM t"
    kinds = {"age": "numeric", "rooms": "numeric"}
    for words, options in [
        ("'keep_nulls'", {"keep_nulls": True}),
        ("'unit', home, 'per_row'", {"unit": "home", "per_row": [*kinds]}),
    ]:
        expected = mg.microaggregate(frame, kinds, 3, group_id="g", **options)["g"]
        assert ctx.sql(call.format(words)).to_pydict()["g"] == expected.to_list()
    with pytest.raises(Exception, match=r"'per_row' .* needs 'unit'"):
        ctx.sql(call.format("'per_row'")).collect()
    assert cli.rows(Path("sql/households.sql").read_text()) == [{"fewest_households": 3}]


def caught(frame, attributes, k, **options):
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always")
        mg.microaggregate(frame, attributes, k, **options)
    return "\n".join(str(warning.message) for warning in found)


def warned(cli, frame, *arguments):
    frame.write_csv("in.csv")
    done = cli.run("anonymize", "in.csv", "out.csv", *arguments)
    assert done.returncode == 0, done.stderr
    return done.stderr


def test_a_centre_that_rests_on_few_values_is_warned_of(cli):
    frame = pl.DataFrame({"income": [None, None, None, None, 987_654] * 2, "site": [*"aaaaabbbbb"]})
    arguments = ["-k5", "--numeric=income", "--strata=site"]
    for text in caught(frame, {"income": "numeric"}, 5, strata="site"), warned(cli, frame, *arguments):
        assert "in 2 groups, what is published for 'income' rests on fewer than k" in text and "987" not in text
    assert (
        caught(frame, {"income": "numeric"}, 5, keep_nulls=True) == warned(cli, frame, *arguments, "--keep-nulls") == ""
    )

    weightless = pl.DataFrame({"x": [1, 2, 3], "w": [0, None, 5]})
    assert "have no weight" in caught(weightless, {"x": "numeric"}, 3, weight="w")


def test_attributes_that_vary_within_units_are_warned_of(cli):
    frame = pl.DataFrame({"home": [*"aabbcc"], "roof": [1, 1, 2, 2, 3, 3], "age": [40, 9, 50, 12, 70, 70]})
    kinds = {"roof": "numeric", "age": "numeric"}
    arguments = ["-k3", "--numeric=roof", "--numeric=age", "--unit=home"]
    assert "most units differ in 'age', but" in caught(frame, kinds, 3, unit="home")
    assert "list those in --per-row" in warned(cli, frame, *arguments)
    assert caught(frame, kinds, 3, unit="home", per_row="age") == warned(cli, frame, *arguments, "--per-row=age") == ""
    error = cli.error("anonymize", "in.csv", "out.csv", *arguments, "--per-row=roof")
    assert "column 'age' differs between rows 1 and 2" in error


def test_identifiers_are_listed_and_warned_of_without_a_value(cli):
    rows = range(50)
    frame = pl.DataFrame(
        {
            "age": [20 + row % 9 for row in rows],
            "mail": [f"secret{row}" for row in rows],
            "id": [77_000 + row for row in rows],
            "height": [150.5 + row for row in rows],
            "born": [f"{1 + row % 28}.03.{1950 + row}" for row in rows],
            "town": [f"t{row % 4}" for row in rows],
        }
    )
    typed = frame.with_columns(pl.col("born").str.to_date("%d.%m.%Y"))
    for text in caught(typed, {"age": "numeric"}, 5), warned(cli, frame, "-k5", "--numeric=age"):
        assert "the columns 'mail', 'id' are published unchanged and nearly unique" in text
        assert "secret" not in text and "77" not in text

    done = cli.run("anonymize", "in.csv", "out.csv", "-k5", "--numeric=age", "--drop=mail", "--report=r.html")
    assert "left unchanged    id, height, born, town\n" in done.stdout and "column 'id' is" in done.stderr
    assert pl.read_csv("out.csv").columns == ["age", "id", "height", "born", "town"]
    masked = mg.microaggregate(typed, {"age": "numeric"}, 5).drop("mail")
    for page in Path("r.html").read_text(), mg.anonymization_report(typed, masked, {"age": "numeric"}, k=5).html:
        listed = page.split("Published unchanged")[1].split("<h2>")[0]
        assert listed.count("<tr>") == 4 and listed.count("nearly unique") == 1 and "Take care" in page
    assert warned(cli, frame, "-k5", "--numeric=age", "--drop=mail,ID") == ""
    dotted = frame.select("age", id=pl.format("12.345.{}", pl.col("id") % 1000 + 100))
    assert "column 'id' is" in warned(cli, dotted, "-k5", "--numeric=age")


def test_a_pandas_index_that_is_dropped_is_warned_of():
    frame = pd.DataFrame({"x": [1, 2, 3, 4], "key": [*"abcd"]})
    assert caught(frame, {"x": "numeric"}, 2) == ""
    for indexed in frame.set_index("key"), frame[frame["x"] > 1], frame.rename_axis("row"):
        assert "the pandas index is dropped" in caught(indexed, {"x": "numeric"}, 2)


def test_the_report_measures_what_a_swap_promises(cli):
    frame = survey(10, 200)
    options = {"k": 4, "replace": "swap", "group_id": "g"}
    masked = mg.microaggregate(frame, KINDS_OF_HOMES, **options, seed=0)
    page = mg.anonymization_report(frame, masked, KINDS_OF_HOMES, **options).html
    assert "meet an exact swap within each group, k = 4." in page and "shows who is in it" in page
    spoilt = masked.with_columns(pl.col("age").reverse())
    assert "does not meet an exact swap" in mg.anonymization_report(frame, spoilt, KINDS_OF_HOMES, **options).html
    with pytest.raises(ValueError, match="give group_id"):
        mg.anonymization_report(frame, masked, KINDS_OF_HOMES, replace="swap")

    text = warned(cli, frame, "-k4", "--numeric=age", "--replace=swap", "--seed=918273645", "--report=r.html")
    page = Path("r.html").read_text()
    assert "shows who is in it" in text and "meet an exact swap" in page and "918273645" not in page


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({"per_row": ["age"]}, ["per.row", "unit"]),
        ({"seed": 1}, ["seed", "swap"]),
        ({"replace": "swap", "keep_nulls": True}, ["keep.nulls", "swap"]),
        ({"replace": "swap", "weight": "w"}, ["(weight|keep-totals)", "swap"]),
        ({"replace": "ancestor", "weight": "w"}, ["(weight|keep-totals)", "ancestor"]),
        ({"replace": "ancestor", "keep_types": True}, ["keep.types", "ancestor"]),
        ({"replace": "swap", "unit": "home", "per_row": PER_ROW}, ["per.row", "swap"]),
        ({"weight": "age"}, ["attribute", "weight"]),
        ({"unit": "home", "per_row": ["w"]}, ["per.row", "no attribute"]),
        ({"replace": "swap", "seed": -1}, ["seed", "from 0"]),
        ({"effort": "more"}, ["effort", "thorough"]),
    ],
    ids=str,
)
def test_options_that_cannot_be_met_are_named(front, options, names):
    with pytest.raises((ValueError, AssertionError), match=".*".join(names)):
        front(survey(0, 30), 2, **options)


def test_the_household_survey(data):
    frame = pl.read_parquet(data / "surveys/households.parquet")
    shared = ["urbrur", "roof", "walls", "water", "electcon"]
    kinds = dict.fromkeys([*shared, "relat", "sex"], "flat") | {"age": "numeric"}
    masked = mg.microaggregate(frame, kinds, 3, unit="ori_hid", per_row=["relat", "sex", "age"])
    assert oracle.disclosure(masked, list(kinds), {}, "ori_hid")[0] >= 3
    assert masked.select("ori_hid", *shared).n_unique() == 1000
    assert mg.information_loss(frame, masked, kinds) <= 0.0175


@pytest.mark.parametrize(
    ("name", "k", "most"),
    [("tarragona", 3, 14.75), ("tarragona", 10, 30.4), ("census", 3, 4.85), ("census", 5, 7.6)],
)
def test_the_reference_data(data, name, k, most):
    frame = pl.read_parquet(data / f"surveys/{name}.parquet")
    masked = mg.microaggregate(frame, dict.fromkeys(frame.columns, "numeric"), k, effort="thorough").to_numpy()
    original = frame.to_numpy()
    assert 100 * (((original - masked) / original.std(axis=0)) ** 2).mean() <= most
