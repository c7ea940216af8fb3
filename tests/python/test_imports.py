"""The layout of ARCHITECTURE.md: a folder uses only those before it, and no files import each other."""

import ast
import re
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FOLDERS = re.findall(r"^\| src/(\w+) \|", (ROOT / "ARCHITECTURE.md").read_text(encoding="utf-8"), re.M)


def leaves(use):
    """`a::{b, c::d}` as `a::b` and `a::c::d`."""
    use = re.sub(r"\s+as\s+\w+|\s", "", use)
    innermost = re.compile(r"((?:\w+::)*)\{([^{}]*)\}")
    while "{" in use:
        use = innermost.sub(lambda found: ",".join(found[1] + item for item in found[2].split(",") if item), use)
    return use.split(",")


def rust_imports(files):
    """Which modules each module names, from each one's text. A re-export counts as the file it comes from."""
    named, exports = {}, {}
    for module, text in files.items():
        text = re.sub(r'"(?:\\[\s\S]|[^"\\\n])*"|//.*', "", text.split("#[cfg(test)]\nmod ")[0])
        text = re.sub(r"pub\((?:in )?[\w:]+\)", "pub", text)
        uses = re.findall(r"(pub )?\buse ([^;]+);", text)
        inline = re.findall(r"\b(?:crate|super)(?:::\w+)+", re.sub(r"\buse [^;]+;", "", text))
        named[module] = []
        for is_export, use in [*uses, *(("", path) for path in inline)]:
            for parts in (leaf.split("::") for leaf in leaves(use)):
                if parts[0] in ("crate", "super", "self") or (*module, parts[0]) in files:
                    path = () if parts[0] == "crate" else module
                    for part in parts:
                        path = path[:-1] if part == "super" else path if part in ("crate", "self") else (*path, part)
                    if is_export and path[:-1] != module:
                        exports[(*module, path[-1])] = path
                    else:
                        named[module].append(path)

    def home(path):
        depth = max(depth for depth in range(len(path) + 1) if path[:depth] in files)
        return home(exports[path[: depth + 1]]) if path[: depth + 1] in exports else path[:depth]

    return {module: set(map(home, paths)) - {module} for module, paths in named.items()}


def rust_files():
    paths = [path.relative_to(ROOT / "src") for path in (ROOT / "src").rglob("*.rs")]
    return {
        tuple(part for part in path.with_suffix("").parts if part not in ("mod", "lib")): (
            (ROOT / "src" / path).read_text(encoding="utf-8")
        )
        for path in paths
        if path.parts[0] != "bin"
    }


def circle(imports):
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        return error.args[1]
    return None


def against_the_order(imports):
    pairs = [(module, used) for module, all_used in imports.items() for used in all_used if module and used]
    return [(module, used) for module, used in pairs if FOLDERS.index(used[0]) > FOLDERS.index(module[0])]


def test_every_file_is_in_a_listed_folder():
    assert {module[0] for module in rust_files() if module} == set(FOLDERS)
    assert [path.name for path in (ROOT / "src").glob("*.rs")] == ["lib.rs"]


def test_a_folder_uses_only_those_before_it():
    assert against_the_order(rust_imports(rust_files())) == []


def test_no_rust_files_import_each_other():
    assert circle(rust_imports(rust_files())) is None


def test_the_core_knows_no_engine():
    engine = re.compile(r"\b(polars|datafusion|ballista|pyo3)\w*::")
    core = FOLDERS[: FOLDERS.index("polars")]
    assert [
        module for module, text in rust_files().items() if module and module[0] in core and engine.search(text)
    ] == []


def test_no_python_files_import_each_other():
    imports = {}
    for path in (ROOT / "python/marginality").glob("*.py"):
        nodes = [node for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.ImportFrom)]
        names = [f"{node.module}.{name.name}".split(".") for node in nodes for name in node.names]
        imports[path.stem] = {parts[1] for parts in names if parts[0] == "marginality"}
    assert imports["_statistics"] and circle(imports) is None


@pytest.mark.parametrize(
    "text",
    [
        "use crate::stats::b::B;",
        "use crate::{base::c, stats::{b::{self, B as C}}};",
        "use super::super::stats::B;",
        "fn f() { crate::stats::b::g() }",
    ],
)
def test_the_check_sees_every_way_to_import(text):
    files = {(): "", ("base",): "", ("base", "a"): text, ("stats",): "pub(crate) use b::B;"}
    imports = rust_imports({**files, ("stats", "b"): "use crate::base::a::A;"})
    assert against_the_order(imports) == [(("base", "a"), ("stats", "b"))]
    assert set(circle(imports)) == {("base", "a"), ("stats", "b")}
