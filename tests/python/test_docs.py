"""Whatever the docs show is run."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import PROJECT

import marginality as mg

PAGES = [*sorted(PROJECT.glob("*.md")), *sorted((PROJECT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


def run_examples(text, name, names):
    test = doctest.DocTestParser().get_doctest(text, {}, name, name, 0)
    test.globs = names
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test, clear_globs=False).failed == 0


@pytest.mark.parametrize("name", [name for name in mg.__all__ if name != "__version__"])
def test_docstrings(workdir, name):
    names, public = {}, getattr(mg, name)
    run_examples(mg.__doc__, "marginality", names)
    members = (
        [getattr(public, one) for one in vars(public) if not one.startswith("_")] if isinstance(public, type) else []
    )
    assert ">>>" in public.__doc__
    for documented in [public, *members]:
        run_examples(documented.__doc__, name, dict(names))


@pages_with("pycon")
def test_python_sessions(workdir, page):
    run_examples("\n".join(blocks(page, "pycon")), page.name, {})


@pages_with("console")
def test_shell_sessions(workdir, binary, page):
    env = os.environ | {"PATH": f"{Path(binary).parent}{os.pathsep}{os.environ['PATH']}"}
    for step in re.split(r"^\$ ", "".join(blocks(page, "console")), flags=re.M)[1:]:
        command, shown = re.match(r"((?:.*\\\n)*.*)\n((?s:.*))", step).groups()
        done = subprocess.run(command, shell=True, env=env, capture_output=True, text=True)
        assert done.stdout + done.stderr == shown, command


@pages_with("sql")
def test_sql_blocks(cli, page):
    tables = "CREATE EXTERNAL TABLE IF NOT EXISTS visits STORED AS CSV LOCATION 'examples/visits.csv';"
    tables += "CREATE EXTERNAL TABLE IF NOT EXISTS icd STORED AS HIERARCHY LOCATION 'examples/icd.csv';"
    script = "".join(blocks(page, "sql"))
    assert cli.output("sql", "-c", script if "TABLE icd" in script else tables + script)


def test_the_demo():
    done = subprocess.run([sys.executable, PROJECT / "examples/demo.py"], capture_output=True, text=True)
    assert done.stdout.count("'covar_m': 11.756376543401597") == 2, done.stderr


def test_the_example_of_stays(workdir):
    done = subprocess.run([sys.executable, "-W", "error", "examples/stays.py"], capture_output=True, text=True)
    assert done.stdout.count("shape:") == 6, done.stderr
    assert Path("drift.svg").read_bytes() == (PROJECT / "docs/drift.svg").read_bytes()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
