"""The `marginality` command."""

import gzip
import os
import pty
import signal
import subprocess
import time
from pathlib import Path

import polars as pl
import pytest
from pycanon import anonymity

import marginality as mg

ICD = ["--hierarchy", "icd=examples/icd.csv"]
VAR = "SELECT var_m(diag, 'icd') AS v FROM 'examples/visits.csv'"
SURVEY = ["--hierarchy", "job=examples/jobs.csv", "--numeric", "age", "--ordinal", "schooling=basic,secondary,tertiary"]


def test_sources_and_formats(cli):
    Path("query.sql").write_text(VAR, encoding="utf-16")
    assert cli.output("sql", *ICD, "query.sql", "--format", "csv") == "v\n12.0\n"
    assert cli.output("sql", *ICD, "--format", "json", input=VAR) == '[{"v":12.0}]\n'
    assert "| 12.0 |" in cli.output("sql", *ICD, "-c", VAR)
    assert cli.rows(VAR, *ICD, "--option", "icd.edge_weights=1,1") == [{"v": 8.8}]
    assert (
        cli.output("sql", "--format", "csv", "-c", "SELECT 1 AS a WHERE false; SELECT [1, 2] AS b")
        == 'a\nb\n"[1, 2]"\n'
    )
    assert cli.rows("SELECT 1 WHERE false") == [] and len(cli.rows("SELECT * FROM range(20000)")) == 20000
    assert cli.rows("SELECT count(*) AS n FROM icd", *ICD) == [{"n": 8}]


@pytest.mark.parametrize(
    ("script", "last"),
    [
        ("statistics", [{"site": "north", "diversity_m": 4 / 3}, {"site": "south", "diversity_m": 5}]),
        ("large_table", [{"n": 5, "var_m": 12}]),
        ("score_new_rows", [{"diag": d, "marginality": m} for d, m in [("flu", 9), ("copd", 13), ("angina", 25)]]),
        ("anonymize", [{"smallest_class": 5, "fewest_incomes": 4}]),
    ],
)
def test_scripts(cli, script, last):
    assert cli.rows(Path(f"sql/{script}.sql").read_text()) == last


def test_the_nearest_record_script(cli, visits, icd):
    attributes = {"diag": icd, "age": "numeric", "severity": ["low", "mid", "high"]}
    d = mg.SseMetric.fit(visits, attributes, balanced=True).pairwise(visits)
    expected = [{"id": at + 1, "nearest": row.argsort()[1] + 1, "distance": sorted(row)[1]} for at, row in enumerate(d)]
    assert cli.rows(Path("sql/nearest_record.sql").read_text()) == expected


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sql", "-c", "SELECT 1; " + VAR], "error: statement 2: var_m: column 'diag': there is no hierarchy named"),
        (["sql", *ICD, "-c", VAR.replace("diag", "site")], "error: var_m: column 'site': unknown values 'north'"),
        (["sql", "-c", "SELECT * FROM 'nope.csv'"], "there is no file 'nope.csv'"),
        (["sql", "-c", "SELEC 1"], "SELEC"),
        (["sql", "nope.sql"], "cannot read the script nope.sql"),
        (["sql", "--hierarchy", "icd", "-c", "SELECT 1"], "expected a name, then ="),
        (["sql", "--option", "icd.depth=full", "-c", "SELECT 1"], "names no hierarchy"),
        (["sql", "--memory-limit", "lots", "-c", "SELECT 1"], "expected a size"),
        (["check", "examples/visits.csv", *ICD], "has no column 'icd'; its columns are 'id', 'site'"),
        (["anonymize", "examples/survey.csv", "out.csv", "-k", "1", *SURVEY], "k must be at least 2"),
        (["anonymize", "examples/survey.csv", "out.csv", "-k", "201", *SURVEY], "only 200 rows"),
        (["anonymize", "examples/survey.csv", "out.csv", "-k", "5"], "there are no attributes"),
        (["anonymize", "examples/survey.csv", "out.csv", "-k", "5", "--numeric", "job"], "column 'job'"),
        (["anonymize", "examples/survey.csv", "out.xlsx", "-k", "5", *SURVEY], "end its name in .csv"),
        (["anonymize", "examples/survey.csv", "sql/../examples/survey.csv", "-k", "5", *SURVEY], "would overwrite"),
        (["anonymize", "examples/survey.csv", "examples/jobs.csv", "-k", "5", *SURVEY], "would overwrite"),
        (["anonymize", "examples/survey.csv", "out.csv", "-k", "50", *SURVEY, "--strata", "job"], 'stratum job="'),
    ],
)
def test_errors(cli, arguments, message):
    assert message in cli.error(*arguments)
    assert sorted(os.listdir()) == ["examples", "sql"]


CLEAN = 'code,w,note\n01.10,1,é\n01.1,2,"a, b"\n007,,NA\n'


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("cp1252"),
        gzip.compress(CLEAN.encode()),
        "sep=;\ncode;w;note\n01.10;1;é\n01.1;2;a, b\n007;;NA\n".encode(),
        "Export of 2026\n\n# a, note\nCODE\tW\tNote\n 01.10 \t1\té\n\t\t\n# end\n01.1\t 2\ta, b\n007\tNA\tNA".encode(),
        'code, w, note\n01.10, 1, é\ncode, w, note\n01.1, 2, "a, b"\n007, NULL, NA\n'.encode(),
    ],
    ids=range(8),
)
def test_csv_as_people_save_it(cli, content):
    Path("data.csv").write_bytes(content)
    expected = [("007", None, "NA"), ("01.1", 2, "a, b"), ("01.10", 1, "é")]
    for source in [
        "SELECT code, w, note FROM 'data.csv'",
        "CREATE EXTERNAL TABLE t STORED AS CSV LOCATION 'data.csv'; SELECT code, w, note FROM t",
    ]:
        assert [tuple(row.values()) for row in cli.rows(source + " ORDER BY code")] == expected


def test_codes_never_turn_into_numbers(cli):
    rows = "".join(f"{at},{at},{at}.5,{at}.5,{at}.25\n" for at in range(1, 5000))
    Path("data.csv").write_text(f"late,id,code,size,price\n{rows}007,0,1.5,0.25,0.10\n")
    [row] = cli.rows(
        "SELECT late, id, generalize(code, 'flat', 1) AS g, code, size, price::TEXT AS p FROM 'data.csv' WHERE id = 0"
    )
    assert row == {"late": "007", "id": 0, "g": "1.5", "code": "1.5", "size": 0.25, "p": "0.10"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\n3\n", "line 3 has 1 cells"),
        ("a,b\n1,2,3\n", "line 2 has 3 cells"),
        ('a,b\n1,"2\n3,4\n', "never closed"),
    ],
)
def test_broken_csv(cli, content, message):
    Path("data.csv").write_text(content)
    assert message in cli.error("sql", "-c", "SELECT * FROM 'data.csv'")


def test_csv_that_must_not_be_guessed_at(cli):
    Path("data.csv").write_text("x,w\nГрипп,NaN\nГрипп,NA\n", encoding="cp1251")
    assert "name its encoding" in cli.error("sql", "-c", "SELECT * FROM 'data.csv'")
    table = "CREATE EXTERNAL TABLE t STORED AS CSV LOCATION 'data.csv' OPTIONS (encoding 'windows-1251');"
    assert cli.rows(table + "SELECT mean_m(x, 'flat') AS x FROM t") == [{"x": "Грипп"}]
    assert "found NaN" in cli.error("sql", "-c", table + "SELECT var_m(x, 'flat', w) FROM t")


def test_folders_and_declared_columns(cli):
    cli.output(
        "sql", "-c", "COPY (SELECT * FROM 'examples/visits.csv') TO 'parts/' STORED AS PARQUET PARTITIONED BY (site)"
    )
    cli.output("sql", "-c", "COPY (SELECT id, diag FROM 'examples/visits.csv') TO 'texts/' STORED AS CSV")
    declared = "CREATE EXTERNAL TABLE t (a TEXT, diag TEXT) STORED AS CSV LOCATION 'texts/';"
    for source in ["'parts/'", "'texts/*.csv'", "t"]:
        assert cli.rows(f"{declared} SELECT var_m(diag, 'icd') AS v FROM {source}", *ICD) == [{"v": 12}]


def test_a_failed_copy_keeps_the_old_file(cli):
    Path("out.csv").write_text("old")
    values = "SELECT CASE WHEN value < 90000 THEN 'flu' ELSE '?' END AS x FROM range(100000)"
    query = f"COPY (SELECT generalize(x, 'icd', 1) FROM ({values})) TO 'out.csv'"
    assert "unknown value '?'" in cli.error("sql", *ICD, "-c", query)
    assert Path("out.csv").read_text() == "old" and sorted(os.listdir()) == ["examples", "out.csv", "sql"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_progress_is_shown_and_stopping_leaves_nothing(cli, stop):
    screen, terminal = pty.openpty()
    command = [cli.binary, "sql", "-c", "COPY (SELECT * FROM range(100000000000)) TO 'out.csv'"]
    process = subprocess.Popen(command, stderr=terminal, env=os.environ | {"TERM": "xterm"})
    os.close(terminal)
    try:
        shown = b""
        while b"rows read" not in shown:
            shown += os.read(screen, 1000)
        while not any(Path().glob(".marginality-*/*")):
            time.sleep(0.05)
        process.send_signal(stop)
        assert process.wait(60) == 130
    finally:
        process.kill()
    assert sorted(os.listdir()) == ["examples", "sql"]


def test_check(cli):
    Path("data.csv").write_text("Diag\nflu\nastma\nastma\n")
    done = cli.run("check", "data.csv", "--hierarchy", "diag=examples/icd.csv", "--format", "csv")
    assert (done.returncode, done.stdout) == (
        1,
        "column,value,problem,rows,suggestions\ndiag,astma,unknown,2,[asthma]\n",
    )
    assert "every value" in cli.output("check", "examples/visits.csv", "--hierarchy", "diag=examples/icd.csv")


def test_plot(cli, visits, icd):
    cli.output(
        "plot", "examples/visits.csv", "--hierarchy", "diag=examples/icd.csv", "--weight", "age", "-o", "tree.svg"
    )
    assert Path("tree.svg").read_text(encoding="utf-8") == icd.plot(visits["diag"], weight=visits["age"])


@pytest.mark.parametrize("replace", ["centre", "ancestor"])
@pytest.mark.parametrize(("source", "target"), [("examples/survey.csv", "out.parquet"), ("in.parquet", "out.csv")])
def test_anonymize_gives_what_python_gives(cli, source, target, replace):
    survey = pl.read_csv("examples/survey.csv")
    survey.write_parquet("in.parquet")
    summary = cli.output(
        "anonymize", source, target, "-k", 5, *SURVEY, "--strata", "region", "--group-id", "g", "--replace", replace
    )
    attributes = {"job": mg.Hierarchy.read("examples/jobs.csv"), "age": "numeric"}
    attributes["schooling"] = ["basic", "secondary", "tertiary"]
    expected = mg.microaggregate(survey, attributes, 5, strata="region", group_id="g", replace=replace)
    written = pl.read_parquet(target) if target.endswith("parquet") else pl.read_csv(target, schema=expected.schema)
    assert written.equals(expected)
    figures = dict(line.strip().rsplit(maxsplit=1) for line in summary.splitlines())
    assert int(figures["smallest class"]) == anonymity.k_anonymity(written.to_pandas(), list(attributes)) >= 5
    assert int(figures["groups"]) == expected["g"].n_unique()
    assert figures["job"] == f"{mg.information_loss(survey, expected, {'job': attributes['job']}):.4f}"


def test_anonymize_passes_other_csv_columns_through(cli):
    Path("in.csv").write_text("Age;zip;price;flag\n30;01234;1.50;TRUE\n40;NA;2;false\n")
    cli.output("anonymize", "in.csv", "out.csv", "-k", 2, "--numeric", "age")
    assert Path("out.csv").read_text() == "Age;zip;price;flag\n35.0;01234;1.50;TRUE\n35.0;NA;2;false\n"


FORMULAS = ["=1+1", "+1", "-x", "@SUM(A1)", "\t=1", "\r=1"]


@pytest.mark.parametrize("text_type", ["Utf8", "Utf8View", "Dictionary(Int32, Utf8)"])
def test_formulas_are_escaped_on_request(cli, text_type):
    pl.DataFrame({"x": [*FORMULAS, "a=b", None], "n": -1.5}).write_parquet("cells.parquet")
    query = f"SELECT arrow_cast(x, '{text_type}') AS \"=x\", n FROM 'cells.parquet'"
    for flag, mark in [([], ""), (["--escape-formulas"], "'")]:
        done = cli.run("sql", *flag, "-c", f"COPY ({query}) TO 'a.csv'; COPY ({query}) TO 'b.csv'")
        assert done.stderr.count("--escape-formulas") == done.stderr.count("\n") == (not flag)
        printed = subprocess.run([cli.binary, "sql", *flag, "--format", "csv", "-c", query], capture_output=True)
        assert printed.stdout == Path("a.csv").read_bytes() and printed.stderr.count(b"warning") == (not flag)
        expected = {f"{mark}=x": [*(mark + text for text in FORMULAS), "a=b", None], "n": [-1.5] * 8}
        assert pl.read_csv("a.csv").to_dict(as_series=False) == expected


def test_only_csv_is_escaped_or_warned_of(cli):
    script = "COPY (SELECT '=1' AS x) TO 'a.parquet'; COPY (SELECT -1 AS n, 'a' AS x) TO 'a.csv'; FROM 'a.parquet'"
    for flag in ([], ["--escape-formulas"]):
        done = cli.run("sql", *flag, "--format", "json", "-c", script.replace("FROM", "SELECT * FROM"))
        assert (done.stdout, done.stderr) == ('[{"x":"=1"}]\n', "")


def test_anonymize_escapes_text_and_no_numbers(cli):
    Path("in.csv").write_text("age,balance,note\n-30,-1.50,=1+1\n-32,-2e3,-\n")
    done = cli.run("anonymize", "in.csv", "out.csv", "-k", 2, "--numeric", "age")
    assert done.stderr.count("--escape-formulas") == 1 and ",=1+1" in Path("out.csv").read_text()
    done = cli.run("anonymize", "in.csv", "out.csv", "-k", 2, "--numeric", "age", "--escape-formulas")
    assert (done.stderr, Path("out.csv").read_text()) == ("", "age,balance,note\n-31.0,-1.50,'=1+1\n-31.0,-2e3,'-\n")


def test_check_says_how_a_hierarchy_was_read(cli):
    Path("tree.csv").write_bytes(
        "Nasze kody\n\nkod;nazwa\nA;Żyto i pszenica\n01;Łąki, źdźbła\nB;Węgiel, złoża\n05;Sól, gaz łupkowy\n".encode(
            "cp1250"
        )
    )
    Path("data.csv").write_bytes(
        "'x','note'\n'01','Żółć, łąka, źdźbło i sęk'\n'0.5','it''s'\n'?',''\n".encode("cp1250")
    )
    options = ["--hierarchy", "x=tree.csv", "--option", "x.null_values=?,", "--option", "x.ignore=."]
    report = """x: Hierarchy(5 nodes, 2 leaves, depth 2, null_values=['', '?'], ignore='.')
layout: sections
columns: 'kod', described by 'nazwa' (header in row 3)
encoding: windows-1250
rows skipped: 1
nodes per level: 1 / 2 / 2
"""
    done = cli.run("check", "data.csv", *options)
    assert (done.stdout, done.stderr) == ("every value has its place in its hierarchy\n", report)
    assert cli.output("check", *options).startswith(report + "*\n├─ A Żyto")
    query = "SELECT generalize(x, 1) AS up, note FROM 'data.csv'"
    rows = [{"up": "A", "note": "Żółć, łąka, źdźbło i sęk"}, {"up": "B", "note": "it's"}, {"up": None, "note": None}]
    assert cli.rows(query, *options) == rows


@pytest.mark.parametrize("outer", ["avg({})", "rank() OVER (ORDER BY {})"])
def test_a_window_function_inside_another_call_is_answered_with_the_remedy(cli, outer):
    query = f"SELECT {outer.format('marginality(diag)')} FROM 'examples/visits.csv'"
    assert "compute that in a subquery" in cli.error("sql", "--hierarchy", "diag=examples/icd.csv", "-c", query)
