"""What a release offered is still there. tests/frozen/surface.json only ever grows."""

import inspect
import json
import pickle
import re
from functools import reduce

import polars as pl
import pytest
from conftest import PROJECT, sql_context

import marginality as mg

SURFACE = json.loads((PROJECT / "tests/frozen/surface.json").read_text())


def arguments(name):
    """As in a signature: `*` before those that are keyword-only, and `=` after those with a default."""
    spelled = []
    for one in inspect.signature(reduce(getattr, name.split("."), mg)).parameters.values():
        spelled += ["*"] * (one.kind == one.KEYWORD_ONLY and "*" not in spelled)
        spelled.append("**" if one.kind == one.VAR_KEYWORD else one.name + "=" * (one.default is not one.empty))
    return spelled


def lost(released, now):
    """The released arguments that a caller can no longer rely on, and new ones that a caller must give."""
    by_position = [own[: own.index("*")] if "*" in own else own for own in (released, now)]
    kept = [name.rstrip("=") for name in by_position[1]]
    moved = [name for at, name in enumerate(by_position[0]) if name != "**" and kept[at : at + 1] != [name.rstrip("=")]]
    gone = [name for name in released if name != "*" and name not in now and f"{name}=" not in now]
    return moved + gone + [name for name in now if name[-1] not in "*=" and name not in released]


@pytest.mark.parametrize(
    ("released", "now", "names"),
    [
        ("a b= * c=", "a b= d= * c= e=", ""),
        ("a b=", "a", "b= b="),
        ("a b=", "a b", "b= b"),
        ("a b=", "a * b=", "b="),
        ("a * c=", "a", "c="),
        ("a", "a * c", "c"),
    ],
)
def test_a_lost_argument_is_noticed(released, now, names):
    assert lost(released.split(), now.split()) == names.split()


@pytest.mark.parametrize("name", SURFACE["python"])
def test_python_names_and_arguments(name):
    released = SURFACE["python"][name]
    assert name.partition(".")[0] in mg.__all__ and reduce(getattr, name.split("."), mg) is not None
    assert released is None or lost(released.split(), arguments(name)) == []


def test_options_of_a_hierarchy(icd):
    for name, value in SURFACE["options"].items():
        assert icd.with_options(**{name: value}) != icd


@pytest.mark.parametrize("command", SURFACE["flags"])
def test_flags(cli, command):
    assert set(SURFACE["flags"][command].split()) <= set(re.findall(r"(?<![\w-])--?[a-z-]+", cli.output(command, "-h")))


def test_sql_functions(cli):
    known = cli.rows("SELECT routine_name FROM information_schema.routines")
    assert set(SURFACE["sql"].split()) <= {row["routine_name"] for row in known}


def test_what_releases_stored(data, diabetes):
    _, hierarchies = diabetes
    for folder in (data / "released").iterdir():
        objects = pickle.loads((folder / "objects.pickle").read_bytes())
        objects = list(objects.values() if isinstance(objects, dict) else objects)
        [icd9] = [one for one in objects if isinstance(one, mg.Hierarchy)]
        assert icd9.to_frame().equals(hierarchies["diag_1"].to_frame())
        packed = pl.read_parquet(folder / "packed.parquet").select(sample=pl.first())
        [row] = (
            sql_context(packed, {"h": icd9}).sql("SELECT marginality_against('428', sample, 'h') m FROM t").to_pylist()
        )
        assert row["m"] > 0
