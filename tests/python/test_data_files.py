"""One synthetic table as offices save it. Python writes each form, and the clean one is the oracle."""

import csv
import random
import re
from datetime import date, datetime, timedelta
from pathlib import Path

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xlwt

HEADER = ["region", "income", "born"]
ROLES = ["-k", 3, "--hierarchy", "region=flat", "--numeric", "income", "--numeric", "born"]
GERMAN_MONTHS = "Januar Februar März April Mai Juni Juli August September Oktober November Dezember".split()  # noqa: SIM905


def people(count=40, seed=0):
    rng = random.Random(seed)
    return [
        [
            rng.choice("nsew"),
            None if row == 7 else rng.randrange(-50_000, 300_000_000) / 100,
            None if row == 9 else date(1950, 1, 1) + timedelta(rng.randrange(18_000)),
        ]
        for row in range(count)
    ]


def grouped(thousands, decimal):
    return lambda number: f"{number:,.2f}".translate({ord(","): thousands, ord("."): decimal})


def indian(number):
    whole, cents = f"{number:.2f}".split(".")
    return re.sub(r"(\d)(?=(\d\d)*\d{3}$)", r"\1,", whole) + "." + cents


NUMBERS = {
    "plain": str,
    "comma": grouped("", ","),
    "german": grouped(".", ","),
    "american": grouped(",", "."),
    "french": grouped("\u202f", ","),
    "spaced": grouped(" ", "."),
    "swiss": grouped("’", "."),
    "indian": indian,
    "euros": lambda number: grouped(".", ",")(number) + " €",
    "accounts": lambda number: f"${number:,.2f}" if number >= 0 else f"(${-number:,.2f})",
    "exponent": lambda number: f"{number:.10E}".replace(".", ","),
}
DATES = {
    "iso": str,
    "british": lambda day: f"{day:%d/%m/%Y}",
    "american": lambda day: f"{day.month}/{day.day}/{day.year}",
    "german": lambda day: f"{day:%d.%m.%Y}",
    "czech": lambda day: f"{day.day}. {day.month}. {day.year}",
    "dutch": lambda day: f"{day:%d-%m-%Y}",
    "japanese": lambda day: f"{day.year}年{day.month}月{day.day}日",
    "slashed": lambda day: f"{day:%Y/%m/%d}",
    "stata": lambda day: f"{day:%d%b%Y}".lower(),
    "sas": lambda day: f"{day:%d%b%Y}".upper(),
    "excel": lambda day: f"{day.day}-{day:%b-%y}",
    "long": lambda day: f"{day:%B} {day.day}, {day.year}",
    "german words": lambda day: f"{day.day}. {GERMAN_MONTHS[day.month - 1]} {day.year}",
}
MISSING = ["", ".", "n/a", "#N/A", "NaN", "NA", "NULL", "..", ":", ".a", "#NULL!", " "]


def save(name, rows, delimiter=",", line_end="\n"):
    with open(name, "w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=delimiter, lineterminator=line_end).writerows(rows)


def spelled(rows, number=str, day=str, missing=""):
    return [
        [region, missing if income is None else number(income), missing if born is None else day(born)]
        for region, income, born in rows
    ]


def released(cli, name, *options):
    cli.output("anonymize", name, "out.parquet", *ROLES, *options)
    return pl.read_parquet("out.parquet").rows()


@pytest.fixture
def clean(cli):
    save("clean.csv", [HEADER, *spelled(people())])
    return released(cli, "clean.csv")


def read_cells(cli, cells, *options, delimiter=";"):
    """Gives a column's values as the command reads them."""
    save("in.csv", [["id", "x"], *(["a", cell] for cell in cells)], delimiter)
    cli.output("anonymize", "in.csv", "out.parquet", "-k2", "--hierarchy=id=flat", "--sensitive=x=numeric", *options)
    values = pl.read_parquet("out.parquet")["x"]
    return (values if values.dtype.is_temporal() else values.cast(pl.Float64)).to_list()


def refusal(cli, cells, *options, delimiter=";"):
    save("in.csv", [["id", "x"], *(["a", cell] for cell in cells)], delimiter)
    return cli.error("anonymize", "in.csv", "out.csv", "-k", 2, "--numeric", "x", *options)


def test_the_saved_files_give_the_clean_result(cli, data):
    expected = released(cli, data / "saved/clean.csv")
    files = list((data / "saved").iterdir())
    assert len(files) == 9
    for file in files:
        row = {"total.csv": 42, "units.csv": 2}.get(file.name)
        if row:
            assert f"--skip-rows {row} " in cli.error("anonymize", file, "out.csv", *ROLES)
        assert released(cli, file, *(["--skip-rows", row] if row else [])) == expected


@pytest.mark.parametrize("seed", range(len(DATES)))
def test_each_notation_gives_the_clean_result_and_is_written_back(cli, clean, seed):
    rng = random.Random(seed)
    number = list(NUMBERS.values())[seed % len(NUMBERS)]
    day = list(DATES.values())[seed]
    delimiter = rng.choice(",;\t|")
    save("in.csv", [HEADER, *spelled(people(), number, day, MISSING[seed % len(MISSING)])], delimiter, "\r\n")
    assert released(cli, "in.csv") == clean

    cli.output("anonymize", "in.csv", "out.csv", *ROLES)
    with open("out.csv", newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file, delimiter=delimiter)
    mark = "," if ",5" in number(1.5) else "."
    assert header == HEADER
    assert rows == [[region, str(income).replace(".", mark), day(born)] for region, income, born in clean]


def test_integers_and_ranges_follow_the_files_notation(cli):
    Path("in.csv").write_text("age;born;price\n30;13.01.1990;1,5\n31;15.01.1990;-1.002,5\n")
    arguments = ["anonymize", "in.csv", "out.csv", "-k", 2, "--numeric", "age", "--numeric", "born"]
    assert cli.run(*arguments).stderr.count("formula") == 0
    assert Path("out.csv").read_text().splitlines()[1:] == ["30,5;14.01.1990;1,5", "30,5;14.01.1990;-1.002,5"]
    cli.output(*arguments, "--replace", "ancestor")
    assert Path("out.csv").read_text().splitlines()[1] == '"[30; 31]";[13.01.1990, 15.01.1990];1,5'


def test_times_keep_their_notation(cli):
    Path("in.csv").write_text("at\n1/13/2024 9:00 AM\n1/13/2024 5:30 PM\n")
    cli.output("anonymize", "in.csv", "out.csv", "-k", 2, "--numeric", "at")
    assert Path("out.csv").read_text() == "at\n1/13/2024 1:15 PM\n1/13/2024 1:15 PM\n"


def test_a_lone_column_may_have_decimal_commas(cli):
    Path("in.csv").write_text("x\n1,5\n2\n")
    cli.output("anonymize", "in.csv", "out.csv", "-k", 2, "--numeric", "x")
    assert Path("out.csv").read_text() == "x\n1,75\n1,75\n"


@pytest.mark.parametrize(
    ("cells", "option", "readings"),
    [
        (["1,370", "950"], "--decimal", {"point": [1370, 950], "comma": [1.37, 950]}),
        (["1.370", "22.881"], "--decimal", {"point": [1.37, 22.881], "comma": [1370, 22881]}),
        (
            ["03/04/1990", "01/02/1991"],
            "--date-order",
            {"dmy": [date(1990, 4, 3), date(1991, 2, 1)], "mdy": [date(1990, 3, 4), date(1991, 1, 2)]},
        ),
        (
            ["14/07/23", "25/04/21"],
            "--date-order",
            {"dmy": [date(2023, 7, 14), date(2021, 4, 25)], "ymd": [date(2014, 7, 23), date(2025, 4, 21)]},
        ),
    ],
)
def test_cells_that_do_not_decide_name_the_option_that_does(cli, cells, option, readings):
    error = refusal(cli, cells)
    assert f"row 2, column 'x': '{cells[0]}'" in error
    for choice, values in readings.items():
        assert f"{option} {choice}" in error
        assert read_cells(cli, cells, option, choice) == read_cells(cli, cells, option, f"X={choice}") == values


def test_the_last_cell_may_decide(cli):
    assert read_cells(cli, ["1,370"] * 3000 + ["2,5"])[0] == 1.37
    assert read_cells(cli, ["1,370"] * 3000 + ["1,234,567"])[0] == 1370
    assert read_cells(cli, ["03/04/1990"] * 3000 + ["03/13/1990"])[0] == date(1990, 3, 4)


def test_three_decimals_are_decimals_where_programs_write_them(cli):
    assert read_cells(cli, ["1.370", "22.881"], delimiter=",") == [1.37, 22.881]
    assert "--decimal comma for 1370" in refusal(cli, ["1.370", "950"], delimiter=",")


def test_assumptions_about_dates_are_warned_of(cli):
    cells = ["13-Mar-29", "13-Mar-30"]
    assert read_cells(cli, cells) == [date(2029, 3, 13), date(1930, 3, 13)]
    arguments = ["anonymize", "in.csv", "out.csv", "-k", 2, "--numeric", "x"]
    assert "--first-year 1930" in cli.run(*arguments).stderr
    assert "two digits" not in cli.run(*arguments, "--first-year", 1930).stderr
    assert read_cells(cli, cells, "--first-year", 1920) == [date(1929, 3, 13), date(1930, 3, 13)]

    assert read_cells(cli, ["19830311", "19900101"]) == [19830311, 19900101]
    assert "--date-order ymd" in cli.run(*arguments).stderr
    assert read_cells(cli, ["19830311", "19900101"], "--date-order=ymd") == [date(1983, 3, 11), date(1990, 1, 1)]


def test_further_missing_marks(cli):
    cells = ["1,5", "-99", "-99,00", "refused", "0"]
    assert "--missing refused" in refusal(cli, cells)
    assert read_cells(cli, cells, "--missing", "-99,refused") == [1.5, None, None, None, 0]
    assert read_cells(cli, ["1", "9"], "--missing", "id=9") == [1, 9]
    assert "put 0 first" in refusal(cli, cells, "--missing", "-99,0")
    assert "an option is for the column 'y'" in refusal(cli, ["1", "2"], "--missing", "y=9")


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("good", "bad"),
    [
        ("1,5", "about 3"),
        ("1,5", "2.5"),
        ("1.5", "inf"),
        ("$5", "€5"),
        ("13.01.1990", "31.02.1990"),
        ("13/01/1990", "01/13/1990"),
        ("2024-01-01", "2024-02-30"),
        ("2024-01-01T10:00:00Z", "2024-01-01T10:00:00"),
    ],
)
def test_an_unreadable_cell_is_named_with_its_row(cli, good, bad, line_end):
    rows = [["Title"], [], ["id", "x"], ["two\nlines", good], ["a", "."], [], *[["a", good]] * 30, ["a", bad]]
    save("in.csv", rows, ";", line_end)
    Path("in.csv").write_bytes(Path("in.csv").read_bytes().rstrip())
    error = cli.error("anonymize", "in.csv", "out.csv", "-k", 2, "--numeric", "x")
    assert f"in.csv: row 38, column 'x': '{bad}' is no" in error


def test_text_in_parquet_is_named_with_its_row(cli):
    pl.DataFrame({"x": ["1"] * 9000 + ["1,5"], "y": 1}).write_parquet("in.parquet")
    for arguments in ["anonymize in.parquet out.csv -k 2 --numeric x", "risk in.parquet --weight x"]:
        assert "column 'x': row 9001 has the text '1,5'" in cli.error(*arguments.split())
    error = cli.error("anonymize", "in.parquet", "out.csv", "-k", 2, "--numeric", "y", "--missing", 1)
    assert "--missing is only for CSV" in error


def test_weights_follow_the_same_rules(cli):
    Path("plain.csv").write_text("diag,w\nflu,1200.5\nflu,\nstroke,2.25\n")
    Path("office.csv").write_text("diag;w\nflu;1.200,5\nflu;NaN\nstroke;2,25\n")
    for command, *options in [["risk"], ["plot", "--hierarchy", "diag=examples/icd.csv"]]:
        plain, office = (cli.output(command, name, "--weight", "w", *options) for name in ("plain.csv", "office.csv"))
        assert plain == office


def write_workbook(name, sheets):
    if name.endswith(".xls"):
        book = xlwt.Workbook()
        as_date = xlwt.easyxf(num_format_str="DD/MM/YYYY")
        for title, rows in sheets.items():
            sheet = book.add_sheet(title)
            for at, row in enumerate(rows):
                for column, cell in enumerate(row):
                    sheet.write(at, column, cell, *([as_date] if isinstance(cell, date) else []))
        book.save(name)
        return
    with pd.ExcelWriter(name) as writer:
        for title, rows in sheets.items():
            pd.DataFrame(rows, dtype=object).to_excel(writer, sheet_name=title, header=False, index=False)


@pytest.mark.parametrize("name", ["in.xlsx", "in.xls", "in.ods"])
def test_workbooks(cli, clean, name):
    table = [[None, *row] for row in [["Incomes"], [], HEADER, *people(), [], ["Source: synthetic"]]]
    write_workbook(name, {"About": [["Synthetic data"]], "People": table})
    assert "'About', 'People'; choose one with --sheet" in cli.error("anonymize", name, "out.csv", *ROLES)
    assert "row 45, 'Source: synthetic'" in cli.error("anonymize", name, "out.csv", *ROLES, "--sheet", "people")
    assert released(cli, name, "--sheet", "People", "--skip-rows", 45) == clean

    options = "OPTIONS (sheet 'People', stray_rows 'skip')"
    table = f"CREATE EXTERNAL TABLE t STORED AS {name[3:]} LOCATION '{name}' {options};"
    [row] = cli.rows(table + "SELECT count(*) AS n, max(income) AS most FROM t")
    assert row == {"n": 40, "most": max(income or 0 for _, income, _ in people())}


def test_a_typed_fraction_is_never_read_as_thousands(cli):
    book = openpyxl.Workbook()
    for row in [["x", "at"], [1.234, datetime(2024, 1, 1, 10, 30)], ["2,5", date(2024, 1, 2)]]:
        book.active.append(row)
    book.save("in.xlsx")
    arguments = ["anonymize", "in.xlsx", "out.csv", "-k", 2, "--numeric"]
    assert "row 3, column 'x': '2,5'" in cli.error(*arguments, "x")
    cli.output(*arguments, "at")
    assert Path("out.csv").read_text().splitlines()[1] == "1.234,2024-01-01T17:15:00"


@pytest.mark.parametrize(("name", "writer"), [("in.feather", pa.ipc.new_file), ("in.data", pa.ipc.new_stream)])
@pytest.mark.parametrize("compression", [None, "lz4", "zstd"])
def test_arrow(cli, clean, name, writer, compression):
    table = pl.DataFrame(people(), HEADER, orient="row").to_arrow()
    with writer(name, table.schema, options=pa.ipc.IpcWriteOptions(compression=compression)) as file:
        file.write_table(table, 7)
    assert released(cli, name) == clean


def test_categoricals_of_polars_can_be_written_as_parquet(cli):
    frame = pl.DataFrame({"x": [1, 3], "kind": ["a", "b"]}, {"x": pl.Int64, "kind": pl.Categorical})
    frame.write_ipc("in.arrow", compat_level=pl.CompatLevel.newest())
    cli.output("anonymize", "in.arrow", "out.parquet", "-k", 2, "--numeric", "x")
    assert pl.read_parquet("out.parquet").rows() == [(2, "a"), (2, "b")]
    cli.output("sql", "-c", "COPY (SELECT * FROM 'in.arrow') TO 'copy.parquet'")
    assert pl.read_parquet("copy.parquet").rows() == frame.rows()


def test_a_header_may_end_in_a_delimiter(cli):
    Path("in.csv").write_text("a,b,\n1,2,\n3,4\n")
    assert cli.rows("SELECT sum(b) AS b FROM 'in.csv'") == [{"b": 6}]


def test_a_stata_file_is_named_with_a_conversion_that_works(cli):
    pd.DataFrame({"x": [1.5, 2.5]}).to_stata("IN.dta", write_index=False)
    error = cli.error("risk", "IN.dta")
    assert "this is a Stata file" in error
    exec(re.search(r'python -c "(.*)"', error)[1], {})
    assert cli.rows("SELECT sum(x) AS x FROM 'OUT.parquet'") == [{"x": 4}]


@pytest.mark.parametrize(
    ("start", "name"), [(b"$FL2@(#)", "an SPSS file"), (bytes(12) + b"\xc2\xea\x81\x60\xb3\x14\x11\xcf", "a SAS file")]
)
def test_other_programs_files_are_known_by_their_start(cli, start, name):
    Path("data").write_bytes(start + bytes(100))
    assert f"this is {name}; convert it" in cli.error("sql", "-c", "SELECT * FROM 'data'")


def total(rows):
    return round(sum(income or 0 for _, income, _ in rows), 2)


STRAYS = {
    "a total": {40: ["Total", total(people()), ""]},
    "a total on top": {0: ["Grand total", total(people()), ""]},
    "a total in another language": {40: ["Kokku", total(people()), ""]},
    "a total without a label": {40: ["", total(people()), ""]},
    "a mean": {40: ["Average", total(people()) / 39, ""]},
    "subtotals": {20: ["n total", total(people()[:20]), ""], 41: ["s total", total(people()[20:]), ""]},
    "units": {0: ["", "EUR", ""]},
    "no units": {0: ["", "-", ""]},
    "a second header and units": {0: ["Region of home", "Income", "Date of birth"], 1: ["", "(€)", "day"]},
    "numbered columns": {0: ["1", "2", "3"]},
    "a short note": {40: ["Provisional figures"]},
    "notes below a total": {40: ["Summe", 1, ""], 41: ["Source: synthetic", "", ""], 42: ["and rounded", "", ""]},
    "a note with commas": {40: ["Note: gross", " yearly", " rounded", " synthetic"]},
}


@pytest.mark.parametrize("name", STRAYS)
def test_stray_rows_are_named_and_can_be_left_out(cli, clean, name):
    rows = spelled(people())
    for position, row in STRAYS[name].items():
        rows.insert(position, row)
    save("in.csv", [HEADER, *rows])

    error = cli.error("anonymize", "in.csv", "out.csv", *ROLES)
    assert all(f"row {position + 2}, '" in error for position in STRAYS[name]) and not Path("out.csv").exists()
    assert released(cli, "in.csv", *re.search(r"(--skip-rows) (\S+)", error).groups()) == clean
    assert released(cli, "in.csv", "--stray-rows", "skip") == clean


def test_a_total_is_a_warning_elsewhere_and_can_be_kept(cli):
    save("in.csv", [HEADER, *spelled(people()), *STRAYS["a total"].values()])
    for arguments in [["risk", "in.csv"], ["sql", "-c", "SELECT count(*) FROM 'in.csv'"]]:
        done = cli.run(*arguments)
        assert "warning: in.csv: row 42" in done.stderr and "41" in done.stdout
        assert cli.run(*arguments, "--stray-rows", "keep").stderr == ""
    assert len(released(cli, "in.csv", "--stray-rows", "keep")) == 41

    both = "SELECT * FROM 'in.csv', 'examples/visits.csv'"
    assert "those of one file" in cli.error("sql", "--skip-rows", 42, "-c", both)


@pytest.mark.parametrize(
    "rows",
    [
        {0: ["Total", 5, "1990-01-01"], 17: ["Total", 7, "1991-01-01"], 42: ["Total", 9, "1992-01-01"]},
        {40: ["Total", 5, "1990-01-01"]},
        {40: ["Total hip replacement", 5, "1990-01-01"]},
        {40: ["w", "", ""]},
        {40: ["x", "", ""]},
        {0: ["x", "n/a", "."]},
        {40: ["", 17.5, ""]},
    ],
    ids=str,
)
def test_odd_rows_of_data_are_no_strays(cli, rows):
    table = spelled(people())
    for position, row in rows.items():
        table.insert(position, row)
    save("in.csv", [HEADER, *table])
    assert len(released(cli, "in.csv")) == len(table)


@pytest.mark.parametrize(
    "above", [[["Office:", "North"], ["Year:", "2024"], []], [["Place", "Person", ""]], [["", "Incomes", ""]]], ids=str
)
def test_lines_above_the_header(cli, clean, above):
    save("in.csv", [*above, HEADER, *spelled(people())])
    assert released(cli, "in.csv") == clean


GERMAN = "code;amount;day;n\n1.10;1.200,50;13.01.1990;1.370\n007;.;14.02.1991;-99\n2;2,25;;5\n"


def test_declared_columns(cli):
    Path("in.csv").write_text(GERMAN)
    table = "CREATE EXTERNAL TABLE t (code TEXT, amount DOUBLE, day DATE, n {}) STORED AS CSV LOCATION 'in.csv' {};"
    assert cli.rows(table.format("INT", "OPTIONS ('missing.n' '-99')") + "SELECT * FROM t") == [
        {"code": "1.10", "amount": 1200.5, "day": "1990-01-13", "n": 1370},
        {"code": "007", "amount": None, "day": "1991-02-14", "n": None},
        {"code": "2", "amount": 2.25, "day": None, "n": 5},
    ]
    assert "add OPTIONS (decimal 'point') for 1.370" in cli.error("sql", "-c", table.format("DOUBLE", ""))
    assert "row 2, column 'n': '1.370' is no integer" in cli.error("sql", "-c", table.format("TINYINT", ""))


def test_a_late_cell_of_a_declared_column(cli):
    Path("in.csv").write_text("x\n" + "1\n" * 100_001 + ".\n")
    query = "CREATE EXTERNAL TABLE t (x INT) STORED AS CSV LOCATION 'in.csv' {}; SELECT count(x) AS n FROM t"
    option = "OPTIONS (check_all_rows 'true')"
    assert option in cli.error("sql", "-c", query.format(""))
    assert cli.rows(query.format(option)) == [{"n": 100_001}]


def test_inferred_types_change_only_on_request(cli):
    Path("in.csv").write_text(GERMAN)
    query = "SELECT * FROM 'in.csv' LIMIT 1"
    assert cli.rows(query) == [{"code": "1.10", "amount": "1.200,50", "day": "13.01.1990", "n": "1.370"}]
    [row] = cli.rows(query, "--decimal", "comma", "--date-order", "dmy")
    assert row == {"code": "1.10", "amount": 1200.5, "day": "1990-01-13", "n": 1370}


@pytest.mark.parametrize(
    ("expression", "remedy"),
    [
        ("sum(amount)", "row 2 has '1.200,50', which is no plain number; add --decimal comma"),
        ("amount > 5", "--decimal comma"),
        ("amount + 1", "--decimal comma"),
        ("var_m(code, 'flat', amount)", "--decimal comma"),
        ("date_part('year', day)", "--date-order dmy"),
        ("avg(code)", "row 3 has '007', which may be a code"),
        ("sum('a')", "sum does not take"),
    ],
)
def test_sql_says_why_a_column_is_text(cli, expression, remedy):
    Path("in.csv").write_text(GERMAN)
    error = cli.error("sql", "-c", f"SELECT {expression} FROM 'in.csv'")
    assert remedy in error and "bug" not in error
