"""Classifications in their publishers' layouts. The files are synthetic, with codes in the real patterns."""

import contextlib
import json
import pickle
import warnings

import ontologies
import pandas as pd
import polars as pl
import pytest
import xlwt
from conftest import PROJECT, sql_context

import marginality as mg

H = mg.Hierarchy
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def parents(h):
    rows = h.to_frame().select("label", "parent").rows()
    return {label: None if parent == "*" else parent for label, parent in rows if label != "*"}


def outline(text):
    """`A(01(011) 02) B` as each label's parent, in that order. `_` is a space."""
    tree, above = {}, [None]
    for word in text.replace("(", " ( ").replace(")", " ) ").split():
        if word == "(":
            above.append(next(reversed(tree)))
        elif word == ")":
            above.pop()
        else:
            tree[word.replace("_", " ")] = above[-1]
    return tree


@pytest.fixture
def read(tmp_path):
    def read(content, **arguments):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return H.read(tmp_path / "file", **arguments)

    return read


def test_untidy_files(data):
    for name, case in json.loads((data / "untidy/expected.json").read_text(encoding="utf-8")).items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            assert parents(H.read(data / "untidy" / name, **case.get("arguments", {}))) == case["parents"], name
        assert len(caught) == ("arguments" in case), name


CODES = [
    ("sections", "A(01(01.1(01.11 01.12)) 02(02.1(02.10))) B(05(05.1(05.10)))"),
    ("sections", "I(A00-A09(A00(A00.0) A01)) II(C00-C14(C00)) III(D50-D53(D50)) IX(I10-I15(I10 I11))"),
    ("sections", "C(CA(10(10.1) 11) CB(13)) D(DA(15) DI(26) DL(30))"),
    ("sections", "Section_A(01(011 012)) Section_B(05(051))"),
    ("sections", "TOTAL(A(01(011) 02) B(05(051)))"),
    ("prefixes", "BE(BE1(BE10(BE100)) BEZ(BEZZ(BEZZZ))) DE(DEA(DEA1(DEA11 DEA1A)) DEZ(DEZZ(DEZZZ)))"),
    ("prefixes", "1(11(111(1111 1112) 112(1120))) 2(21(211)) 0(01(011(0110)))"),
    ("prefixes", "10(10.1(10.11 10.12) 10.2(10.20) 10.3 10.4 10.5 10.6 10.7 10.8 10.9(10.91))"),
    ("outline", "1(1.1 1.2 1.3 1.4 1.5 1.6 1.7 1.8 1.9 1.10(1.10.1)) 2(2.1)"),
    ("outline", "1(1.1 1.2 1.10) 2 10(10.1)"),
    ("padded", "11-0000(11-9000(11-9010(11-9013) 11-9110(11-9111))) 15-0000(15-1200(15-1210(15-1211)) 15-2000)"),
    ("padded", "03000000-1(03100000-2(03110000-5(03111000-2) 03120000-8)) 30000000-9 31000000-6(31100000-7)"),
    ("padded", "10000000(10100000(10101500(10101501 10101510 10101511)) 10110000(10111300)) 11000000(11100000)"),
    ("padded", "110000(110100(110101 110102 110110 110111)) 130000(130100(130102) 131000(131002) 131100)"),
    ("padded", "01.00.00(01.01.00(01.01.01 01.01.10) 01.10.00 01.11.00) 02.00.00(02.01.00)"),
]


@pytest.mark.parametrize("header", ["", "Code,Title\n", "KLAS,Wortlaut\n", "Codes of 2026\n\nid;name\n"])
@pytest.mark.parametrize(("format", "tree"), CODES)
def test_codes_beside_titles(read, format, tree, header):
    tree, delimiter = outline(tree), ";" if ";" in header else ","
    text = header + "".join(f"{code}{delimiter}Things of kind {chr(97 + at)}\n" for at, code in enumerate(tree))
    assert parents(h := read(text)) == tree and f"layout: {format}\n" in str(h)
    assert read(text, format=format) == h and h.to_frame()["description"].null_count() <= 1


@pytest.mark.parametrize(
    ("text", "tree"),
    [
        ("NUTS_ID,LEVL_CODE,CNTR_CODE\nBE,0,BE\nBE1,1,BE\nBE10,2,BE\nBE100,3,BE\n", "BE(BE1(BE10(BE100)))"),
        (
            "Country code,NUTS Code,NUTS level\nBE,BE1,1\nBE,BE10,2\nLU,LU0,1\nLU,LU00,2\n",
            "BE(BE1(BE10)) LU(LU0(LU00))",
        ),
        ("Level,Code\n1,1\n1,2\n2,11\n2,21\n3,111\n", "1(11(111)) 2(21)"),
        ("Level,Code\nChapter,K\nGroup,q\nItem,r\nChapter,M\nGroup,s\n", "K(q(r)) M(s)"),
        (
            "level,code,title\n2,01,a\n4,0101,b\n5,,Horses\n6,0101 21,c\n5,0101 30,d\n",
            "01(0101(Horses(0101_21) 0101_30))",
        ),
        ("Major,Minor,Broad,\n11-0,,,Chiefs\n,11-1,,Top\n,,11-11,One\n13-0,,,Clerks\n", "11-0(11-1(11-11)) 13-0"),
        ("Section,Division,Group,Activity\nA,,,a\nA,01,,b\nA,01,011,c\nB,,,d\nB,05,,e\n", "A(01(011)) B(05)"),
        (
            "- Food\n  - Fruit, fresh\n    - Nut/seed\n  - Rye, dark\n- Tea, hot\n",
            "Food(Fruit,_fresh(Nut/seed) Rye,_dark) Tea,_hot",
        ),
        ("item,weight\nFood,10\n  Fruit,4\n  Bread,6\nDrink,5\n  Tea,5\n", "Food(Fruit Bread) Drink(Tea)"),
        ("Tree:\n\n| code | parent |\n|---|:---|\n| A | |\n| A1 | A |\n", "A(A1)"),
        ("Here:\n```csv\ncode,parent\nA,\nA1,A\n```\nAnything else?\n", "A(A1)"),
        ("'code','parent','name'\n'A ',' ',\"a, b\"\n'O'Neil','A ','c, d'\n", "A(O'Neil)"),
        ("code,parent,,\nA,,,checked in May\nA1,A,,\nB,,x,\n", "A(A1) B"),
        ("code,parent\nA,\nA1,A\nTotal,2\n", "A(A1)"),
        ("code,parent\nA,\nA1,A\n\nQuelle: Amt, Bern\n(1) vorläufig\n© 2026\n", "A(A1)"),
        ("A > A1\nA > A2\n\nLast updated: 2026-01-02\n", "A(A1 A2)"),
        ("A\n@A1\nSource: an office\n", "A(A1)"),
        ("code,parent\nA,Total\nB,Total\nTotal,\n", "Total(A B)"),
        ("code,parent\nA,\nNote: one,A\nTotal,A\n", "A(Note:_one Total)"),
    ],
)
def test_tables_and_what_surrounds_them(read, text, tree):
    assert parents(read(text)) == outline(tree)


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("code\n01\n011\n05\n051\nA\nB\n", {}, "'A', 'B' look like sections, but the order .* add a parent column"),
        ("code\nI\nII\nIII\n01\n011\n05\n051\n15\n151\n", {}, "'I', 'II', 'III' look like sections"),
        ("code\nA\n01\n011\nB\n05\n051\n", {"format": "prefixes"}, "read as prefixes, but look like 'sections'"),
        ("code,title\n1,Managers\n11,Chiefs\n12,Heads\n2,Experts\n21,Engineers\n1,Officers\n", {}, "rows 2 and 7"),
        ("code,parent,level\nA,,1\nB,,1\nA1,A,2\nB1,,2\n", {}, "row 5: 'B1' became a top node, but column 'level'"),
        ("code,parent\n1,\n11,1\n12,2\n2,\n", {"format": "prefixes"}, "row 4: '12' was not put under '2'"),
        ("11-0000\n11-1000\n11-1010\n11-1011\n11-1012\n11-1029\n", {}, "'11-1029' is under '11-1000'"),
        ("code\n1\n11\n12\n13\n14\n2111\n2112\n3111\n", {}, "3 codes such as '2111' have neither parent nor child"),
        ("code,parent\nA,\nA1,A\nTotal,\n", {}, "row 4, 'Total', was kept as a label; .* set footer to 1"),
        ("code,parent\nA,\nA1,A\n\nOther goods\n", {}, "row 5, 'Other goods', was taken for a note"),
        ("apple,fruit\nveg,food\nleek,veg\nkale,veg\n", {}, "the first row, 'apple', 'fruit', was taken for a header"),
        ("code,parent\nŁódź,\n".encode("cp1250"), {}, "was assumed, which reads .* would read .* encoding option"),
    ],
)
def test_doubts_are_said(read, text, arguments, message):
    with pytest.warns(UserWarning, match=message):
        read(text, **arguments)


def test_arguments_settle_doubts(read):
    text = "code,parent\nA,\nA1,A\n\nOther goods\n"
    assert (len(read(text, footer=0)), len(read(text, footer=1))) == (4, 2)
    assert parents(read("1000\n1100\n1110\n1111\n", format="padded", lengths=[2])) == outline("1000 1100(1110 1111)")
    assert parents(read("n,x\n1,a\n2,b\n1,c\n", level_column="n")) == outline("a(b) c")


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        ("cp1252", "Crème Père Bœuf Île"),
        ("cp1252", "Færøerne Åland Sjælland"),
        ("cp1250", "Śląskie Łódź Wrocław Białystok Kraków Gdańsk"),
        ("cp1251", "Все Грипп Астма Пневмония"),
        ("koi8-r", "Все Грипп Астма Пневмония"),
        ("cp1253", "Γεωργία Αλιεία Δασοκομία"),
        ("cp932", "すべて コーヒー 製造業 サービス業"),
        ("gbk", "农业 制造业 建筑业 批发和零售业"),
        ("euc-kr", "농업 제조업 건설업 도매업"),
    ],
)
def test_code_pages(read, encoding, labels):
    top, *others = labels.split()
    text = f"code;parent\n{top};\n" + "".join(f"{label};{top}\n" for label in others)
    with warnings.catch_warnings():
        # Western text stays Western, though the detector may have had another idea.
        warnings.simplefilter("ignore" if encoding == "cp1252" else "error")
        assert read(text.encode(encoding)) == H.from_dict({top: others})


@pytest.mark.parametrize("ending", ["xlsx", "ods", "xls"])
def test_workbooks_with_stray_cells(tmp_path, ending):
    rows = [["Codes of 2026"], [], ["code", "title"], ["A", "Farming", None, "check"], ["01", "Crops", "x"]]
    rows += [["011", "Grain"], ["B", "Mining"], ["05", "Coal"], [], ["Source: an office"]]
    path = tmp_path / f"codes.{ending}"
    if ending == "xls":
        sheet = (book := xlwt.Workbook()).add_sheet("codes")
        for at, row in enumerate(rows):
            for column, cell in enumerate(row):
                sheet.write(at, column, cell)
        book.save(path)
    else:
        pd.DataFrame(rows).to_excel(path, sheet_name="codes", header=False, index=False)
    assert parents(h := H.read(path)) == outline("A(01(011)) B(05)")
    assert "sheet: codes\nrows skipped: 1, 10\nnodes per level: 1 / 2 / 2 / 1\n" in str(h)
    whole = path.read_bytes()
    for at in range(0, len(whole), 23):
        path.write_bytes(whole[:at] + b"\xff" + whole[at + 1 :])
        with warnings.catch_warnings(), contextlib.suppress(ValueError):
            warnings.simplefilter("ignore")
            assert len(H.read(path)) > 0


@pytest.mark.parametrize("format", ["obo", "turtle", "rdfxml"])
def test_ontologies(read, format):
    text = {"obo": ontologies.OBO, "turtle": ontologies.TURTLE, "rdfxml": ontologies.RDF_XML}[format]
    assert parents(h := read(text)) == outline("A(A1 A2) B") and read(text, format=format) == h
    assert h.to_frame().filter(label="A")["description"].item() == "Farming ! and more"


def test_several_parents():
    edges = [("x", "near"), ("x", "far b"), ("x", "far a"), ("x", "far b"), ("near", "top")]
    edges += [("far a", "top"), ("far a", "mid"), ("far b", "mid"), ("mid", "top")]
    with pytest.raises(ValueError, match="'x' has two parents, 'near' and 'far b'; set several_parents"):
        H.from_edges(edges)
    for rule, ancestors in [("first", ["near", "top"]), ("deepest", ["far a", "mid", "top"])]:
        with pytest.warns(UserWarning, match=f"^3 edges were dropped.* their {rule} parent") as caught:
            assert H.from_edges(edges, several_parents=rule).ancestors("x") == ancestors
        assert len(caught) == 1
    with pytest.raises(ValueError, match="cycle through"):
        H.from_edges([*edges, ("mid", "x")], several_parents="deepest")


def placed(h, column):
    """Each value's label and the mean, which both engines must agree on."""
    frame = pl.DataFrame({"x": column}).with_row_index("i")
    ours = frame.select(mg.generalize("x", h, 64))["x"].to_list(), frame.select(mg.mean_m("x", h)).item()
    ctx = sql_context(frame, {"h": h})
    assert ctx.sql("SELECT generalize(x, 'h', 64) g FROM t ORDER BY i").to_pydict()["g"] == ours[0]
    assert ctx.sql("SELECT mean_m(x, 'h') m FROM t").to_pydict()["m"] == [ours[1]] and h.check(column).is_empty()
    return ours


@pytest.mark.parametrize("dtype", [pl.Float64, pl.Float32, pl.Decimal(9, 2), pl.Decimal(38, 20)], ids=str)
def test_fractions_match_the_label_that_parses_to_them(dtype):
    h = H.from_dict({"all": ["32.54", "01.10", "38.0", "7", "-0.5", "2.1", "2.10"]})
    column = pl.Series(["32.54", "32.54", "1.1", "38", "7", "-0.5", None]).cast(dtype)
    assert placed(h, column) == (["32.54", "32.54", "01.10", "38.0", "7", "-0.5", None], column[0])
    for value, message in [("2.1", "'2.1' is ambiguous: it could be '2.1', '2.10'"), ("0.25", "unknown value '0.25'")]:
        with pytest.raises(pl.exceptions.ComputeError, match=message):
            placed(h, pl.Series([value]).cast(dtype))


def test_ignored_characters():
    h = H.from_dict({"all": ["I50.9", "428.0", "1.11", "11.1", "25.0", "250"]})
    with pytest.raises(pl.exceptions.ComputeError, match="set the hierarchy's option ignore to '.'"):
        placed(h, ["I509"])
    h = h.with_options(ignore=".-")
    assert placed(h, ["I509", "i-50-9 ", "250", "1.11"]) == (["I50.9", "I50.9", "250", "1.11"], "I50.9")
    assert placed(h, [4280, 4280, 250]) == (["428.0", "428.0", "250"], 4280)
    assert h.check(["111"]).rows() == [("111", "ambiguous", 1, ["1.11", "11.1"])]


def test_null_values(icd):
    h = icd.with_options(null_values=["?", "", -9])
    assert placed(h, ["flu", "?", "", " ? ", "-9"]) == (["flu", None, None, None, None], "flu")
    assert placed(H.flat(null_values=[-9]), [3, -9, -9]) == (["3", None, None], 3)
    assert h == pickle.loads(pickle.dumps(h)) == icd.with_options(null_values=["-9", "?", ""]) != icd
    with pytest.raises(pl.exceptions.ComputeError, match="unknown value '!'"):
        placed(h, ["!"])
    with pytest.raises(ValueError, match="null_values has 'flu', which is a label"):
        icd.with_options(null_values="flu")


def test_the_matching_options_keep_stored_samples_valid(icd):
    ctx = sql_context(pl.read_parquet(PROJECT / "tests/frozen/sql-values-1.parquet"), {})
    mg.register_datafusion(ctx, {"h": icd.with_options(null_values="?", ignore=".")})
    assert ctx.sql("SELECT marginality_against('co.pd', tree, 'h') m FROM t").to_pylist() == [{"m": 13}]
