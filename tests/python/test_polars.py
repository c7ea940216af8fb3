"""Expressions in every context, and their errors."""

import pickle
import subprocess
import sys

import polars as pl
import pytest

import marginality as mg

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
        ([1.5], "'1.5'; only whole numbers"),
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


def test_wrong_types_fail_at_plan_time(icd):
    frame = pl.LazyFrame(schema={"day": pl.Date, "x": pl.String})
    with pytest.raises(TypeError, match="var_m: column 'day'.*Date"):
        frame.select(mg.var_m("day", icd)).collect_schema()
    with pytest.raises(TypeError, match="mean_m: column 'x': a weight needs numbers"):
        frame.select(mg.mean_m("x", icd, weight="x")).collect_schema()
    with pytest.raises(TypeError, match="expected a Hierarchy or its name"):
        mg.var_m("x", {"a": ["b"]})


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
