"""Expressions in every context, and their errors."""

import pickle
import subprocess
import sys

import polars as pl
import pytest
from conftest import PROJECT

import marginality as mg
from marginality import _unstable

ENGINES = pytest.mark.parametrize("engine", ["in-memory", "streaming"])


@ENGINES
def test_a_later_filter_or_slice_leaves_the_sample_alone(visits, icd, engine):
    scored = visits.lazy().with_columns(m=mg.marginality("diag", icd), v=mg.var_m("diag", icd))
    assert scored.filter(pl.col("id") > 3).select("m", "v").collect(engine=engine).rows() == [(23, 12), (8, 12)]
    assert scored.head(1).select("m", "v").collect(engine=engine).rows() == [(9, 12)]
    outliers = visits.lazy().filter(mg.marginality("diag", icd) > mg.var_m("diag", icd)).filter(site="south")
    assert outliers.collect(engine=engine)["diag"].to_list() == ["stroke"]


@ENGINES
def test_windows_and_groups(visits, icd, engine):
    over = visits.lazy().select(mg.var_m("diag", icd).over("site"), m=mg.mean_m("diag", icd).over("site"))
    assert over.collect(engine=engine).rows() == [(8 / 3, "flu")] * 3 + [(5, "resp")] * 2
    grouped = (
        visits.lazy()
        .group_by("site")
        .agg(mg.marginality("diag", icd), young=mg.var_m(pl.col("diag").filter(pl.col("age") < 50), icd))
    )
    assert grouped.sort("site").collect(engine=engine).rows() == [("north", [2, 2, 4], 8 / 3), ("south", [5, 5], None)]
    twice = visits.lazy().group_by("site").agg(mg.var_m("diag", icd, weight=2)).sort("site")
    assert twice.collect(engine=engine)["diag"].to_list() == [16 / 3, 10]


def test_less_usual_contexts(visits, icd):
    variance = mg.var_m("diag", icd)
    assert pl.select(mg.var_m(pl.Series(["flu", "copd"]), icd)).item() == 2
    assert visits.select("diag").group_by("diag").agg(v=variance)["v"].to_list() == [0] * 4
    assert visits.rolling("id", period="2i").agg(variance)["diag"].to_list() == [0, 0, 2, 6, 5]
    lists = visits.group_by("site", maintain_order=True).agg("diag")
    assert lists.select(pl.col("diag").list.agg(mg.var_m(pl.element(), icd)))["diag"].to_list() == [8 / 3, 5]
    assert visits.select(mg.var_m(mg.generalize("diag", icd, 1), icd)).item() == 3.2


def test_the_schema_is_known_before_running(visits, icd):
    query = visits.lazy().select(a=mg.mean_m("age", "flat"), t=mg.marginality_table("diag", icd))
    assert query.collect_schema() == query.collect().schema


def test_short_forms_and_selectors(visits, icd):
    mg.register_hierarchy("diag", icd)
    mg.register_hierarchy("next_diag", icd.with_options(edge_weights=[4, 2]))
    assert visits.select(mg.var_m(pl.col("diag", "next_diag")).name.suffix("_v")).to_dicts() == [
        {"diag_v": 12, "next_diag_v": 25.6}
    ]
    assert visits.select(mg.covar_m("diag", "diag")).item() == 12
    with pytest.raises(ValueError, match=r"var_m: column 'site'.*known names: 'diag', 'next_diag'"):
        mg.var_m("site")


def test_categories_that_grow_while_streaming(tmp_path):
    labels = [f"code {number}" for number in range(30_000)]
    pl.DataFrame({"x": labels * 3}).sort("x").write_parquet(tmp_path / "x.parquet", row_group_size=1000)
    h, coded = mg.Hierarchy.from_dict({"all": labels}), pl.col("x").cast(pl.Categorical("growing"))
    query = pl.scan_parquet(tmp_path / "x.parquet").select(mg.diversity_m(coded, h))
    for _ in range(2):
        assert query.collect(engine="streaming").item() == pytest.approx(2 * 89_997 / 89_999)


def test_a_plan_and_a_hierarchy_work_in_another_process(visits, icd, tmp_path):
    mg.register_hierarchy("diag", icd)
    table, metric = visits.select(mg.marginality_table("diag")), mg.SseMetric.fit(visits, {"diag": icd})
    query = visits.lazy().select(
        m=mg.marginality(pl.col("diag").cast(pl.Categorical)),
        s=mg.marginality_against("next_diag", table, icd),
        d=metric.distance({"diag": "diag"}, {"diag": "next_diag"}),
    )
    expected = query.collect().rows()
    (tmp_path / "plan").write_bytes(query.serialize())
    (tmp_path / "tree").write_bytes(pickle.dumps(icd))
    # The reader does not import marginality itself.
    code = "import pickle, polars as pl; print(pl.LazyFrame.deserialize('plan').collect().rows());"
    code += "print(len(pickle.load(open('tree', 'rb'))))"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == f"{expected}\n8\n", done.stderr


def test_an_expression_outlives_many_others(visits, icd):
    query = visits.lazy().select(mg.var_m("diag", icd))
    assert query.collect().item() == 12
    for _ in range(300):
        visits.select(mg.var_m("diag", icd))
    assert query.collect().item() == 12


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["flu", "astma", "x\0y"], r"var_m: column 'x': unknown values 'astma' \(did you mean 'asthma'\?\), 'x\\"),
        (list("abcdefg"), "'a', 'b', 'c', 'd', 'e', and more; .* 'null'"),
        ([1.5], "unknown value '1.5'; correct the data"),
    ],
)
def test_unknown_values_are_named(icd, values, message):
    frame = pl.DataFrame({"x": values})
    with pytest.raises(pl.exceptions.ComputeError, match=message):
        frame.select(mg.var_m("x", icd))
    assert frame.select(mg.marginality("x", icd.with_options(unknown="null")).last()).item() is None


def test_an_unknown_value_outside_the_sample_is_no_error(icd):
    frame = pl.DataFrame({"x": ["flu", "asthma", "?"], "y": ["flu", "copd", None], "w": [1, 1, 0]})
    assert frame.select(mg.var_m("x", icd, weight="w"), c=mg.covar_m("x", "y", icd, icd)).row(0) == (2, 2)


@pytest.mark.parametrize("weight", [-1.0, float("nan"), float("inf")])
def test_bad_weights(icd, weight):
    with pytest.raises(pl.exceptions.ComputeError, match=f"(?i)var_m: column 'w': a weight .* found {weight}"):
        pl.DataFrame({"x": ["flu", None], "w": [1.0, weight]}).select(mg.var_m("x", icd, weight="w"))


def test_wrong_types(icd):
    frame = pl.LazyFrame(schema={"day": pl.Date, "x": pl.String})
    run = pl.LazyFrame.collect_schema if _unstable.can_plan_by_type() else pl.LazyFrame.collect
    with pytest.raises(TypeError, match="var_m: column 'day'.*Date"):
        run(frame.select(mg.var_m("day", icd)))
    with pytest.raises(TypeError, match="mean_m: column 'x': a weight needs numbers"):
        run(frame.select(mg.mean_m("x", icd, weight="x")))
    with pytest.raises(TypeError, match="generalize: column 'x': depth must be an integer"):
        run(frame.select(mg.generalize("x", icd, "x")))
    with pytest.raises(TypeError, match="expected a Hierarchy or its name"):
        mg.var_m("x", {"a": ["b"]})


def every_function(column, h):
    names = ["marginality", "var_m", "diversity_m", "mean_m", "num_mean_m", "var_h", "marginality_table"]
    exprs = [getattr(mg, name)(column, h, weight=weight) for name in names for weight in (None, "age")]
    exprs += [mg.covar_m(column, "diag", h, h, weight="age"), mg.corr_m("diag", column, h, h)]
    exprs += [mg.tree_distance("diag", column, h), mg.generalize(column, h)]
    stored = pl.DataFrame({"value": ["flu"], "count": [2]})
    exprs += [own(column, stored, h) for own in (mg.marginality_against, mg.drift_m, mg.drift_table)]
    exprs += [mg.dcor_m("diag", column, h, h), mg.explained_m(column, "site", h), mg.subtotals(column, h, weight="age")]
    exprs += [mg.is_under(column, "resp", h), mg.coarsen(column, h, 2)]
    attributes = {"diag": h, "age": "numeric", "id": "numeric", "severity": ["low", "mid", "high"], "next_diag": h}
    metric, own = mg.SseMetric.fit(pl.read_csv(PROJECT / "examples/visits.csv"), attributes), {a: a for a in attributes}
    exprs.append(metric.distance(own | {"diag": column}, own))
    return [*exprs, mg.microaggregation_group({column: h} | attributes, 2)]


@ENGINES
@pytest.mark.parametrize(
    ("column", "cause"),
    [
        ("dig", 'unable to find column "dig"'),
        ("day", "but the type is Date; cast it"),
        ("several", "but the type is List; use explode for a row per value, or list.agg"),
        ("record", "but the type is Struct; select one of its fields"),
        ("site", "unknown value"),
        ("essay", "unknown value"),
    ],
)
def test_errors_are_short_and_start_with_their_cause(visits, icd, column, cause, engine):
    odd = {"day": pl.date(2020, 1, 1), "several": pl.concat_list("diag"), "record": pl.struct(pl.all())}
    frame = visits.with_columns(**odd, essay=pl.format("{} " + "word " * 400, "id")).lazy()
    for expr in every_function(column, icd):
        assert len(str(expr)) < 1000
        for query in (
            frame.select(expr),
            frame.select(expr.over(pl.col("id") > 0)),
            frame.group_by(k=pl.col("id") > 0).agg(expr),
        ):
            with pytest.raises((pl.exceptions.PolarsError, TypeError)) as raised:
                query.collect(engine=engine)
            assert cause in str(raised.value)[:250] and len(str(raised.value)) < 1000, str(raised.value)


def test_errors_of_whole_tables_are_short(icd):
    wide = pl.DataFrame({f"column {at}": ["flu", "nope"] for at in range(200)})
    trees = dict.fromkeys(wide.columns[:20], icd)
    for fail in [
        lambda: mg.covar_matrix_m(wide, trees),
        lambda: mg.microaggregate(wide, trees, 2),
        lambda: mg.microaggregate(wide, {"absent": icd}, 2),
        lambda: mg.var_m("x", wide.columns),
        lambda: icd.plot(wide["column 0"]),
    ]:
        with pytest.raises((pl.exceptions.PolarsError, TypeError, ValueError)) as raised:
            fail()
        assert len(str(raised.value)) < 1000


def test_several_values_in_a_cell(icd):
    frame = pl.DataFrame({"x": [["flu", "asthma"], [], None, ["stroke", None, "flu", "flu"]]})
    assert frame.select(pl.col("x").list.agg(mg.var_m(pl.element(), icd)))["x"].to_list() == [2, None, None, 8]
    assert frame.select(mg.var_m(pl.col("x").explode(empty_as_null=False), icd)).item() == 12


@ENGINES
def test_both_routes_give_the_same_bits_and_types(visits, icd, engine, monkeypatch):
    def results():
        for dtype in (pl.String, pl.Categorical, pl.Enum(visits["diag"].unique().sort())):
            frame = visits.lazy().with_columns(x=pl.col("diag").cast(dtype))
            for expr in every_function("x", icd):
                grouped = frame.group_by("site", maintain_order=True).agg(v=expr)
                for query in (frame.with_columns(v=expr), frame.select(expr.over("site")), grouped):
                    yield query.collect_schema(), query.collect(engine=engine).to_dicts()

    if not _unstable.can_plan_by_type():
        pytest.skip("this Polars has one route only")
    planned = list(results())
    monkeypatch.setenv("POLARS_WARN_UNSTABLE", "1")
    assert "pipe_with_dtype" not in str(mg.var_m("x", icd)) and list(results()) == planned


def test_an_unstable_call_that_has_changed_is_not_used(monkeypatch):
    monkeypatch.setattr(pl, "pipe_with_dtype", lambda exprs, function: exprs[0], raising=False)
    assert not _unstable._plans_as_expected.__wrapped__()


def test_columns_of_different_lengths(visits, icd):
    with pytest.raises(pl.exceptions.PolarsError, match="length"):
        visits.select(mg.covar_m("diag", pl.col("next_diag").head(3), icd, icd))


def test_a_result_too_large_for_a_float_is_an_error():
    edges = [(f"n{level + 1}", f"n{level}") for level in range(60)] + [(f"leaf{at}", "n0") for at in range(2000)]
    with pytest.raises(pl.exceptions.ComputeError, match="var_h: the result is too large"):
        pl.DataFrame({"x": ["n60", "leaf1"]}).select(mg.var_h("x", mg.Hierarchy.from_edges(edges)))


def test_trees_on_both_sides_of_sixteen_bit_ids():
    for leaves in (65_533, 65_534, 65_535, 65_536):
        h = mg.Hierarchy.from_dict({"all": [f"{leaf:05}" for leaf in range(leaves)]})
        frame = pl.DataFrame({"x": ["00000", f"{leaves - 1:05}", None]})
        assert frame.select(mg.marginality("x", h))["x"].to_list() == [2, 2, None]
