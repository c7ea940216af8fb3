import inspect
import json
import os
import shutil
import subprocess
from pathlib import Path

import polars as pl
import pytest
from datafusion import SessionConfig, SessionContext
from polars.io import plugins

import marginality as mg
from marginality import _registry, _unstable

PROJECT = Path(__file__).parents[2]


def pytest_addoption(parser):
    parser.addoption("--without-unstable", action="store_true", help="remove all that Polars marks unstable")


def pytest_configure(config):
    if not config.getoption("--without-unstable"):
        return
    expr = pl.col("x")
    spaces = [type(getattr(expr, name)) for name in ("meta", "name", "list", "struct", "str", "cat")]
    for owner in [pl, pl.selectors, pl.Expr, pl.Series, pl.DataFrame, pl.LazyFrame, pl.Categories, plugins, *spaces]:
        for name, member in list(vars(owner).items()):
            if inspect.isfunction(member) and Path(member.__code__.co_filename).stem == "unstable":
                delattr(owner, name)
    assert not hasattr(pl, "pipe_with_dtype") and not hasattr(plugins, "register_io_source")


def pytest_report_header():
    return f"polars {pl.__version__}, {'planned by type' if _unstable.can_plan_by_type() else 'stable API only'}"


def close(actual, expected):
    """Within the promised relative error, or both null."""
    if expected is None or isinstance(expected, str):
        return actual == expected
    return actual == pytest.approx(float(expected), rel=1e-12, abs=0)


def sql_context(frame, hierarchies, batch_rows=1000, partitions=2):
    """A session with `frame` as the table t, cut into batches that go to the partitions in turn."""
    ctx = SessionContext(SessionConfig().with_target_partitions(partitions))
    mg.register_datafusion(ctx, hierarchies)
    table = frame.to_arrow() if isinstance(frame, pl.DataFrame) else frame
    batches = table.to_batches(batch_rows)
    if batches:
        ctx.register_record_batches("t", [batches[at::partitions] for at in range(min(partitions, len(batches)))])
    else:
        ctx.from_arrow(table, "t")
    return ctx


@pytest.fixture(autouse=True)
def empty_registry():
    _registry.registered.clear()


@pytest.fixture
def icd():
    return mg.Hierarchy.read(PROJECT / "examples/icd.csv")


@pytest.fixture
def visits():
    return pl.read_csv(PROJECT / "examples/visits.csv")


@pytest.fixture(scope="session")
def data():
    if "MARGINALITY_DATA" not in os.environ:
        pytest.skip("MARGINALITY_DATA does not name the folder of public data")
    return Path(os.environ["MARGINALITY_DATA"])


@pytest.fixture(scope="session")
def adult(data):
    frame = pl.read_csv(data / "adult/adult.csv", separator=";")
    return frame, {name: mg.Hierarchy.read(data / f"adult/adult_hierarchy_{name}.csv") for name in frame.columns}


@pytest.fixture(scope="session")
def diabetes(data):
    icd9 = mg.Hierarchy.read(data / "diabetes/icd9cm_edges.csv")
    return pl.read_parquet(data / "diabetes/encounters.parquet"), {f"diag_{at}": icd9 for at in (1, 2, 3)}


@pytest.fixture(scope="session")
def binary():
    if "MARGINALITY_BIN" not in os.environ:
        pytest.skip("MARGINALITY_BIN does not name the marginality command")
    return str(Path(os.environ["MARGINALITY_BIN"]).resolve())


@pytest.fixture
def workdir(tmp_path, monkeypatch):
    """An empty current folder, but for copies of the examples and scripts."""
    for name in ("examples", "sql"):
        shutil.copytree(PROJECT / name, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    return tmp_path


class Command:
    def __init__(self, binary):
        self.binary = binary

    def run(self, *arguments, **options):
        command = [self.binary, *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)

    def output(self, *arguments, **options):
        done = self.run(*arguments, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def error(self, *arguments, **options):
        done = self.run(*arguments, **options)
        assert done.returncode in (1, 2) and "panic" not in done.stderr, done
        return done.stderr

    def rows(self, query, *arguments, **options):
        """The last result of some statements."""
        return json.loads(self.output("sql", "--format", "json", "-c", query, *arguments, **options).splitlines()[-1])


@pytest.fixture
def cli(binary, workdir):
    return Command(binary)
