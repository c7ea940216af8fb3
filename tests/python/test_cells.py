"""Trees that are found from what the cells say. The tables are synthetic, in the shapes that publishers use."""

import json
import re
import warnings
from collections import Counter

import polars as pl
import pytest
from test_layouts import outline, parents, read  # noqa: F401

import marginality as mg

H = mg.Hierarchy
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def table(text):
    """Rows between ` / `."""
    return text.replace(" / ", "\n") + "\n"


def check_published(h, case):
    assert {value: [up for up in h.ancestors(value) if up != "*"] for value in case["ancestors"]} == case["ancestors"]
    if "levels" in case:
        depths = Counter(h.to_frame().filter(pl.col("label") != "*")["depth"])
        assert [depths[depth] for depth in sorted(depths)] == case["levels"]


def test_published_files(data):
    for name, case in json.loads((data / "published/expected.json").read_text(encoding="utf-8")).items():
        path, arguments = data / "published" / name, case.get("arguments", {})
        if "or_with" in case:
            check_published(H.read(path, **case["or_with"]), case)
        try:
            check_published(H.read(path, **arguments), case)
        except ValueError as error:
            assert str(case["or_with"]["levels"]) in str(error)


TREES = {
    "leaf first, with a level that is often empty": (
        "Land,Teil,Zone,Ecke / KE,Af,Sub,East / UG,Af,Sub,East / GH,Af,Sub,West / NG,Af,Sub,West / EG,Af,North, / "
        "LY,Af,North, / NP,As,South, / IN,As,South, / JP,As,Far, / AQ,,, / TZ,Af,Sub,East / ML,Af,Sub,West",
        "Af(Sub(East(KE UG TZ) West(GH NG ML)) North(EG LY)) As(South(NP IN) Far(JP)) AQ",
    ),
    "a title beside each level": (
        "item,L1 no,L1 label,L2 no,L2 label / x1,1,Food,1.1,Fruit / x2,1,Food,1.1,Fruit / x3,1,Food,1.2,Nuts / "
        "x4,2,Tools,2.1,Saws / x5,2,Tools,2.1,Saws / x6,3,Toys,3.1,Dolls / x7,3,Toys,3.2,Balls",
        "1(1.1(x1 x2) 1.2(x3)) 2(2.1(x4 x5)) 3(3.1(x6) 3.2(x7))",
    ),
    "edges beside tiers, below a banner": (
        "Ids,,Tiers, / Unique ID,Parent,Tier 1,Tier 2 / 7,,Travel, / 8,7,Travel,Air / 9,7,Travel,Rail / 3,,Pets, / "
        "4,3,Pets,Cats",
        "7(8 9) 3(4)",
    ),
    "names in two languages": (
        "code,parent / Kode,Parent code / A,  / A1,A / A2,A / B, / B1,B",
        "A(A1 A2) B(B1)",
    ),
    "a preamble": (
        "Version: 3,Revised: May / Oben,Unten / " + " / ".join(f"{top},{top}{n}x" for top in "ab" for n in range(6)),
        "a(a0x a1x a2x a3x a4x a5x) b(b0x b1x b2x b3x b4x b5x)",
    ),
    "a title that moves": (
        "A,Arts,, / ,A1,Music, / ,,A11,Opera / ,,A12,Jazz / ,A2,Film, / B Books,,, / ,B1,Poems, / ,B2,Plays, / "
        ",B3,Novels, / ,B4,Essays,",
        "A(A1(A11 A12) A2) B(B1 B2 B3 B4)",
    ),
    "steps whose top codes count up": (
        ",,Occupation / 1,Managers, / ,11,Chiefs / ,12,Farmers / 2,Experts, / ,21,Artists",
        "1(11 12) 2(21)",
    ),
    "steps beside a code for each row": (
        "QCode,First,Second / k1,k1, / k7,,k7 / k4,,k4 / k2,k2, / k9,,k9",
        "k1(k7 k4) k2(k9)",
    ),
    "merged cells with titles": (
        "Code,Title,Item / A,Food,apple / ,,pear / B,Tools,saw / ,,axe / C,Toys,doll / ,,ball",
        "A(apple pear) B(saw axe) C(doll ball)",
    ),
    "merged cells beside sparse flags": (
        "family,species,Schutz / ducks,teal,II / ,eider, / ,smew,I / owls,scops,II / ,barn, / "
        "gulls,ivory,I / ,herring,",
        "ducks(teal eider smew) owls(scops barn) gulls(ivory herring)",
    ),
    "numbered chapters": (
        " / ".join(
            f"{number} / {letter}00 / {letter}001 / {letter}01" for number, letter in enumerate("ABCDEFGHIJ", 1)
        ),
        " ".join(f"{number}({letter}00({letter}001) {letter}01)" for number, letter in enumerate("ABCDEFGHIJ", 1)),
    ),
    "countries without regions after those with": (
        "ID;NAME / AL;Al / AL0;Al / AL01;Veri / AT;At / AT1;Ost / AT11;Burg / AT12;Nieder / AT2;Sued / "
        "AD;An / AE;Em / AF;Afg / AG;Ant",
        "AL(AL0(AL01)) AT(AT1(AT11 AT12) AT2) AD AE AF AG",
    ),
    "notes beside prefix codes": (
        "Level,Code,Title,Excludes / 1,1,a, / 2,11,b,see x / 3,111,c, / 3,112,d,see y / 1,2,e, / 2,21,f,see x",
        "1(11(111 112)) 2(21)",
    ),
    "sections named beside each code, sorted by level": (
        "main,code / A,A / B,B / A,01 / A,02 / B,05 / A,01.1 / A,01.2 / A,02.1 / B,05.1",
        "A(01(01.1 01.2) 02(02.1)) B(05(05.1))",
    ),
    "a code and its title on each line": (
        "01 Crops, all / 01.1 Grain / 01.2 Fruit, fresh, or dried / 02 - Forestry / 02.1 Logging",
        "01(01.1 01.2) 02(02.1)",
    ),
    "a list in YAML": ("- rock: /     - punk: /         - emo /     - surf / - jazz", "rock(punk(emo) surf) jazz"),
    "a list in YAML with a forgotten colon": (
        " / ".join(f"- t{n}{':' * (n > 0)} /   - a{n} /   - b{n}" for n in range(12)),
        " ".join(f"t{n}(a{n} b{n})" for n in range(12)),
    ),
    "running ids with gaps beside prefix codes": (
        "ID,code / "
        + " / ".join(
            f"{n + n // 9},{c}"
            for n, c in enumerate(["0", "01", "011", "012", "02", "021", 1, 11, 111, 112, 12, *range(121, 130)], 1)
        ),
        "0(01(011 012) 02(021)) 1(11(111 112) 12(121 122 123 124 125 126 127 128 129))",
    ),
    "a column per ancestor, after each row's own code": (
        "code,code_0,code_1,title / p,,,P / q,,,Q / k,p,,K / m,p,,M / n,q,,N / u,p,k,U / v,p,k,V / w,p,m,W / "
        "x,q,n,X / y,q,n,Y / z,q,n,Z",
        "p(k(u v) m(w)) q(n(x y z))",
    ),
    "a tariff whose dots move": (
        "code / 01 / 01.01 / 0101.2 / 0101.21.00 / 0101.29.00 / 01.02 / 0102.10 / 02 / 02.01 / 0201.10",
        "01(01.01(0101.2(0101.21.00 0101.29.00)) 01.02(0102.10)) 02(02.01(0201.10))",
    ),
    "amounts with marks for thousands": (
        "region;town;people / N;a1;870 / N;a2;2.644 / N;a3;870 / S;b1;31.000 / S;b2;1.242.123 / S;b3;95",
        "N(a1 a2 a3) S(b1 b2 b3)",
    ),
    "an attribute that nests with numbered levels": (
        "level1,level2,colour / A,a1,red / A,a2,red / B,b1,red / B,b2,red / C,c1,blue / C,c2,blue",
        "A(a1 a2) B(b1 b2) C(c1 c2)",
    ),
    "a taxonomic order": (
        "class,order,family / Aves,Strigiformes,Strigidae / Aves,Strigiformes,Tytonidae / Aves,Piciformes,Picidae",
        "Aves(Strigiformes(Strigidae Tytonidae) Piciformes(Picidae))",
    ),
    "a rare last level below one that nearly identifies the rows": (
        "Erste,Zweite,Dritte / " + " / ".join(f"t{n % 2}x,m{n}x," for n in range(30)) + " / t0x,m0x,p7 / t0x,m0x,p8",
        f"t0x(m0x(p7 p8) {' '.join(f'm{n}x' for n in range(2, 30, 2))}) "
        f"t1x({' '.join(f'm{n}x' for n in range(1, 30, 2))})",
    ),
    "tens in an outline that is not quite in order": (
        "1 / " + " / ".join(f"1.{n}" for n in range(1, 12)) + " / 2 / 2.1 / 2.2 / 2.1.1",
        f"1({' '.join(f'1.{n}' for n in range(1, 12))}) 2(2.1(2.1.1) 2.2)",
    ),
}


@pytest.mark.parametrize("name", TREES)
def test_the_cells_prove_the_tree(read, name):  # noqa: F811
    text, tree = TREES[name]
    assert parents(read(table(text))) == outline(tree)


def test_parts_of_a_code_start_afresh_under_each_path(read):  # noqa: F811
    rows = [f"{top},{middle},{low},job {top}{middle}{low}{job}" for top in "AB" for middle in (11, 12, 13)
            for low in ("01", "02") for job in "xyz"]  # fmt: skip
    assert read(table(" / ".join(["a,b,c,d", *rows]))).ancestors("job B1202y")[:-1] == ["02", "12", "B"]


def test_ids_that_were_given_out_in_batches_are_no_prefix_codes(read):  # noqa: F811
    ids = [*range(1, 40), *range(300, 340), *range(3000, 3041)]
    rows = [f"{number},order {'ABC'[n // 40]},family {n // 8},bird {n}" for n, number in enumerate(ids)]
    birds = read(table(" / ".join(["id,order,family,species", *rows])))
    assert birds.ancestors(ids[50]) == ["family 6", "order B", "*"]


def test_columns_that_nest_loosely_and_out_of_order_are_doubted(read):  # noqa: F811
    rows = [f"kind {n // 10},fund {n // 30 if n != 9 else 1},office {n // 5},item {n}" for n in range(120)]
    with pytest.warns(UserWarning, match="stand in another order and nest only loosely"):
        read(table(" / ".join(["Art,Fonds,Amt,Posten", *rows])))


def test_a_code_that_cuts_across_titled_levels_is_doubted(read):  # noqa: F811
    postcodes = [n // 3 if n != 6 else 1 for n in range(60)]
    rows = [f"d{n // 6},District {n // 6}x,p{postcodes[n]},v{n},Village {n}x" for n in range(60)]
    with pytest.warns(UserWarning, match="column 'post' was read as a level"):
        read(table(" / ".join(["district,district name,post,village,village name", *rows])))


def test_a_title_without_its_code_is_doubted(read):  # noqa: F811
    rows = [f"{f's{n // 4}' if n < 48 else ''},State {n // 4}x,t{n}" for n in range(52)]
    text = table(" / ".join(["state code,state name,town", *rows]))
    with pytest.warns(UserWarning, match="row 50: 'State 12x' has no code") as caught:
        read(text)
    assert read(text, levels=offered(caught[0].message)[0]).ancestors("t50") == ["State 12x", "*"]


def test_a_heading_among_codes_is_doubted(read):  # noqa: F811
    with pytest.warns(UserWarning, match="row 6: 'Regions of the partners:' is no code"):
        read(table("code / AT / AT1 / AT11 / AT12 / Regions of the partners: / CH / CH0 / CH01 / CH02"))


def test_a_level_column_objects_to_a_category_that_was_taken_for_the_parent(read):  # noqa: F811
    text = "tag,Gruppe,Level / Arts,Arts,1 / Music,Arts,2 / Opera,Arts,3 / Sport,Sport,1 / Golf,Sport,2"
    with pytest.warns(UserWarning, match="row 4: 'Opera' was put directly under 'Arts'"):
        read(table(text))


def test_records_in_yaml_are_refused(read):  # noqa: F811
    text = "categories:\n" + "".join(f"  c{n}:\n    title: Class {n}\n" for n in range(12))
    with pytest.raises(ValueError, match="YAML records, with fields such as 'title'; convert"):
        read(text)
    assert read(text, format="indented").depth == 2


def test_wrapped_records_with_foreign_field_names_are_a_table(read):  # noqa: F811
    codes = [f"{top}{low}" for top in ("01", "02") for low in ("", *"12345")]
    tree = outline("01(011 012 013 014 015) 02(021 022 023 024 025)")
    by_prefix = [{"Codigo": code, "Descricao": f"item {code}"} for code in codes]
    assert parents(read(json.dumps({"Ato": "Lei 3", "Nomenclaturas": by_prefix}))) == tree
    by_parent = [{"CodeValue": code, "CodeParent": code[:2] if code[2:] else ""} for code in codes]
    assert parents(read(json.dumps({"List": {"Number": 214, "Code": by_parent}}))) == tree


def offered(message):
    """The lists of levels in a message."""
    return [re.findall(r"'([^']*)'", names) for names in re.findall(r"\[([^\]]*)\]", str(message))]


def test_a_tie_offers_arguments_that_work(read):  # noqa: F811
    spellings = table("a2,a3,part / KE,KEN,Africa / UG,UGA,Africa / NP,NPL,Asia / IN,IND,Asia")
    groupings = table("hue,thing,size / red,cup,big / red,pen,tiny / blue,hat,big / blue,key,tiny / red,box,tiny")
    for text, expected in [
        (spellings, [["part", "a2"], ["part", "a3"]]),
        (groupings, [["hue", "thing"], ["size", "thing"]]),
    ]:
        with pytest.raises(ValueError) as caught:
            read(text, header=True)
        assert offered(caught.value) == expected
        assert [read(text, levels=levels).depth for levels in expected] == [2, 2]


def test_an_assumption_is_one_warning_whose_arguments_confirm_it(read):  # noqa: F811
    text = table("section,code / A,01 / A,01.1 / A,02 / A,02.1 / B,05 / B,05.1")
    with pytest.warns(UserWarning, match=r"confirm that with format 'prefixes' and levels \['section'\]") as caught:
        assumed = read(text)
    assert len(caught) == 1 and parents(assumed) == outline("A(01(01.1) 02(02.1)) B(05(05.1))")
    assert read(text, format="prefixes", levels=["section"]) == assumed
    assert parents(read(text, format="prefixes")) == outline("01(01.1) 02(02.1) 05(05.1)")
    assert parents(read(text.replace("section", "source_id"))) == outline("01(01.1) 02(02.1) 05(05.1)")


def test_references_below_the_codes_are_doubted(read):  # noqa: F811
    text = table("kind,code,law / theft,x1,p1 / theft,x1,p2 / theft,x2,p3 / fraud,x3,p4 / fraud,x4,p5 / fraud,x4,p6")
    with pytest.warns(UserWarning, match="column 'law' was read as a level"):
        read(text)


def test_a_crowd_of_chains_is_doubted_in_any_layout(read):  # noqa: F811
    edges = table(" / ".join(["code,parent", *(f"t{n},c{n}" for n in range(20))]))
    with pytest.warns(UserWarning, match="20 chains that hardly branch.* child 'code' and parent 'parent'"):
        doubted = read(edges)
    assert read(edges, child="code", parent="parent") == doubted
    with pytest.warns(UserWarning, match="20 chains that hardly branch.* format 'hrc'"):
        read("".join(f"c{n}\n@t{n}\n" for n in range(20)))


def test_levels_may_be_skipped_in_a_data_frame_but_are_not_filled_down():
    frame = pl.DataFrame({"a": ["A", "A", "A", None], "b": ["m", "m", None, None], "c": ["x", "y", "z", "w"]})
    assert parents(H.from_levels(frame, ["a", "b", "c"])) == outline("A(m(x y) z) w")
    merged = pl.DataFrame({"a": ["A", None, "B", None], "b": ["x", "y", "z", "w"]})
    with pytest.raises(ValueError, match="'y' has nothing in the level above it"):
        H.from_levels(merged, ["a", "b"])


def test_unused_columns_are_listed(read):  # noqa: F811
    assert "columns not used: 'since', 'by'\n" in str(read(table("code,parent,since,by / A,,2020,x / A1,A,2021,y")))


@pytest.mark.parametrize(
    "argument",
    [{"separator": "/"}, {"lengths": [2]}, {"level_column": "code"}, {"levels": ["code"]}, {"sheet": "Codes"}],
    ids=str,
)
def test_an_argument_without_effect_gives_a_warning(read, argument):  # noqa: F811
    with pytest.warns(UserWarning, match=f"^{next(iter(argument))} has no effect") as caught:
        assert parents(read("code,parent\nA,\nA1,A\n", format="edges", **argument)) == outline("A(A1)")
    assert len(caught) == 1


def test_arguments_for_files_have_no_effect_on_a_table():
    frame = pl.DataFrame({"code": ["1", "11", "12"]})
    for argument in ({"header": False}, {"encoding": "cp1252"}, {"several_parents": "first"}):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            assert len(H.read(frame, **argument)) == 3
        assert [str(warning.message).split(" on ")[0] for warning in caught] == [
            f"{next(iter(argument))} has no effect"
        ]
