"""Row-wise functions see only the rows that reach them, wherever Polars' optimizer would like to run them."""

import copy
import operator
import pickle

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from polars.testing import assert_frame_equal

import marginality as mg

# Parquet's statistics keep 64 bytes of these.
FLU, ASTHMA, STROKE = (
    f"{name}, " + "not otherwise specified, " * 3 + "initial" for name in ("flu", "asthma", "stroke")
)
UNKNOWN = "??"
TREE = mg.Hierarchy.from_levels([["*", "resp", FLU], ["*", "resp", ASTHMA], ["*", "circ", STROKE]])
CLEAN = pl.DataFrame({"i": range(6), "x": [FLU, STROKE, ASTHMA, STROKE, FLU, FLU], "year": [1, 1, 2, 2, 3, 3]})
DIRTY = pl.concat([CLEAN, pl.DataFrame({"i": [6, 7], "x": UNKNOWN, "year": [1, 4]})])
RESPIRATORY = [0, 2, 4, 5]
IS_KNOWN = pl.col("x") != UNKNOWN


def under(node="resp"):
    return mg.is_under("x", node, TREE)


def branch():
    return mg.generalize("x", TREE, 1)


def distance():
    return mg.tree_distance("x", pl.lit(FLU), TREE)


def score():
    return mg.marginality_against("x", pl.DataFrame({"value": [FLU, STROKE], "count": [9, 1]}), TREE)


def record_distance():
    metric = mg.SseMetric.fit(CLEAN, {"x": TREE})
    return metric.distance({"x": "x"}, {"x": pl.lit(STROKE)})


#: Each keeps the rows in RESPIRATORY.
CONDITIONS = {
    "is_under": under,
    "a node per row": lambda: under(pl.lit("resp")),
    "an expression": lambda: mg.is_under(pl.col("x").cast(pl.String).str.strip_chars(), "resp", TREE),
    "not": lambda: ~under("circ"),
    "not_": lambda: under("circ").alias("circ").fill_null(False).not_(),
    "or": lambda: under(FLU) | under(ASTHMA),
    "or a column": lambda: under(FLU) | (pl.col("i") == 2),
    "neither": lambda: ~(under("circ") | (pl.col("i") < 0)),
    "not both": lambda: ~(under("circ") & (pl.col("i") >= 0)),
    "generalize": lambda: branch() == "resp",
    "is_in": lambda: branch().is_in(["resp"]),
    "text": lambda: branch().str.to_uppercase().str.starts_with("RE"),
    "nested": lambda: mg.is_under(branch(), "resp", TREE),
    "tree_distance": lambda: distance() < 3,
    "arithmetic": lambda: (2 * distance()).round().is_between(0, 5),
    "marginality_against": lambda: score() < 40,
    "SseMetric.distance": lambda: record_distance() > 0,
}
#: These keep the same rows, but Polars builds them around the call, so that they get no `& True`.
ENCLOSING_CONDITIONS = {
    "when": lambda: pl.when(under()).then(True).otherwise(False),
    "any_horizontal": lambda: pl.any_horizontal(under(FLU), under(ASTHMA)),
    "on the right": lambda: (pl.col("i") == 2) | under(FLU),
}
EVERY_CONDITION = CONDITIONS | ENCLOSING_CONDITIONS
#: Each leaves the rows of CLEAN, or at least those in RESPIRATORY.
REMOVALS = {
    "filter": lambda rows: rows.filter(IS_KNOWN),
    "remove": lambda rows: rows.remove(~IS_KNOWN),
    "filter on another column": lambda rows: rows.filter(pl.col("i") < 6),
    "filter that may fail": lambda rows: rows.filter(pl.col("i").cast(pl.Int8) < 6),
    "filter and more": lambda rows: rows.filter(IS_KNOWN).with_columns(one=1).sort("year").select("i", "x"),
    "inner join": lambda rows: rows.join(CLEAN.lazy().select("i"), on="i"),
    "inner join on the column": lambda rows: CLEAN.lazy().select("x").unique().join(rows, on="x"),
    "semi join": lambda rows: rows.join(CLEAN.lazy(), on="i", how="semi"),
    "anti join": lambda rows: rows.join(pl.LazyFrame({"x": [UNKNOWN]}), on="x", how="anti"),
    "drop_nulls": lambda rows: rows.with_columns(known=pl.when(IS_KNOWN).then(1)).drop_nulls(),
    "unique": lambda rows: rows.with_columns(key=pl.col("i") % 6).unique("key", keep="first", maintain_order=True),
    "head": lambda rows: rows.head(6),
    "bottom_k": lambda rows: rows.bottom_k(6, by="i"),
    "cache": lambda rows: rows.filter(IS_KNOWN).cache(),
}
#: Polars moves a lone condition through these without asking whether it may fail.
DISTANT_REMOVALS = {
    "group_by": lambda rows: rows.filter(IS_KNOWN).group_by("i", "x").len(),
    "concat": lambda rows: pl.concat([rows.filter(IS_KNOWN, pl.col("i") >= 3), rows.filter(pl.col("i") < 3)]),
}


def each(name, cases):
    return pytest.mark.parametrize(name, cases.values(), ids=cases)


@pytest.fixture(params=["in-memory", "streaming"])
def kept(request):
    return lambda query: sorted(query.collect(engine=request.param)["i"])


@pytest.fixture
def scan(tmp_path):
    def written(frame, **options):
        frame.write_parquet(tmp_path / "rows.parquet", row_group_size=2, **options)
        return pl.scan_parquet(tmp_path / "rows.parquet")

    return written


@each("condition", CONDITIONS)
def test_cut_off_statistics(scan, kept, condition):
    assert kept(scan(CLEAN).filter(condition())) == RESPIRATORY


@each("condition", EVERY_CONDITION)
def test_a_condition_in_a_column(scan, kept, condition):
    assert kept(scan(CLEAN).with_columns(is_kept=condition()).filter("is_kept")) == RESPIRATORY


@each("condition", EVERY_CONDITION)
@each("removal", REMOVALS)
def test_removed_rows(scan, kept, removal, condition):
    for rows in (scan(DIRTY), DIRTY.lazy()):
        assert kept(removal(rows).filter(condition())) == RESPIRATORY


@each("condition", CONDITIONS)
@each("removal", DISTANT_REMOVALS)
def test_rows_removed_further_back(scan, kept, removal, condition):
    assert kept(removal(scan(DIRTY)).filter(condition())) == RESPIRATORY


@each("condition", CONDITIONS)
@pytest.mark.parametrize("dtype", [pl.Enum([UNKNOWN, FLU, ASTHMA, STROKE]), pl.Categorical], ids=["enum", "category"])
def test_categories_in_no_row(scan, kept, dtype, condition):
    coded = DIRTY.cast({"x": dtype})
    assert kept(scan(coded.filter(IS_KNOWN)).filter(condition())) == RESPIRATORY
    assert kept(scan(coded).filter(IS_KNOWN).filter(condition())) == RESPIRATORY
    assert kept(coded.lazy().filter(IS_KNOWN).filter(condition())) == RESPIRATORY


@each("condition", CONDITIONS)
def test_other_files(tmp_path, kept, condition):
    with_spare_entry = pa.DictionaryArray.from_arrays([0, 2, 1, 2, 0, 0], [FLU, ASTHMA, STROKE, UNKNOWN])
    pq.write_table(pa.table({"i": range(6), "x": with_spare_entry}), tmp_path / "spare.parquet", store_schema=False)
    assert kept(pl.scan_parquet(tmp_path / "spare.parquet").filter(condition())) == RESPIRATORY

    DIRTY.write_ipc(tmp_path / "rows.arrow")
    assert kept(pl.scan_ipc(tmp_path / "rows.arrow").filter(IS_KNOWN).filter(condition())) == RESPIRATORY

    CLEAN.write_parquet(tmp_path / "hive", partition_by="x")
    (tmp_path / "hive/x=gone").mkdir()
    CLEAN.clear().write_parquet(tmp_path / "hive/x=gone/empty.parquet")
    assert kept(pl.scan_parquet(tmp_path / "hive").filter(condition())) == RESPIRATORY


def test_samples_in_a_filter(scan, kept):
    rows = scan(DIRTY).filter(IS_KNOWN)
    assert kept(rows.filter(mg.marginality("x", TREE) < 20)) == RESPIRATORY
    assert kept(scan(CLEAN).filter(mg.coarsen("x", TREE, 2) != STROKE)) == RESPIRATORY
    assert kept(rows.filter(mg.var_m("x", TREE).over("year") == 0)) == [4, 5]
    assert kept(rows.filter(mg.mean_m("x", TREE) == pl.col("x"))) == [0, 4, 5]


@pytest.mark.parametrize("dtype", [pl.String, pl.Categorical])
@pytest.mark.parametrize("known", [pl.col("x").filter(IS_KNOWN), pl.col("x").head(2)], ids=["filter", "head"])
def test_rows_removed_inside_a_group(kept, known, dtype):
    rows = DIRTY.lazy().filter(pl.col("year") < 4).cast({"x": dtype})
    groups = rows.group_by(i="year")
    assert kept(rows.filter(mg.var_m(known, TREE).over("year") == 0)) == [4, 5]
    assert kept(groups.agg(m=mg.marginality(known, TREE).max()).filter(pl.col("m") > 0)) == [1, 2]
    assert kept(groups.agg(n=mg.is_under(known, "resp", TREE).sum()).filter(pl.col("n") == 1)) == [1, 2]
    assert kept(groups.agg(v=mg.var_m(known, TREE)).filter(pl.col("v") > 0)) == [1, 2]


@each("condition", EVERY_CONDITION)
@pytest.mark.parametrize("value", [UNKNOWN, FLU[:64]], ids=["unknown", "cut off"])
def test_a_value_that_reaches_the_call_is_an_error(scan, kept, value, condition):
    rows = scan(DIRTY.with_columns(pl.col("x").replace(UNKNOWN, value)))
    for query in (rows, rows.filter(pl.col("year") > 1)):
        with pytest.raises(pl.exceptions.ComputeError, match="unknown value") as raised:
            kept(query.filter(condition()))
        assert "may test rows which another condition removes" in str(raised.value)
        assert "null_values" in str(raised.value)


def test_only_row_wise_errors_about_values_speak_of_other_conditions():
    for frame, expr in [(DIRTY, mg.var_m("x", TREE)), (CLEAN, mg.generalize("x", TREE, -pl.col("year")))]:
        with pytest.raises(pl.exceptions.ComputeError) as raised:
            frame.select(expr)
        assert "another condition" not in str(raised.value)


@each("condition", EVERY_CONDITION)
def test_other_filters_are_pushed_into_the_scan(scan, condition):
    rows, is_recent = scan(CLEAN), pl.col("year") > 1
    for query in (
        rows.filter(is_recent).filter(condition()),
        rows.filter(condition()).filter(is_recent),
        rows.filter(condition(), is_recent),
        rows.with_columns(is_kept=condition()).filter(is_recent),
    ):
        (selection,) = (line for line in query.explain().splitlines() if "SELECTION" in line)
        assert 'col("year")' in selection and 'col("x")' not in selection


@each("condition", CONDITIONS)
def test_conditions_stream(scan, condition):
    graph = scan(CLEAN).filter(condition()).show_graph(engine="streaming", plan_stage="physical", raw_output=True)
    assert "filter" in graph and "in-memory-map" not in graph and "columnar-function" not in graph


OPERATORS = [
    operator.eq,
    operator.ne,
    operator.lt,
    operator.ge,
    operator.add,
    operator.or_,
    operator.and_,
    operator.xor,
]


@pytest.mark.parametrize("combine", OPERATORS)
@pytest.mark.parametrize("call", [under, distance])
@pytest.mark.parametrize("other", [pl.col("year") * 2, pl.col("i") > 2, pl.lit(None), True, 6], ids=str)
def test_operators_give_what_they_give_on_a_column(call, combine, other):
    frame = pl.concat([CLEAN, CLEAN.clear(1).with_columns(i=pl.lit(9, pl.Int64))])
    stored = frame.with_columns(call())
    for use in (
        lambda value: combine(value, other),
        lambda value: combine(other, value),
        lambda value: ~combine(value, other),
    ):
        try:
            expected = stored.select(use(pl.col("x")))
        except pl.exceptions.PolarsError:
            with pytest.raises(pl.exceptions.PolarsError):
                frame.select(use(call()))
        else:
            assert_frame_equal(frame.select(use(call())), expected)


def test_a_call_passes_for_an_expression():
    expr = distance()
    assert isinstance(expr, pl.Expr) and expr.meta.output_name() == "x" and "round" in dir(expr)
    for same in (copy.copy(expr), copy.deepcopy(expr), pickle.loads(pickle.dumps(expr)), np.abs(expr)):
        assert_frame_equal(CLEAN.select(same), CLEAN.select(expr))
    with pytest.raises(TypeError, match="truth value"):
        bool(under())
