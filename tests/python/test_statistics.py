"""Both engines against the oracle and against each other."""

import json
import random

import numpy as np
import oracle
import polars as pl
import pyarrow as pa
import pytest
from conftest import close, sql_context

import marginality as mg

SINGLE = ["var_m", "diversity_m", "mean_m", "num_mean_m", "var_h"]
TYPES = [pl.String, pl.Categorical, "enum", pl.Float32, pl.Float64, pl.Decimal(9, 0)]
TYPES += [pl.Int8, pl.Int16, pl.Int32, pl.Int64, pl.Int128, pl.UInt8, pl.UInt16, pl.UInt32, pl.UInt64, pl.UInt128]


def random_case(seed):
    rng = random.Random(seed)
    nodes = oracle.random_tree(seed, rng.choice([1, 2, 5, 20, 100]))
    rows, seen = rng.choice([0, 1, 2, 7, 60]), [*rng.sample(list(nodes), min(len(nodes), 12)), None]
    weights = rng.choice([[1], [0, 1, 3, None], [0.1, 0.25, 2.7, 0.0], [1e-30, 1.0, 1e30]])
    columns = {name: rng.choices(seen, k=rows) for name in "xy"}
    columns |= {"w": rng.choices(weights, k=rows), "g": rng.choices(range(3), k=rows)}
    schema = {"x": pl.String, "y": pl.String, "w": pl.Float64, "g": pl.Int64}
    depth = max(map(len, nodes.values()))
    options, lengths = rng.choice(
        [
            ({}, None),
            ({"depth": "full"}, oracle.halving(depth)),
            ({"edge_weights": (own := [rng.choice([0.1, 1, 2.5]) for _ in range(depth)])}, own),
        ]
    )
    h = mg.Hierarchy.from_edges(oracle.edges(nodes), **options)
    return nodes, h, lengths, pl.DataFrame(columns, schema), None if weights == [1] else "w", options


def expressions(h, weight):
    single = {name: getattr(mg, name)("x", h, weight=weight) for name in [*SINGLE, "marginality_table"]}
    return single | {name: getattr(mg, name)("x", "y", h, h, weight=weight) for name in ["covar_m", "corr_m"]}


def select_list(weight):
    weight = f", {weight}" if weight else ""
    single = [f"{name}(x, 'h'{weight}) AS {name}" for name in [*SINGLE, "marginality_table"]]
    return ", ".join(single + [f"{name}(x, y, 'h', 'h'{weight}) AS {name}" for name in ["covar_m", "corr_m"]])


def assert_right(result, part, nodes, lengths, weight, options):
    weights = part[weight].to_list() if weight else None
    sample = oracle.Sample(nodes, part["x"].to_list(), weights, lengths)
    full = max(map(len, nodes.values())) if options.get("depth") else None
    expected = {name: getattr(sample, name)() for name in SINGLE} | {"var_h": sample.var_h(full)}
    pair = oracle.covariance(nodes, part["x"].to_list(), part["y"].to_list(), weights, lengths)
    expected |= dict(zip(["covar_m", "corr_m"], pair, strict=True))
    is_exact = all(own is None or own == int(own) and own < 100 for own in weights or [])
    for name, value in expected.items():
        if name == "mean_m" and value is not None and not is_exact:
            assert close(float(sample.m[result[name]]), sample.m[value])
        else:
            assert close(result[name], value), name
    table = result["marginality_table"] or []
    assert sorted(entry["value"] for entry in table) == sorted(sample.m)
    assert not is_exact or [entry["value"] for entry in table] == sample.ranked()
    for entry in table:
        assert close(entry["count"], sample.counts[entry["value"]])
        assert close(entry["marginality"], sample.m[entry["value"]])


@pytest.mark.parametrize("seed", range(80))
def test_aggregates_agree_with_the_oracle(seed):
    nodes, h, lengths, frame, weight, options = random_case(seed)
    ctx = sql_context(frame, {"h": h}, batch_rows=1 + seed % 9, partitions=1 + seed % 4)
    results = [ctx.sql(f"SELECT {select_list(weight)} FROM t").to_pylist()]
    results.append(ctx.sql(f"SELECT g, {select_list(weight)} FROM t GROUP BY g").to_pylist())
    chunked = pl.concat([frame[:3], frame[3:]], rechunk=False).lazy()
    for engine in ("in-memory", "streaming"):
        results.append(chunked.select(**expressions(h, weight)).collect(engine=engine).to_dicts())
        results.append(chunked.group_by("g").agg(**expressions(h, weight)).collect(engine=engine).to_dicts())
    assert [len(rows) for rows in results] == [1, frame["g"].n_unique()] * 3
    for result in sum(results, []):
        part = frame.filter(g=result["g"]) if "g" in result else frame
        assert_right(result, part, nodes, lengths, weight, options)


@pytest.mark.parametrize("seed", range(40))
def test_rows_agree_with_the_oracle(seed):
    nodes, h, lengths, frame, weight, _ = random_case(seed)
    frame = frame.with_row_index("i")
    call = f"marginality(x, 'h'{', w' if weight else ''})"
    query = f"SELECT {call} OVER () AS m, {call} OVER (PARTITION BY g) AS by_g FROM t ORDER BY i"
    results = [sql_context(frame, {"h": h}, batch_rows=5).sql(query).to_pylist()]
    m = mg.marginality("x", h, weight=weight)
    for engine in ("in-memory", "streaming"):
        results.append(frame.lazy().select(m=m, by_g=m.over("g")).collect(engine=engine).to_dicts())
    for name, parts in [("m", [frame]), ("by_g", frame.partition_by("g"))]:
        for part in parts:
            sample = oracle.Sample(nodes, part["x"].to_list(), part["w"].to_list(), lengths)
            for i, x, w in part.select("i", "x", "w").iter_rows():
                assert all(close(rows[i][name], sample.m.get(x) if w else None) for rows in results)
    assert [len(rows) for rows in results] == [len(frame)] * 3


@pytest.mark.parametrize("dtype", TYPES, ids=str)
def test_every_polars_type_gives_the_same(dtype):
    nodes = oracle.random_tree(1, 50)
    h, values = mg.Hierarchy.from_edges(oracle.edges(nodes)), random.Random(1).choices([*nodes, None], k=300)
    dtype = pl.Enum(["unused", *nodes]) if dtype == "enum" else dtype
    text = pl.DataFrame({"x": values, "y": values[::-1], "g": [0, 1, 2] * 100})
    typed = text.with_columns(pl.col("x", "y").cast(dtype))
    numbers = [mg.var_m("x", h), mg.covar_m("y", "x", h, h), mg.marginality("x", h).sum().alias("m")]
    assert typed.select(numbers).equals(text.select(numbers))
    assert typed.group_by("g").agg(numbers).sort("g").equals(text.group_by("g").agg(numbers).sort("g"))
    mean = typed.select(mg.mean_m("x", h)).to_series()
    expected = pl.Series([oracle.Sample(nodes, values).mean_m()])
    assert mean.equals(expected.cast(dtype) if dtype.is_numeric() else expected, check_dtypes=True)


@pytest.mark.parametrize(
    "dtype",
    [pa.string(), pa.large_string(), pa.string_view(), pa.int8(), pa.uint64(), pa.float64()]
    + [pa.dictionary(pa.int8(), pa.string()), pa.dictionary(pa.uint32(), pa.large_string())],
    ids=str,
)
def test_every_arrow_type_gives_the_same(dtype):
    nodes = oracle.random_tree(2, 50)
    h, values = mg.Hierarchy.from_edges(oracle.edges(nodes)), random.Random(2).choices([*nodes, None], k=300)
    # Each batch has a dictionary of its own.
    chunks = [pa.array(values[at : at + 50], pa.string()).cast(dtype) for at in range(0, 300, 50)]
    ctx = sql_context(pa.table({"x": pa.chunked_array(chunks)}), {"x": h})
    [row], sample = ctx.sql("SELECT var_m(x) v, mean_m(x) m FROM t").to_pylist(), oracle.Sample(nodes, values)
    assert close(row["v"], sample.var_m()) and int(row["m"]) == int(sample.mean_m())


def test_booleans():
    h, frame = mg.Hierarchy.from_dict({"all": ["True", "False"]}), pl.DataFrame({"x": [True, False, False, None]})
    for hierarchy in (h, mg.Hierarchy.flat()):
        assert frame.select(mg.var_m("x", hierarchy), m=mg.mean_m("x", hierarchy)).row(0) == (8 / 3, False)
        assert frame.select(mg.marginality_table("x", hierarchy)).item()[1]["value"] is True
        rows = sql_context(frame, {"x": hierarchy}).sql("SELECT var_m(x) v, mean_m(x) m FROM t").to_pylist()
        assert rows == [{"v": 8 / 3, "m": False}]


@pytest.mark.parametrize("is_flat", [False, True])
def test_results_are_identical_bit_for_bit(is_flat):
    """Across row order, batching, engines, the order of edges, and weights in place of repeated rows."""
    rng, nodes = random.Random(3), oracle.random_tree(3, 400, chain=0.5)
    edges = oracle.edges(nodes)
    frame = pl.DataFrame({name: rng.choices(list(nodes)[:150], k=700_000) for name in "xy"})
    counted = frame.group_by("x", "y").len("w")
    results = []
    for table, weight in [(frame, None), (frame.reverse(), None), (counted, "w")]:
        h = mg.Hierarchy.flat() if is_flat else mg.Hierarchy.from_edges(rng.sample(edges, len(edges)))
        results.append(table.select(**expressions(h, weight)).row(0, named=True))
        ctx = sql_context(table, {"h": h}, batch_rows=rng.randint(500, 9000), partitions=rng.randint(1, 5))
        results += ctx.sql(f"SELECT {select_list(weight)} FROM t").to_pylist()
    assert all(result == results[0] for result in results)


def test_many_groups_give_the_same_in_both_engines():
    rng, nodes = np.random.default_rng(4), oracle.random_tree(4, 300)
    h, labels = mg.Hierarchy.from_edges(oracle.edges(nodes)), pl.Series(list(nodes))
    columns = {name: labels.gather(rng.integers(0, 300, 400_000)) for name in "xy"}
    # So many groups make DataFusion pass rows on as states, without aggregating them first.
    frame = pl.DataFrame(columns | {"g": rng.integers(0, 300_000, 400_000)})
    for hierarchy in (h, mg.Hierarchy.flat()):
        ours = frame.group_by("g").agg(v=mg.var_m("x", hierarchy), c=mg.covar_m("x", "y", hierarchy, hierarchy))
        query = "SELECT g, var_m(x, 'h') v, covar_m(x, y, 'h', 'h') c FROM t GROUP BY g"
        assert pl.DataFrame(sql_context(frame, {"h": hierarchy}, 8192).sql(query)).sort("g").equals(ours.sort("g"))


@pytest.mark.parametrize("weights", [[1, 2, 3_000_000_000, 9_000_000_007], [0.3, 5e9 + 0.5], [1, 4e18]])
def test_accuracy_sixty_levels_deep(weights):
    rng, nodes = random.Random(5), {"root": ()}
    spine = ()
    for level in range(60):
        nodes |= {f"{side}{level}": (*spine, f"{side}{level}") for side in "ab"}
        spine = nodes[f"a{level}"]
    h = mg.Hierarchy.from_edges(oracle.edges(nodes))
    # With only deep values, a form that subtracts would cancel away every digit.
    for pool in (list(nodes), list(nodes)[-6:]):
        columns = {name: rng.choices(pool, k=40) for name in "xy"}
        frame = pl.DataFrame(columns | {"w": [float(weight) for weight in rng.choices(weights, k=40)]})
        results = frame.select(**expressions(h, "w")).to_dicts()
        results += sql_context(frame, {"h": h}, 7).sql(f"SELECT {select_list('w')} FROM t").to_pylist()
        for result in results:
            assert_right(result, frame, nodes, None, "w", {})


@pytest.mark.parametrize("seed", range(10))
def test_matrix_is_positive_semi_definite(seed):
    rng, nodes = random.Random(seed), oracle.random_tree(seed, 30)
    h = mg.Hierarchy.from_edges(oracle.edges(nodes))
    frame = pl.DataFrame({name: rng.choices([*nodes, None], k=50) for name in "abcd"})
    matrix = mg.covar_matrix_m(frame.lazy(), dict.fromkeys("abcd", h))
    assert matrix.columns == list("abcd")
    assert np.linalg.eigvalsh(matrix.to_numpy()).min() > -1e-12 * matrix["a"][0]
    complete = frame.drop_nulls()
    for row, a in enumerate("abcd"):
        for b in "abcd":
            assert close(matrix[b][row], oracle.covariance(nodes, complete[a].to_list(), complete[b].to_list())[0])
    ctx = sql_context(frame, dict.fromkeys("abcd", h), 7)
    assert ctx.sql("SELECT covar_matrix_m(a, b, c, d) m FROM t").to_pydict()["m"] == [matrix.to_numpy().tolist()]


@pytest.mark.parametrize("seed", range(10))
def test_rowwise_functions_agree_with_the_oracle(seed):
    rng, nodes = random.Random(seed), oracle.random_tree(seed, 40)
    h, root = mg.Hierarchy.from_edges(oracle.edges(nodes)), next(iter(nodes))
    training = rng.choices(rng.sample(list(nodes), 4), k=20)
    frame = pl.DataFrame({"x": [*nodes, None], "y": [None, *nodes]}).with_row_index("i")
    table = pl.DataFrame({"x": training}).select(mg.marginality_table("x", h))
    ours = frame.select(
        score=mg.marginality_against("x", table, h), d=mg.tree_distance("x", "y", h), up=mg.generalize("x", h, 2)
    )
    sample, full = oracle.Sample(nodes, training), oracle.halving(h.depth)
    for (_, x, y), (score, d, up) in zip(frame.rows(), ours.rows(), strict=True):
        assert close(score, x and sample.score(x))
        assert close(d, x and y and oracle.distance(nodes[x], nodes[y], full))
        assert up == (x and (root, *nodes[x][:2])[-1])
    ctx = sql_context(frame, {"x": h}, 7)
    ctx.from_arrow(table.explode("x").unnest("x"), "stored")
    query = """SELECT marginality_against(x, (SELECT pack_sample(value, 'x', count) FROM stored)) AS score,
        tree_distance(x, y) AS d, generalize(x, 2) AS up FROM t ORDER BY i"""
    assert ctx.sql(query).to_pylist() == ours.to_dicts()


def test_scoring_against_a_flat_sample():
    flat, new = mg.Hierarchy.flat(), pl.DataFrame({"x": ["c", "b", "a"]})
    table = pl.DataFrame({"value": ["a", "b"], "count": [3, 1]})
    assert new.select(mg.marginality_against("x", table, flat))["x"].to_list() == [8, 6, 2]


def test_the_claims_that_do_not_hold(icd):
    samples = [["flu"] * 3 + ["stroke"] * 3, ["flu"] * 3 + ["asthma", "stroke", "angina"]]
    rows = [pl.DataFrame({"x": x}).select(mg.var_m("x", icd), h=mg.var_h("x", icd)).row(0) for x in samples]
    assert rows == [pytest.approx((18, 2.7)), pytest.approx((56 / 3, 8 / 3))]


@pytest.mark.parametrize("name", ["adult", "diabetes"])
def test_public_data(name, data, request):
    frame, hierarchies = request.getfixturevalue(name)
    ctx = sql_context(frame.with_row_index("i"), hierarchies, 8192)
    for column, h in hierarchies.items():
        mg.register_hierarchy(column, h)
    for key, values in json.loads((data / name / "expected.json").read_text()).items():
        columns = key.split(",")
        quoted = ", ".join(f'"{column}"' for column in columns)
        assert values.pop("n", None) in (None, len(frame.drop_nulls(columns)))
        assert values.pop("depth", None) in (None, hierarchies[columns[0]].depth)
        if first := values.pop("first_rows", None):
            assert frame.select(mg.marginality(key)).to_series().drop_nulls()[:3].to_list() == first
            query = f"SELECT * FROM (SELECT i, marginality({quoted}) OVER () m FROM t) WHERE m > 0 ORDER BY i LIMIT 3"
            assert ctx.sql(query).to_pydict()["m"] == first
        for function, value in values.items():
            ours = frame.select(getattr(mg, function)(*columns)).item()
            assert ctx.sql(f"SELECT {function}({quoted}) v FROM t").to_pydict()["v"] == [ours]
            assert close(str(ours) if function == "mean_m" else ours, value), (key, function)
            assert function != "var_m" or ours == value
