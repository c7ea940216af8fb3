"""`drift_m`, `drift_table`, `explained_m` and `dcor_m`, in both engines."""

import datetime
import pickle
import random
from decimal import Decimal
from pathlib import Path
from xml.etree import ElementTree

import oracle
import polars as pl
import pytest
from conftest import close, sql_context
from test_statistics import random_case

import marginality as mg


def near(actual, expected):
    return actual is None if expected is None else actual == pytest.approx(float(expected), abs=1e-9)


def in_every_way(frame, h, exprs, select_list, seed=0):
    """Each result with the rows that it is of: whole and by g, from SQL and from both of Polars' engines."""
    ctx = sql_context(frame, {"h": h}, batch_rows=1 + seed % 9, partitions=1 + seed % 4)
    results = [ctx.sql(f"SELECT {select_list} FROM t").to_pylist()]
    results.append(ctx.sql(f"SELECT g, {select_list} FROM t GROUP BY g").to_pylist())
    chunked = pl.concat([frame[:3], frame[3:]], rechunk=False).lazy()
    for engine in ("in-memory", "streaming"):
        results.append(chunked.select(**exprs).collect(engine=engine).to_dicts())
        results.append(chunked.group_by("g").agg(**exprs).collect(engine=engine).to_dicts())
    assert [len(rows) for rows in results] == [1, frame["g"].n_unique()] * 3
    for key in [None, *frame["g"].unique()]:
        yield (
            frame if key is None else frame.filter(g=key),
            [row for rows in results for row in rows if row.get("g") == key],
        )


@pytest.mark.parametrize("seed", range(50))
def test_against_the_oracle(seed):
    nodes, h, lengths, frame, weight, _ = random_case(seed)
    frame = frame.head(30).with_columns(by=pl.col("y").str.len_chars())
    lengths, tail = lengths or oracle.halving(h.depth), ", w" * bool(weight)
    baseline, stored = frame.select(mg.marginality_table("y", h)), "(SELECT pack_sample(y, 'h') FROM t)"
    exprs = {name: getattr(mg, name)("x", baseline, h, weight=weight) for name in ("drift_m", "drift_table")}
    calls = [f"{name}(x, {stored}, 'h'{tail}) AS {name}" for name in exprs]
    exprs |= {
        "explained": mg.explained_m("x", "by", h, weight=weight),
        "dcor": mg.dcor_m("x", "y", h, h, weight=weight),
    }
    calls += [f"explained_m(x, by, 'h'{tail}) AS explained", f"dcor_m(x, y, 'h', 'h'{tail}) AS dcor"]
    is_whole = not weight or set(frame["w"].drop_nulls()) <= {0, 1, 3}
    for part, results in in_every_way(frame, h, exprs, ", ".join(calls), seed):
        weights = weight and part["w"].to_list()
        table = oracle.drift_table(nodes, oracle.counted(part["x"], weights), oracle.counted(frame["y"]), lengths)
        explained = oracle.explained_m(nodes, oracle.counted(part.select("x", "by").rows(), weights), lengths)
        dcor = oracle.dcor_m([nodes] * 2, oracle.counted(part.select("x", "y").rows(), weights), [lengths] * 2)
        assert not is_whole or all(result == results[0] for result in results)
        for result in results:
            assert near(result["explained"], explained) and near(result["dcor"], dcor)
            assert (close if is_whole else near)(
                result["drift_m"], None if table is None else sum(row["drift"] for row in table)
            )
            assert (result["drift_table"] is None) == (table is None)
            actual = {row["node"]: row for row in result["drift_table"] or []}
            assert not is_whole or actual.keys() == {row["node"] for row in table or []}
            assert (
                not is_whole
                or h != h.with_options(edge_weights=None)
                or list(actual) == [row["node"] for row in table or []]
            )
            for row in table or []:
                own = actual.get(row["node"], row | {"drift": 0})
                assert all(
                    (close if is_whole else near)(own[name], row[name])
                    for name in list(row)[1:]
                    if own[name] != row[name]
                )


def test_the_worked_example(visits, icd):
    baseline = visits.select(mg.marginality_table("next_diag", icd))
    exprs = (
        mg.drift_m("diag", baseline, icd),
        mg.explained_m("diag", "site", icd),
        mg.dcor_m("diag", "next_diag", icd, icd),
    )
    assert all(map(close, [visits.select(expr).item() for expr in exprs], [17 / 30, 13 / 36, 0.558121438470545]))


def test_the_diabetes_stays(diabetes):
    stays, h = diabetes[0], diabetes[1]["diag_1"]
    children = pl.col("diag_1").filter(pl.col("age") == "[0-10)")
    drift = mg.drift_m(children, stays.select(mg.marginality_table("diag_1", h)), h)
    row = stays.select(a=mg.dcor_m("diag_1", "diag_2", h, h), b=mg.explained_m("diag_1", "age", h), c=drift).row(0)
    assert all(map(close, row, [0.25313477104002235, 0.015151503398834658, 0.7381134890411961]))
    query = """SELECT dcor_m(diag_1, diag_2, 'h', 'h') a, explained_m(diag_1, age, 'h') b,
        drift_m(diag_1, (SELECT pack_sample(diag_1, 'h') FROM t), 'h') FILTER (WHERE age = '[0-10)') c FROM t"""
    assert tuple(sql_context(stays, {"h": h}, 8192).sql(query).to_pylist()[0].values()) == row


@pytest.mark.parametrize(
    "weights", [[1, 2, 3], [0.1, 0.7, 1.3], [10**7, 1, 3], [1e-60, 3e-60, 7e-60], [1e40, 3e40, 7e40]]
)
@pytest.mark.parametrize("stem", [0, 55])
def test_nothing_is_left_where_all_cancels(weights, stem):
    """On a long stem, the edges that all rows share weigh 2^55 times as much as those that tell them apart."""
    h = mg.Hierarchy.from_paths([" > ".join([*map(str, range(stem)), end]) for end in ("p > a", "p > b", "q > c")])
    column = pl.DataFrame({"x": ["a", "b", "c"], "w": list(map(float, weights))})
    independent = column.join(column, how="cross").with_columns(w=pl.col("w") * pl.col("w_right"))
    row = independent.select(
        dcor=mg.dcor_m("x", "x_right", h, h, weight="w"),
        explained=mg.explained_m("x", "x_right", h, weight="w"),
        drift=mg.drift_m("x", column.select(mg.marginality_table("x", h, weight="w")), h, weight="w"),
        itself=mg.dcor_m("x", "x", h, h, weight="w"),
    ).row(0)
    assert row[:3] == pytest.approx([0] * 3, abs=1e-12) and row[3] == 1


def test_a_small_drift_keeps_its_digits(icd):
    counts = pl.DataFrame({"value": ["flu", "stroke"], "count": [10**12, 10**12 + 1]})
    moved = counts.with_columns(pl.col("count") + 1)
    expected = oracle.earth_mover(
        "flat", *(oracle.counted(*own.to_dict(as_series=False).values()) for own in (moved, counts))
    )
    assert close(moved.select(mg.drift_m("value", counts, icd, weight="count")).item(), expected)


DAY = datetime.date(2024, 1, 1)
KEYS = [
    pl.Series([DAY, DAY + datetime.timedelta(1)]),
    pl.Series([DAY, DAY + datetime.timedelta(1)]).cast(pl.Datetime("ns", "UTC")),
    pl.Series([datetime.time(1), datetime.time(2)]),
    pl.Series([datetime.timedelta(1), datetime.timedelta(2)]),
    pl.Series([float("nan"), 0.0]),
    pl.Series([True, False]),
    pl.Series(["a", "A "]),
    pl.Series(["a", "b"], dtype=pl.Categorical),
    pl.Series([b"\xff", b"\xfe"]),
    pl.Series([Decimal("1.10"), Decimal("1.01")]),
    pl.Series([["a, b"], ["a", "b"]]),
    pl.Series([{"a": None, "b": 1}, {"a": "null", "b": 1}]),
]


@pytest.mark.parametrize("keys", KEYS, ids=lambda keys: str(keys.dtype))
def test_parts_of_any_type(visits, icd, keys):
    frame = pl.concat([visits, visits.head(1)]).with_columns(by=keys.gather([0, 0, 0, 1, 1, None]))
    assert close(frame.select(mg.explained_m("diag", "by", icd)).item(), 13 / 36)
    query = """SELECT explained_m(diag, "by", 'h') AS share FROM t"""
    assert close(sql_context(frame, {"h": icd}, 2).sql(query).to_pylist()[0]["share"], 13 / 36)


def test_parts_of_several_columns(visits, icd):
    frame = visits.with_columns(old=pl.Series([False, False, True, True, None]))
    joined = pl.concat_str("site", "old")
    shares = frame.select(a=mg.explained_m("diag", ["site", "old"], icd), b=mg.explained_m("diag", joined, icd))
    assert shares.row(0) == (1, 1) and frame.select(mg.explained_m("diag", pl.lit(1), icd)).item() == 0


def test_flat_values_that_only_one_side_has():
    frame, baseline = pl.DataFrame({"x": ["b", "c", "c", "d"]}), pl.DataFrame({"value": ["a", "c"], "count": [3, 1]})
    row = frame.select(mg.drift_m("x", baseline, "flat"), why=mg.drift_table("x", baseline, "flat")).row(0)
    assert row[0] == 0.75 and [own["node"] for own in row[1]] == ["a", "b", "c", "d"]


def test_a_baseline_is_saved_and_used_again(visits, icd, tmp_path):
    table = visits.select(mg.marginality_table("next_diag", icd))
    table.write_parquet(tmp_path / "whole.parquet")
    table.explode("next_diag", empty_as_null=False).unnest("next_diag").write_csv(tmp_path / "rows.csv")
    for saved in (pl.read_parquet(tmp_path / "whole.parquet"), pl.scan_csv(tmp_path / "rows.csv")):
        query = pickle.loads(pickle.dumps(visits.lazy().select(mg.drift_m("diag", saved, icd).over("site"))))
        assert query.collect()["diag"].to_list() == pytest.approx([4 / 5] * 3 + [19 / 60] * 2)
    for wrong in ("whole.parquet", icd, None, visits, pl.col("diag")):
        with pytest.raises((TypeError, ValueError), match="^drift_m: .*marginality_table"):
            mg.drift_m("diag", wrong, icd)


def test_in_sql_each_group_may_have_its_own_baseline(visits, icd):
    ctx = sql_context(visits, {"h": icd, "other": icd.subtree("resp")}, 2)
    joined = """FROM t LEFT JOIN (SELECT site, pack_sample(next_diag, 'h') AS b FROM t WHERE id > {} GROUP BY site) u
        USING (site)"""
    own = [
        part.select(mg.drift_m("diag", part.select(mg.marginality_table("next_diag", icd)), icd)).item()
        for part in visits.partition_by("site")
    ]
    by_site = "SELECT drift_m(diag, b, 'h') AS d {} GROUP BY site ORDER BY site"
    assert ctx.sql(by_site.format(joined.format(0))).to_pydict()["d"] == own
    assert ctx.sql(by_site.format(joined.format(3))).to_pydict()["d"] == [None, own[1]]
    assert ctx.sql(f"SELECT drift_m(diag, b, 'h') AS d {joined.format(3)}").to_pydict()["d"] == own[1:]
    with pytest.raises(Exception, match="the rows of one group have different baselines"):
        ctx.sql(f"SELECT drift_m(diag, b, 'h') {joined.format(0)}").collect()
    with pytest.raises(Exception, match="packed with another hierarchy"):
        ctx.sql("SELECT drift_m(diag, (SELECT pack_sample('flu', 'other') FROM t), 'h') FROM t").collect()


def lines_of(svg):
    """Each line's caption, with its disc's colour and its three figures."""
    elements = list(ElementTree.fromstring(svg))
    start = next(at for at, own in enumerate(elements) if own.tag.endswith("path")) + 1
    lines = [elements[at : at + 5] for at in range(start, len(elements), 5)]
    return {line[1].text: (line[0].get("fill"), *(own.text for own in line[2:])) for line in lines}


def test_the_plot_shows_what_grew_and_shrank(visits, icd):
    svg = icd.plot(visits["diag"], baseline=visits.select(mg.marginality_table("next_diag", icd)))
    assert svg == icd.plot(visits["diag"], baseline=visits["next_diag"].to_list()) and "drift_m = 0.5667" in svg
    lines = lines_of(svg)
    grew, shrank = lines["resp Respiratory"], lines["angina Angina pectoris"]
    assert grew[1:] == ("20.00%", "80.00%", "+60.00") and shrank[1:] == ("40.00%", "0.00%", "−40.00")
    assert len({grew[0], shrank[0], lines["all"][0]}) == 3 and lines["all"][3] == "0"
    with pytest.raises(ValueError, match="no value is in the baseline"):
        icd.plot(visits["diag"], baseline=[])


def test_a_small_branch_that_changed_is_not_folded_away():
    values = [f"<v{at}>" for at in range(200)] * 50
    lines = lines_of(mg.Hierarchy.flat().plot(values + ["new"] * 30, baseline=values, lines=5))
    assert len(lines) <= 5 and lines["new"][1:] == ("0.00%", "0.30%", "+0.30")


def test_the_command_takes_a_baseline_in_any_form(cli, visits, icd):
    table = visits.select(mg.marginality_table("next_diag", icd))
    table.write_parquet("table.parquet")
    table.explode("next_diag", empty_as_null=False).unnest("next_diag").write_csv("entries.csv")
    visits.select("id", diag="next_diag").write_csv("rows.csv")
    tree = ["--hierarchy", "diag=examples/icd.csv"]
    cli.output("sql", *tree, "-c", "COPY (SELECT pack_sample(diag) AS s FROM 'rows.csv') TO 'packed.parquet'")
    for file in ("table.parquet", "entries.csv", "rows.csv", "packed.parquet"):
        assert cli.output("plot", "examples/visits.csv", *tree, "--baseline", file) == icd.plot(
            visits["diag"], baseline=table
        )
    pl.concat([table, table]).write_parquet("two.parquet")
    Path("typo.csv").write_text("diag\nfluu\n")
    for file, message in [
        ("two.parquet", "2 stored samples"),
        ("examples/survey.csv", "no column 'diag'"),
        ("typo.csv", "typo.csv: column 'diag'"),
    ]:
        assert message in cli.error("plot", "examples/visits.csv", *tree, "--baseline", file)


def test_large_columns_give_what_their_counts_give():
    nodes, rng = oracle.random_tree(3, 400), random.Random(3)
    h, rows = (
        mg.Hierarchy.from_edges(oracle.edges(nodes)),
        pl.DataFrame({name: rng.choices([*nodes, None], k=20_000) for name in "xy"}),
    )
    frame = pl.concat([rows] * 30, rechunk=False)
    baseline = rows.select(mg.marginality_table("y", h))

    def exprs(weight):
        pair = {
            "dcor": mg.dcor_m("x", "y", h, h, weight=weight),
            "explained": mg.explained_m("x", "y", h, weight=weight),
        }
        return pair | {
            "drift": mg.drift_m("x", baseline, h, weight=weight),
            "totals": mg.subtotals("x", h, weight=weight),
        }

    expected = rows.select(**exprs(30)).to_dicts()
    assert all(
        frame.lazy().select(**exprs(None)).collect(engine=engine).to_dicts() == expected
        for engine in ("in-memory", "streaming")
    )


def test_groups_of_one_row_pass_through_as_states(icd):
    """DataFusion stops aggregating in its first stage once nearly every row is a group."""
    labels = pl.Series(["flu", "stroke", "resp", None]).gather(pl.int_range(300_000, eager=True) % 4)
    frame = pl.DataFrame({"x": labels}).with_columns(g=pl.int_range(300_000) % 299_000, w=pl.int_range(300_000) % 5 - 2)
    query = """SELECT g, drift_m(x, (SELECT pack_sample(x, 'h') FROM t), 'h') AS d,
        subtotals(x, 'h', w)[1]['total'] AS s
        FROM t GROUP BY g ORDER BY g"""
    drift = mg.drift_m("x", frame.select(mg.marginality_table("x", icd)), icd)
    total = mg.subtotals("x", icd, weight="w").list.first().struct.field("total")
    assert pl.DataFrame(sql_context(frame, {"h": icd}, 8192).sql(query)).equals(
        frame.group_by("g").agg(d=drift, s=total).sort("g")
    )
