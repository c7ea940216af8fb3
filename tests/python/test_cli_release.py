"""`marginality risk`, and `marginality anonymize` with l, t, real columns and a memory limit."""

import json
import os
import pty
import resource
import signal
import subprocess
import time
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from conftest import close
from releases import ATTRIBUTES, KINDS, check_release, flags, people
from test_column_types import NUMBERS, TEMPORAL, with_null

import marginality as mg

REQUESTS = [
    {"k": 4},
    {"k": 3, "strata": "site", "unit": "home"},
    {"k": 3, "sensitive": ["faith", "grade"], "l_diversity": 3, "strata": "site"},
    {"k": 2, "sensitive": ["income", "illness"], "t_closeness": 0.25},
]


def figures(text):
    return dict(line.strip().rsplit(maxsplit=1) for line in text.splitlines())


def in_python(frame, k, sensitive=(), **options):
    return mg.microaggregate(frame, ATTRIBUTES, k, sensitive={name: KINDS[name] for name in sensitive}, **options)


@pytest.fixture
def temporary(workdir, monkeypatch):
    (workdir / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(workdir / "tmp"))
    return workdir / "tmp"


@pytest.mark.parametrize("request_", REQUESTS)
def test_the_same_as_python(cli, request_):
    frame = people(0, 600)
    frame.write_parquet("in.parquet")
    given = flags(**request_, importance="age=3", group_id="g")
    summary = figures(cli.output("anonymize", "in.parquet", "out.parquet", *given, "--keep-types"))
    expected = in_python(frame, **request_, importance={"age": 3}, group_id="g", keep_types=True)
    assert pl.read_parquet("out.parquet").equals(expected)
    filled = sum((frame[name].is_null() & expected[name].is_not_null()).sum() for name in ATTRIBUTES)
    assert int(summary["nulls given a value"]) == filled
    assert summary["information loss"] == f"{mg.information_loss(frame, expected, ATTRIBUTES):.4f}"


@pytest.mark.parametrize("request_", REQUESTS)
def test_in_parts(cli, temporary, request_):
    frame = people(1, 7000)
    frame.write_csv("in.csv")
    summary = figures(cli.output("anonymize", "in.csv", "out.csv", *flags(**request_, group_id="g", memory_limit="1M")))
    masked = pl.read_csv("out.csv", schema=frame.schema | {"age": pl.Float64, "g": pl.Int64})
    check_release(frame, masked, **request_)
    assert masked["g"].unique(maintain_order=True).to_list() == list(range(int(summary["groups"].replace(",", ""))))
    assert masked.select("g", *ATTRIBUTES).n_unique() == masked["g"].n_unique()
    assert int(summary["smallest class"]) == mg.disclosure_risk(masked, ATTRIBUTES).k
    loss = mg.information_loss(frame, masked, ATTRIBUTES)
    assert summary["information loss"] == f"{loss:.4f}"
    assert loss < 1.5 * mg.information_loss(frame, in_python(frame, **request_), ATTRIBUTES)
    assert list(temporary.iterdir()) == []


def test_many_small_strata_come_out_as_in_memory(cli):
    frame = people(2, 6000).with_columns(site=pl.int_range(6000) * 7 % 50)
    frame.write_parquet("in.parquet")
    cli.output(
        "anonymize", "in.parquet", "out.parquet", *flags(3, strata="site", replace="ancestor", memory_limit="1M")
    )
    assert pl.read_parquet("out.parquet").equals(in_python(frame, 3, strata="site", replace="ancestor"))


@pytest.mark.parametrize(
    ("change", "request_", "message"),
    [
        (
            {"faith": pl.int_range(9000) == 0},
            {"l_diversity": 2},
            "cannot be cut into such parts .* raise --memory-limit",
        ),
        (
            {"faith": pl.col("site").is_null()},
            {"l_diversity": 2, "strata": "site"},
            "stratum site=.* best possible is 1",
        ),
        ({"home": pl.int_range(9000) % 2}, {"l_diversity": 2, "unit": "home"}, "only 2 units"),
        ({}, {"l_diversity": 7}, "whole table column 'faith' has 6 distinct values"),
        ({}, {"l_diversity": 2, "unit": "home", "strata": "grade"}, "of one unit but in different strata"),
    ],
)
def test_what_parts_cannot_do(cli, temporary, change, request_, message):
    people(0, 9000).with_columns(**change).write_parquet("in.parquet")
    error = cli.error("anonymize", "in.parquet", "out.csv", *flags(3, ["faith"], **request_, memory_limit="1M"))
    assert pl.Series([error]).str.contains(message).item(), error
    assert not Path("out.csv").exists() and list(temporary.iterdir()) == []


def test_wide_rows_are_written_in_row_groups_that_fit(cli):
    frame = pl.DataFrame({"x": range(20_000), "note": [os.urandom(1000) for _ in range(20_000)]})
    frame.write_parquet("in.parquet", compression="uncompressed")
    cli.output("anonymize", "in.parquet", "out.parquet", "-k", 500, "--numeric", "x", "--memory-limit", "64M")
    assert pq.ParquetFile("out.parquet").num_row_groups > 1 and pl.read_parquet("out.parquet")["note"].equals(
        frame["note"]
    )


@pytest.fixture
def spilling(cli, temporary):
    """A command that sorts on disk, in a folder that it alone writes to."""
    pl.select(x=pl.int_range(120_000) // 40 * 7919 % 3000, note=pl.int_range(120_000).hash()).write_parquet(
        "in.parquet"
    )
    Path("out").mkdir()
    arguments = "anonymize in.parquet out/safe.csv -k 2 --numeric x --memory-limit 1M --report out/report.html"
    return [cli.binary, *arguments.split()]


def spill_files(temporary):
    return [name for _, _, names in os.walk(temporary) for name in names]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_leaves_nothing(spilling, temporary, stop):
    running = subprocess.Popen(spilling)
    while not spill_files(temporary):
        assert running.poll() is None
        time.sleep(0.005)
    running.send_signal(stop)
    assert running.wait(60) == 130 and os.listdir("out") == os.listdir(temporary) == []


@pytest.mark.parametrize(("most_bytes", "message"), [(100_000, "set TMPDIR"), (2_800_000, "cannot write out/safe.csv")])
def test_a_full_disk_leaves_nothing(spilling, temporary, most_bytes, message):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (most_bytes, most_bytes))

    done = subprocess.run(spilling, preexec_fn=limit_files, capture_output=True, text=True)
    assert done.returncode == 1 and message in done.stderr, done.stderr
    assert os.listdir("out") == os.listdir(temporary) == []


def test_progress_is_shown_and_the_order_kept(spilling):
    terminal, inside = pty.openpty()
    running = subprocess.Popen(spilling, stderr=inside, stdout=subprocess.DEVNULL, env=os.environ | {"TERM": "xterm"})
    os.set_blocking(terminal, False)
    shown = b""
    with open(terminal, "rb", buffering=0) as screen:
        while running.poll() is None:
            shown += screen.read() or b""
            time.sleep(0.02)
    os.close(inside)
    assert running.returncode == 0 and b"%" in shown
    masked, original = (
        pl.read_csv("out/safe.csv", schema={"x": pl.Float64, "note": pl.UInt64}),
        pl.read_parquet("in.parquet"),
    )
    assert masked["note"].equals(original["note"]) and (masked["x"] - original["x"]).abs().max() < 50


@pytest.mark.parametrize("replace", ["centre", "ancestor"])
def test_typed_columns_from_parquet(cli, replace):
    frame = pl.concat(
        [with_null(own[0]).rename({"x": name}) for name, own in (TEMPORAL | NUMBERS).items()], how="horizontal"
    )
    frame = frame.head(4 if replace == "centre" else 3)
    frame.write_parquet("in.parquet")
    given = [f"--numeric={name}" for name in frame.columns] + ["--keep-types"] * (replace == "centre")
    cli.output("anonymize", "in.parquet", "out.parquet", "-k", 3, "--replace", replace, *given)
    options = {"replace": replace, "keep_types": replace == "centre"}
    expected = mg.microaggregate(frame, dict.fromkeys(frame.columns, "numeric"), 3, **options)
    assert pl.read_parquet("out.parquet").schema == expected.schema and pl.read_parquet("out.parquet").equals(expected)


def test_types_that_only_arrow_has(cli):
    types = {"d": (pa.date64(), 86_400_000), "t": (pa.time32("ms"), 1000), "s": (pa.duration("s"), 1)}
    pq.write_table(pa.table({name: pa.array([0, 4 * step], own) for name, (own, step) in types.items()}), "in.parquet")
    cli.output("anonymize", "in.parquet", "out.csv", "-k", 2, *(f"--numeric={name}" for name in types))
    assert Path("out.csv").read_text().splitlines()[1].replace("T00:00:00", "") == "1970-01-03,00:00:02,PT2S"


@pytest.mark.parametrize(
    ("cells", "centre"),
    [
        (["2024-02-28", "NA", "2024-03-01"], "2024-02-29"),
        (["2024-01-01 10:00", "2024-01-01 10:01", ""], "2024-01-01T10:00:30"),
        (["2024-01-01", "2024-01-02T00:00:00", ""], "2024-01-01T12:00:00"),
        (["2024-01-01T10:00:00.5", "2024-01-01T10:00:01", ""], "2024-01-01T10:00:00.750"),
        (["1970-01-01T00:00:00.000000002", "1970-01-01T00:00:00", ""], "1970-01-01T00:00:00.000000001"),
        (["2024-01-01T10:00:00Z", "2024-01-01T14:00:00+02:00", ""], "2024-01-01T11:00:00Z"),
        (["2024-01-01", "20240103", ""], "20240102"),
    ],
)
def test_dates_in_csv(cli, cells, centre):
    Path("in.csv").write_text("born,kept\n" + "".join(f"{cell},2024-01-01 10:00\n" for cell in cells))
    arguments = ["anonymize", "in.csv", "out.csv", "-k", 3, "--numeric", "born"]
    assert figures(cli.output(*arguments))["nulls given a value"] == "1"
    assert Path("out.csv").read_text() == "born,kept\n" + f"{centre},2024-01-01 10:00\n" * 3


@pytest.mark.parametrize("file", ["in.csv", "in.parquet"])
@pytest.mark.parametrize("options", [{}, {"weight": "w", "unit": "home"}])
def test_risk_is_that_of_python(cli, file, options):
    frame = people(3, 20_000).with_columns(w=pl.int_range(20_000) % 9 / 2, age=pl.col("age") // 20 * 1.5)
    frame.write_csv(file) if file.endswith("csv") else frame.write_parquet(file)
    given = flags(0, KINDS, **options, memory_limit="1M")[4:]
    [row] = json.loads(
        cli.output("risk", file, "--attribute", "age,site", "--attribute=place", "--format=json", *given)
    )
    risk = mg.disclosure_risk(frame, ["age", "site", "place"], sensitive=KINDS, **options)
    assert row.pop("rows") == len(frame) and len(row) == 5 + 3 * len(KINDS)
    for key, figure in row.items():
        measure, _, name = key.partition(".")
        assert close(figure, getattr(risk, measure)[name] if name else getattr(risk, measure))


def test_risk_of_adult(cli, data):
    [row] = json.loads(cli.output("risk", data / "adult/adult.csv", "--format=json"))
    assert (row["classes"], row["unique_rows"], row["mean_risk"]) == (19_502, 15_512, 0.6465751607983555)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("risk examples/survey.csv --attribute age,jobb", "has no column 'jobb'"),
        ("risk examples/survey.csv --sensitive income", "give its kind too, as in income=flat"),
        ("risk examples/survey.csv --weight job", "column 'job'"),
        ("risk empty.csv", "no rows"),
        ("anonymize examples/survey.csv out.csv -k 5 --numeric age -l 2", "name one with its kind"),
        ("anonymize examples/survey.csv out.csv -k 5 --numeric age --sensitive age=flat -l 2", "both an attribute and"),
        ("anonymize examples/survey.csv out.csv -k 5 --numeric age --importance job=2", "no attribute"),
        ("anonymize examples/survey.csv out.csv -k 5 --numeric age --weight income", "add --report"),
        ("anonymize examples/survey.csv out.csv -k 5 --numeric age --report out.csv", "ends in .html"),
        ("anonymize examples/survey.csv out.csv -k 5 --numeric age --report no/out.html", "no folder"),
        ("anonymize empty.csv out.csv -k 5 --numeric age", "only 0 rows"),
    ],
)
def test_bad_arguments(cli, arguments, message):
    Path("empty.csv").write_text("age,job\n")
    assert message in cli.error(*arguments.split()) and not Path("out.csv").exists()
