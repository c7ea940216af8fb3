"""`is_under`, `subtotals` and `coarsen` in both engines, and the ways around a `Hierarchy`."""

import pickle
import random

import numpy as np
import oracle
import polars as pl
import pytest
from conftest import close, sql_context
from test_comparing import in_every_way
from test_statistics import random_case

import marginality as mg


@pytest.mark.parametrize("seed", range(40))
def test_subtotals(seed):
    nodes, h, _, frame, weight, _ = random_case(seed)
    frame = frame.with_columns(
        w=pl.col("w") * pl.Series(random.Random(seed).choices([1, -1], k=len(frame)), dtype=pl.Int8)
    )
    frame = frame.with_columns(
        w=pl.when(pl.col("w").abs().is_between(1e-20, 1e20)).then("w").otherwise(pl.col("w").sign() * 2**40)
    )
    exprs, call = {"totals": mg.subtotals("x", h, weight=weight)}, f"subtotals(x, 'h'{', w' * bool(weight)}) AS totals"
    for part, results in in_every_way(frame, h, exprs, call, seed):
        expected = oracle.subtotals(nodes, oracle.counted(part["x"], weight and part["w"].to_list()))
        for result in results:
            assert (result["totals"] is None) == (expected is None)
            for actual, row in zip(result["totals"] or [], expected or [], strict=True):
                assert list(actual) == list(row) and all(close(actual[name], row[name]) for name in row)
                assert isinstance(actual["total"], float if weight else int)


def test_amounts_that_cancel_leave_their_node_and_their_digits(icd):
    frame = pl.DataFrame(
        {"x": ["flu", "flu", "stroke", "stroke", "angina", "copd"], "w": [5.0, -5, 1e16, 1, -1e16, 0.0], "g": 0}
    )
    for _, results in in_every_way(frame, icd, {"t": mg.subtotals("x", icd, weight="w")}, "subtotals(x, 'h', w) AS t"):
        for result in results:
            totals = {row["node"]: row["total"] for row in result["t"]}
            assert totals == {"all": 1, "circ": 1, "angina": -1e16, "stroke": 1e16, "resp": 0, "flu": 0}
    with pytest.raises(pl.exceptions.ComputeError, match="from -1e100 to 1e100, but found NaN"):
        frame.select(mg.subtotals("x", icd, weight=float("nan")))
    with pytest.raises(pl.exceptions.ComputeError, match="from 0 to 1e100, but found -5"):
        frame.select(mg.coarsen("x", icd, 2, weight="w"))


def test_subtotals_of_numbers_are_named_as_in_the_hierarchy():
    h = mg.Hierarchy.from_dict({"A": ["008", "010"]})
    totals = pl.DataFrame({"x": [8, 8, 10]}).select(mg.subtotals("x", h).explode(empty_as_null=False)).unnest("x")
    assert totals.rows() == [("A", None, 0, 0, 3), ("008", "A", 1, 2, 2), ("010", "A", 1, 1, 1)]
    assert totals.dtypes == [pl.String, pl.String, pl.Int32, pl.Int64, pl.Int64]


@pytest.mark.parametrize("seed", range(40))
def test_coarsen_and_is_under(seed):
    nodes, h, _, frame, weight, _ = random_case(seed)
    rng, frame = random.Random(seed), frame.with_row_index("i")
    min_count, tops = rng.choice([1, 2, 5, 2.625, 1000]), rng.choices(list(nodes), k=rng.choice([1, 1, 4]))
    coarse, call = mg.coarsen("x", h, min_count, weight=weight), f"coarsen(x, 'h', {min_count}{', w' * bool(weight)})"
    exprs = {
        "whole": coarse,
        "by_g": coarse.over("g"),
        "listed": mg.is_under("x", tops, h),
        "own": mg.is_under("x", pl.col("y"), h),
    }
    query = f"""SELECT {call} OVER () AS whole, {call} OVER (PARTITION BY g) AS by_g,
        is_under(x, {tops if len(tops) > 1 else repr(tops[0])}, 'h') AS listed,
        is_under(x, y, 'h') AS own FROM t ORDER BY i"""
    results = [frame.lazy().select(**exprs).collect(engine=engine).to_dicts() for engine in ("in-memory", "streaming")]
    assert results[0] == results[1] == sql_context(frame, {"h": h}, batch_rows=5).sql(query).to_pylist()

    def is_under(value, top):
        return None if None in (value, top) else nodes[value][: len(nodes[top])] == nodes[top]

    for name, parts in [("whole", [frame]), ("by_g", frame.partition_by("g"))]:
        for part in parts:
            places = oracle.coarsened(nodes, oracle.counted(part["x"], part["w"].to_list()), min_count)
            for i, x, y, w in part.select("i", "x", "y", "w").iter_rows():
                assert results[0][i][name] == (places.get(x) if w else None)
                assert results[0][i]["listed"] == (x and any(is_under(x, top) for top in tops))
                assert results[0][i]["own"] == is_under(x, y)


def test_nodes_may_be_numbers_or_any_list(visits, icd):
    h, frame = mg.Hierarchy.from_dict({"01": ["011", "012"], "02": ["021", "2.5"]}), pl.DataFrame({"x": [11, 21, None]})
    for nodes in (1, 1.0, "01", [11], {"011", 2.5}, np.array([1]), pl.Series([12, 11]), (own for own in [1])):
        assert frame.select(mg.is_under("x", nodes, h))["x"].to_list() == [True, False, None]
    query = "SELECT is_under(x, 1, 'h') a, is_under(x, [11, 12], 'h') b, is_under(x, NULL, 'h') c FROM t"
    assert sql_context(frame, {"h": h}).sql(query).to_pydict() == {
        "a": [True, False, None],
        "b": [True, False, None],
        "c": [None] * 3,
    }
    assert not visits.select(mg.is_under("diag", [], icd))["diag"].any()
    assert visits.filter(mg.is_under("site", ["south", "east"], "flat"))["id"].to_list() == [4, 5]


@pytest.mark.parametrize("unknown", ["error", "null"])
def test_a_misspelt_node_never_passes(visits, icd, unknown):
    h = icd.with_options(unknown=unknown)
    with pytest.raises(ValueError, match="^is_under: 'rsep' is not in the hierarchy.*'resp'"):
        mg.is_under("diag", ["circ", "rsep"], h)
    with pytest.raises(Exception, match="is_under: 'rsep' is not in the hierarchy"):
        sql_context(visits, {"h": h}).sql("SELECT * FROM t WHERE is_under(diag, 'rsep', 'h')").collect()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda h: mg.is_under("diag", [None], h), "is_under: expected a label"),
        (lambda h: mg.is_under("diag", h), "no hierarchy named 'diag'"),
        (lambda h: mg.explained_m("diag", h), "explained_m: by is missing"),
        (lambda h: mg.coarsen("diag", h), "coarsen: give min_count"),
        (lambda h: mg.coarsen("diag", h, 0), "coarsen: min_count must be a positive number"),
        (lambda h: h.children("fluu"), "'fluu' is not in the hierarchy.*'flu'"),
        (lambda h: mg.Hierarchy.flat().subtree("a"), "flat hierarchy has no nodes of its own"),
    ],
)
def test_mistakes(icd, call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(icd)


@pytest.mark.parametrize("seed", range(10))
def test_ways_around_a_hierarchy(seed):
    nodes = oracle.random_tree(seed, 40)
    lengths = [1.5 + level for level in range(max(map(len, nodes.values())))]
    h = mg.Hierarchy.from_edges(oracle.edges(nodes), edge_weights=lengths, null_values=["?"])
    for label, path in nodes.items():
        below = sorted(own for own in nodes.values() if own[: len(path)] == path and own != path)
        assert label in h and int(label) in h and h.descendants(label) == [own[-1] for own in below]
        assert h.children(label) == [own[-1] for own in below if len(own) == len(path) + 1]
        branch = pickle.loads(pickle.dumps(h.subtree(label)))
        assert [own for own in nodes if own in branch] == [
            own for own in nodes if own in [label, *h.descendants(label)]
        ]
        pairs = pl.DataFrame({"a": [label, *h.descendants(label), "?"]}).with_columns(b=pl.col("a").shift())
        assert pairs.select(mg.tree_distance("a", "b", branch)).equals(pairs.select(mg.tree_distance("a", "b", h)))
    assert not any(value in h for value in ("?", "nothing", None, float("nan"), ["a"], 1e9))
    assert h.subtree(next(iter(nodes))) == h and "anything" in mg.Hierarchy.flat()


def test_a_subtree_keeps_descriptions(icd):
    assert icd.subtree("Resp ").to_frame()["description"].to_list() == icd.to_frame()["description"].to_list()[4:]


def test_repeated_labels_are_spelled_so_that_they_lead_back():
    h = mg.Hierarchy.from_paths(["Retail > Retail", "Retail > Other", "Farming > Other"])
    assert "Other" in h and h.descendants("*") == [
        "Farming",
        "Farming > Other",
        "* > Retail",
        "Retail > Other",
        "Retail",
    ]
    frame = pl.DataFrame({"x": ["Retail", "Retail > Other", "Farming > Other"]})
    for row in frame.select(mg.subtotals("x", h)).item():
        assert frame.select(mg.is_under("x", row["node"], h).sum()).item() == row["total"]
    with pytest.raises(ValueError, match="ambiguous"):
        mg.is_under("x", "Other", h)
