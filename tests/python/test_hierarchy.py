"""Building trees, matching values, and looking at both."""

import copy
import xml.etree.ElementTree as ET

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import marginality as mg

H = mg.Hierarchy


def placed(h, *values):
    return pl.DataFrame({"x": values}).select(mg.generalize("x", h, 64))["x"].to_list()


def test_every_constructor_gives_the_same_tree():
    h = H.from_dict({"1": {"11": ["111", "112"], "12": None}})
    pairs = [("111", "11"), ("112", "11"), ("11", "1"), ("12", "1")]
    edges = {"code": [1, 11, 12, 111, 112], "parent": [None, 1, 1, 11, 11]}
    levels = {"a": ["1"] * 3, "b": ["11", "11", "12"], "c": ["111", "112", None]}
    others = [H.from_edges(pairs), H.from_edges(dict(pairs)), H.from_edges(h.to_frame()), copy.deepcopy(h)]
    for table in (pl.DataFrame, pl.LazyFrame, pd.DataFrame, pa.table, dict):
        others += [H.from_edges(table(edges)), H.from_edges(table(edges), child="code", parent="parent")]
        others += [H.read(table(edges)), H.from_levels(table(levels), ["a", "b", "c"])]
    for column in (list, pl.Series, pd.Series, pa.array, iter):
        others += [H.from_paths(column(["1/11/111", "1/11/112", "1/12"]), "/"), H.from_prefixes(column(edges["code"]))]
    others += [H.from_levels([[1, 11, 111], [1, 11, 112], [1, 12]]), H.from_prefixes(["111", "112", "12"], [1, 2])]
    assert all(other == h and hash(other) == hash(h) for other in others)
    assert (len(h), h.depth, h.ancestors(112)) == (5, 2, ["11", "1"])
    assert h != h.with_options(depth="full")


def test_tops_and_typos():
    assert len(H.from_edges([("a", ""), ("b", "b"), ("b", "a")])) == 2
    assert H.from_edges([("a", ""), ("b", "")]).ancestors("a") == ["*"]
    with pytest.warns(UserWarning, match="'rsep'"):
        assert len(H.from_edges([("resp", ""), ("flu", "rsep")])) == 4
    with pytest.warns(UserWarning, match="'Resp' and 'resp' are two branches"):
        H.from_paths(["resp > flu", "Resp > copd"])


def test_ranges_adopt_what_is_inside():
    h = H.from_prefixes(["A00-B99", "A00-A09", "A00", "A00.1", "A15", "C00"])
    assert h.ancestors("A00.1") == ["A00", "A00-A09", "A00-B99", "*"]
    assert h.ancestors("A15") == ["A00-B99", "*"]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: H.from_edges([("a", "b"), ("b", "c"), ("c", "a")]), "cycle through 'a', 'b', 'c'"),
        (lambda: H.from_edges([("a", "b"), ("a", "c")]), "'a' has two parents, 'b' and 'c'"),
        (lambda: H.from_edges([]), "empty"),
        (lambda: H.from_edges(pl.DataFrame({"a": ["x"], "b": ["y"]}), "c", "b"), "no column 'c'"),
        (lambda: H.from_edges(pl.DataFrame({"a": [1.1], "b": [1.0]}), "a", "b"), "read it as text"),
        (lambda: H.from_levels([["a", "b"], [None, "c"]]), "'c' has nothing in the level above"),
        (lambda: H.from_dict({"flu": "resp"}), "use from_edges"),
        (lambda: H.from_prefixes(["10-30", "20-40"]), "overlap"),
        (lambda: H.from_paths("A > B"), "expected a column's values"),
        (lambda: H.flat(depth="deep"), "depth must be"),
        (lambda: H.flat(dept="full"), "no option 'dept'"),
        (lambda: H.flat(edge_weights=[0]), "must be positive"),
        (lambda: H.flat(edge_weights=[1, 1]), "one weight per level"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()


def test_the_depth_limit():
    assert H.from_edges((at + 1, at) for at in range(64)).depth == 64
    endless = {}
    endless["again"] = endless
    for build in [lambda: H.from_edges((at + 1, at) for at in range(65)), lambda: H.from_dict(endless)]:
        with pytest.raises(ValueError, match="limit of 64 levels"):
            build()


def test_matching():
    h = H.from_dict(
        {"top": ["Café", "Straße", "ab", "AB", "008", "1", "01", "38.0", "a long label, past the inline size"]}
    )
    assert placed(h, " cafe\u0301", "STRASSE", "ab", "AB", "01") == ["Café", "Straße", "ab", "AB", "01"]
    assert placed(h, "A LONG label, past the inline size") == ["a long label, past the inline size"]
    assert placed(h, 8) == placed(h, 8.0) == ["008"]
    for value, message in [
        ("Ab", "'Ab' is ambiguous: it could be 'AB', 'ab'"),
        (1, "'1' is ambiguous: it could be '01', '1'"),
        ("8", r"'8' \(did you mean '008'\?\)"),
        ("380", r"'380' \(did you mean '38.0'\?\)"),
    ]:
        with pytest.raises(pl.exceptions.ComputeError, match=message):
            placed(h, value)


def test_repeated_labels():
    h = H.from_paths(["A > Other", "B > Other", "C > C > x", "D > E > y", "E"], unknown="null")
    assert [h.ancestors(value) for value in ("C", "E", "b > other")] == [["C", "*"], ["*"], ["B", "*"]]
    assert pl.DataFrame({"x": ["B > Other"]}).select(mg.mean_m("x", h)).item() == "B > Other"
    with pytest.raises(pl.exceptions.ComputeError, match="could be 'A > Other', 'B > Other'"):
        placed(h, "Other")
    assert h.check(["Other", "x", "z", "Other", None]).rows() == [
        ("Other", "ambiguous", 2, ["A > Other", "B > Other"]),
        ("z", "unknown", 1, []),
    ]


def test_check_points_to_lost_zeros(diabetes):
    frame, hierarchies = diabetes
    [(rows, suggestions)] = (
        hierarchies["diag_1"].check(frame["diag_1_raw"]).filter(value="8")["rows", "suggestions"].rows()
    )
    assert rows == (frame["diag_1_raw"] == "8").sum() and suggestions[0] == "008"
    assert hierarchies["diag_1"].check(frame.lazy().select(pl.col("diag_1").cast(pl.Categorical))).is_empty()


def texts_of(svg):
    return [element.text for element in ET.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")]


def test_a_plot_keeps_labels_as_text(tmp_path):
    label = '<script>&"\x01'
    svg = H.from_dict({"top": [label, "b"]}).plot([label, label, "b"], weight=[1, 2, 1], title="</svg>")
    assert {'<script>&"   ◀ mean', "</svg>", "marginality"} <= set(texts_of(svg._repr_svg_()))
    svg.save(tmp_path / "tree.svg")
    assert (tmp_path / "tree.svg").read_text(encoding="utf-8") == svg
    with pytest.raises(ValueError, match="nothing to plot"):
        H.flat().plot([None])


def test_a_plot_folds_small_branches():
    svg = H.flat().plot([f"v{number}" for number in range(500) for _ in range(1 + 5000 // (number + 1))], lines=10)
    assert svg.count("<circle") == 10 and {"v0  ◀ mean", "v7", "492 more"} <= set(texts_of(svg))


def test_one_of_a_kind_is_singular():
    assert repr(mg.Hierarchy.from_paths(["a"])) == "Hierarchy(1 node, 1 leaf, depth 0)"
