"""Hierarchy files as publishers ship them and people save them."""

import gzip
import json
import warnings
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from ontologies import LAUGHS, RDF_XML, TURTLE

import marginality as mg

H = mg.Hierarchy
TREE = {"Wörld": {"01": ["01.10", "NA"], "02": {"x, y": ["z"]}}}
EDGES = 'code,parent\nWörld,\n01,Wörld\n01.10,01\nNA,01\n02,Wörld\n"x, y",02\nz,"x, y"\n'
ROWS = [line.replace('"x, y"', "XY").split(",") for line in EDGES.splitlines()]
ROWS = [[cell.replace("XY", "x, y") for cell in row] for row in ROWS]
NAMED = {"name": "Wörld", "children": [{"name": "01", "children": [{"name": "01.10"}, {"name": "NA"}]}]}
NAMED["children"].append({"name": "02", "children": [{"name": "x, y", "children": [{"name": "z"}]}]})

FILES = {
    "clean.csv": EDGES,
    "bom.csv": EDGES.encode("utf-8-sig"),
    "utf16.csv": EDGES.encode("utf-16"),
    "utf16be.csv": EDGES.encode("utf-16-be"),
    "windows.csv": EDGES.replace("\n", "\r\n").encode("cp1252"),
    "packed.csv.gz": gzip.compress(EDGES.encode()),
    "semicolons.csv": "".join(f"{child};{parent}\n" for child, parent in ROWS),
    "padded.tsv": "".join(f" {child} \t  {parent}\n\n" for child, parent in ROWS),
    "padded.csv": "".join(f'"{child}", "{parent}"\n' for child, parent in ROWS),
    "titled.csv": "Codes for 2026\n\n# kept by hand, mostly\n" + EDGES.replace("code,parent", "CODE,Parent") + ",\n",
    "twice.csv": EDGES + EDGES,
    "null.csv": EDGES.replace("Wörld,\n", "Wörld,NULL\n"),
    "na.csv": EDGES.replace("Wörld,\n", "Wörld,NA\n"),
    "own parent.csv": EDGES.replace("Wörld,\n", "Wörld,Wörld\n"),
    "other names.csv": "".join(f"{at}|{up}|{own}\n" for at, (own, up) in enumerate([["kind", "oben"], *ROWS[1:]])),
    "headless.csv": EDGES.partition("\n")[2],
    "levels.csv": 'level1,level2,level3,level4\nWörld,01,01.10\nWörld,01,NA,\nWörld,02,"x, y",z\n',
    "stepped.csv": 'Wörld,,,\n,01,,\n,,01.10,\n,,NA,\n,02,,\n,,"x, y",\n,,,z\n',
    "remarks.csv": 'top,group,a,b,Remarks\nWörld,01,01.10,,ok\nWörld,01,NA,,ok\nWörld,02,"x, y",z,ok\n',
    "arx.csv": "01.10;01;Wörld\nNA;01;Wörld\nz;x, y;02;Wörld\n",
    "paths.txt": "Wörld > 01 > 01.10\nWörld > 01 > NA\nWörld > 02 > x, y > z\n",
    "argus.hrc": "Wörld\n@01\n@@ 01.10\n@@NA\n@02\n@@x, y\n@@@z\n",
    "nested.json": json.dumps(TREE),
    "named.json": json.dumps(NAMED),
    "records.json": json.dumps([{"code": child, "parent": parent or None} for child, parent in ROWS[1:]]),
}


def saved(folder, name, content):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


@pytest.mark.parametrize("name", FILES)
def test_every_form_gives_the_same_tree(tmp_path, name):
    assert H.read(saved(tmp_path, name, FILES[name])) == H.from_dict(TREE)


def test_workbooks_and_parquet(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Codes for 2026"], [], *ROWS]:
        book.active.append(row)
    book.save(tmp_path / "one.xlsx")
    book.create_sheet("notes").append(["a", "b"])
    book.save(tmp_path / "two.xlsx")
    pl.DataFrame(ROWS[1:], ROWS[0], orient="row").write_parquet(tmp_path / "edges.parquet")
    read = [
        H.read(tmp_path / "one.xlsx"),
        H.read(tmp_path / "two.xlsx", sheet="Sheet"),
        H.read(tmp_path / "edges.parquet"),
    ]
    assert read == [H.from_dict(TREE)] * 3
    with pytest.raises(ValueError, match="'Sheet', 'notes'; choose one with the sheet option"):
        H.read(tmp_path / "two.xlsx")
    for name in ("one.xlsx", "edges.parquet"):
        whole = (tmp_path / name).read_bytes()
        with pytest.raises(ValueError, match="not a readable"):
            H.read(saved(tmp_path, name, whole[: len(whole) // 2]))


def test_ids_and_descriptions(tmp_path):
    h = H.read(saved(tmp_path, "goods.txt", "# version 1\n7 - Pets\n12 - Pets > Cats\n3 - Pets > Dogs\n"))
    assert h.ancestors(12) == h.ancestors("Cats") == ["Pets"]
    h = H.read(saved(tmp_path, "codes.csv", "Code,Title\n1,Farming\n11,Crops\n12,Animals\n"))
    assert h.to_frame()["description"].to_list() == ["Farming", "Crops", "Animals"]


@pytest.mark.parametrize(
    ("content", "message", "remedy", "nodes"),
    [
        ("a,x\nb,y\nc,z\n", "coarse to fine, or leaf first; decide with format", {"format": "arx", "header": False}, 7),
        ("one,two\na,b\nb,c\n", r"\('one', 'two'\) or \('two', 'one'\); decide with the child", {"child": "one"}, 3),
        (
            "1\n1.1\n1.2\n1.10\n2\n2.1\n",
            "row 4 .* as 'prefixes', '1.10' is under '1.1'; as 'outline', '1.10' is under '1'; decide with format",
            {"format": "outline"},
            7,
        ),
        ("code\n0101\n0102\n0201\n", "lengths for bare codes", {"lengths": [2]}, 6),
    ],
)
def test_a_doubtful_layout_names_what_decides(tmp_path, content, message, remedy, nodes):
    with pytest.raises(ValueError, match=message):
        H.read(saved(tmp_path, "doubtful.csv", content))
    assert len(H.read(tmp_path / "doubtful.csv", **remedy)) == nodes


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("empty.csv", lambda: "", "empty"),
        ("quote.csv", lambda: 'code,parent\na,\n"b,a\nc,a\n', "row 3: a quote is opened"),
        ("jump.hrc", lambda: "a\n@@b\n", "line 2: 'b' has nothing in the level above"),
        ("chain.csv", lambda: "code,parent\n" + "".join(f"{at + 1},{at}\n" for at in range(10**6)), "64 levels"),
        ("deep.json", lambda: '{"a":' * 10**6, "64 levels"),
        ("lists.json", lambda: "[" * 10**6, "64 levels"),
        ("bomb.csv.gz", lambda: gzip.compress(b"a" * 2**24) * 16, "expands past the limit"),
        ("dedent.txt", lambda: "a\n    b\n  c\nd\n", "row 3: 'c' lines up with no label above it"),
        ("deep.txt", lambda: "".join(f"{' ' * at}n{at}x\n" for at in range(99)), "64 levels"),
        ("deep.obo", lambda: "".join(f"[Term]\nid: {at + 1}\nis_a: {at}\n" for at in range(99)), "64 levels"),
        ("nameless.obo", lambda: "[Term]\nid: a\n\n[Term]\nname: b\n", "line 4: this term has no id"),
        ("cut.ttl", lambda: TURTLE[:-9], "not valid Turtle"),
        ("cut.rdf", lambda: RDF_XML[: RDF_XML.rindex("<owl:Class")], "not valid RDF/XML"),
        ("nested.ttl", lambda: "<a> <b> " + "[ <c> " * 10**5, "not valid Turtle"),
        ("other.ttl", lambda: "<a> <b> <c> .", "there are no terms"),
        ("twice.ttl", lambda: TURTLE.replace('"A2"', '"A1"'), "both have the notation 'A1'"),
        ("laughs.rdf", lambda: RDF_XML.replace("]>", LAUGHS + "]>"), "expands past the limit"),
        ("prefix.ttl", lambda: f"@prefix : <urn:{'x' * 10**6}> . " + ":a :b :c . " * 10**4, "expands past the limit"),
        ("page.xml", lambda: "<?xml version='1.0'?><page/>", "XML or HTML of a kind that is not read"),
        ("sorted.csv", lambda: "level,code\n1,K\n1,M\n2,x\n2,y\n3,z\n", "row 2: the rows are sorted by level"),
        ("jump.csv", lambda: "level,code\n1,K\n2,x\n1,M\n3,z\n", "row 5: 'z' has no row of the level above"),
        ("again.csv", lambda: "code\nI\n1\n11\n2\nII\n1\n12\n", "'1' is in the sections 'I' and 'II'"),
        ("list.csv", lambda: "code\n" + "".join(f"{at}\n" for at in range(1, 40) if at != 7), "cannot tell the layout"),
        ("blocks.md", lambda: "```\na\n```\n```\nb\n```\n", "line 4: a second fenced block"),
        ("stray.csv", lambda: EDGES.encode() + b"\xe9,z\n", "not all UTF-8"),
        ("cut.csv.gz", lambda: gzip.compress(EDGES.encode())[:-9], "damaged"),
    ],
)
def test_bad_files(tmp_path, name, content, message):
    with pytest.raises(ValueError, match=f"{name}: .*{message}"):
        H.read(saved(tmp_path, name, content()))


def test_a_missing_file_or_folder(tmp_path, icd):
    with pytest.raises(FileNotFoundError, match="missing.csv"):
        H.read(tmp_path / "missing.csv")
    with pytest.raises(ValueError, match="there is no folder"):
        icd.write(tmp_path / "missing/icd.csv")


@pytest.mark.parametrize("url", ["s3://bucket/icd.csv", Path("s3://bucket/icd.csv"), "https://example.invalid/icd.csv"])
def test_a_url_is_answered_with_the_remedy(icd, url):
    with pytest.raises(FileNotFoundError, match=r"it is a URL.*download it first.*pl.read_csv\(url"):
        H.read(url)
    with pytest.raises(ValueError, match="only local files are written here; write one, and upload it"):
        icd.write(url)


def test_json_is_written_as_json(tmp_path):
    edges = pl.DataFrame({"code": ["a", "01", 'x"\ny', "b"], "parent": [None, "a", "01", None], "title": list("ABCD")})
    H.from_edges(edges, "code", "parent", description="title").write(tmp_path / "tree.JSON")
    leaf = {"code": 'x"\ny', "description": "C", "children": []}
    assert json.loads((tmp_path / "tree.JSON").read_text()) == [
        {"code": "a", "description": "A", "children": [{"code": "01", "description": "B", "children": [leaf]}]},
        {"code": "b", "description": "D", "children": []},
    ]
    for tree in ({"a": ["other"], "b": ["other"]}, {"a": None, "b": None}, {"a": None}):
        H.from_dict(tree).write(tmp_path / "tree.json")
        assert H.read(tmp_path / "tree.json") == H.from_dict(tree)


@pytest.mark.parametrize("name", ["out.xlsx", "out.parquet", "out.tsv", "out.csv.gz", "out.obo"])
def test_an_ending_that_promises_another_format_gives_a_warning(tmp_path, icd, name):
    with pytest.warns(UserWarning, match="holds comma-separated edges.*format='edges' to confirm"):
        icd.write(tmp_path / name)
    assert (tmp_path / name).read_text().startswith("code,parent")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        icd.write(tmp_path / name, format="edges")


@pytest.mark.parametrize(
    ("name", "format"), [("out.csv", None), ("out.csv", "arx"), ("out.hrc", None), ("out.json", None)]
)
def test_round_trips(tmp_path, icd, name, format):
    for h in (icd, H.from_dict(TREE), H.from_dict({"a": ["b;", 'c"'], "d": ["e", "f"]})):
        h.write(tmp_path / name, format)
        assert H.read(tmp_path / name) == h


@pytest.mark.parametrize(
    ("name", "nodes", "depth"),
    [
        ("formats/harmonized-system.csv", 6940, 3),
        ("formats/naics_2-6_digit_2022_Codes.xlsx", 2126, 5),
        ("formats/ncbi_subset_nodes.dmp", 3793, 28),
        ("formats/region2.hrc", 17, 2),
        ("formats/arx_disease.csv", 11, 3),
        ("formats/anjana_age.csv", 106, 6),
        ("diabetes/icd9cm_edges.csv", 17743, 5),
    ],
)
def test_published_files(data, tmp_path, name, nodes, depth):
    h = H.read(data / name)
    assert (len(h), h.depth) == (nodes, depth)
    for format in ["arx", "hrc"] + ["edges"] * ("anjana" not in name):
        h.write(tmp_path / "copy", format)
        assert H.read(tmp_path / "copy", format=format) == h


def test_a_named_encoding(tmp_path):
    path = saved(tmp_path, "cyrillic.csv", "code,parent\nГрипп,Все\n".encode("cp1251"))
    assert H.read(path, encoding="windows-1251").ancestors("грипп") == ["Все"]


@pytest.mark.parametrize("rows", ["1;0 11;10;9;0", "11;3;2;1;0 22;21;20;4;17;0 19;4;5;2;12;0 6;0", "x;top y;mid;top"])
def test_ragged_arx_is_not_taken_for_codes_or_edges(tmp_path, rows):
    expected = H.from_levels(row.split(";")[::-1] for row in rows.split())
    assert H.read(saved(tmp_path, "arx.csv", rows.replace(" ", "\n"))) == expected


@pytest.mark.parametrize("compression", ["uncompressed", "snappy", "gzip", "brotli", "lz4", "zstd"])
def test_parquet_in_every_compression(tmp_path, icd, compression):
    icd.to_frame().select("label", "parent").write_parquet(tmp_path / "tree.parquet", compression=compression)
    assert mg.Hierarchy.read(tmp_path / "tree.parquet") == icd
