"""MkDocs hooks that lay the site out as the repository is, so that one relative link works in both.

The pages of docs/ move to docs/ within the site, and those at the top of the repository join them. A source file that
a page links to becomes a page that shows it. No link is rewritten, so MkDocs itself reports each broken one.
"""

import logging
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

PROJECT = Path(__file__).resolve().parent.parent
TOP_PAGES = ["README.md", "ARCHITECTURE.md", "CONTRIBUTING.md"]
LINK_TARGET = re.compile(r"\]\(([^)#\s]+)")
LINK_TO_ANCHOR = re.compile(r'href="(?P<page>[^":#]*)#(?P<anchor>[^"]+)"')
CODE_SPAN = re.compile(r"`[^`]*`")
LANGUAGE_BY_ENDING = {".py": "python", ".rs": "rust", ".sql": "sql", ".toml": "toml"}

log = logging.getLogger("mkdocs.hooks")


class SourcePage(File):
    """A file such as sql/anonymize.sql, which a browser would otherwise download."""

    def is_documentation_page(self) -> bool:
        return True


def _project_file(path: Path, config: MkDocsConfig) -> File:
    return File(path.relative_to(PROJECT).as_posix(), str(PROJECT), config.site_dir, config.use_directory_urls)


def _source_page(path: Path, config: MkDocsConfig) -> File:
    name = path.relative_to(PROJECT).as_posix()
    language = LANGUAGE_BY_ENDING.get(path.suffix, "text")
    source = path.read_text(encoding="utf-8").rstrip()
    # Longer than a fence that the file itself may hold.
    fence = "`" * 8
    markdown = f"---\nsearch:\n  exclude: true\n---\n# {name}\n\n{fence}{language}\n{source}\n{fence}\n"

    page = SourcePage.generated(config, name, content=markdown, inclusion=InclusionLevel.NOT_IN_NAV)
    page.dest_uri = f"{name}/index.html"
    return page


def _linked_files(page: File) -> list[Path]:
    """The files of the repository that a page links to."""
    folder = (PROJECT / page.src_uri).parent
    targets = [(folder / target).resolve() for target in LINK_TARGET.findall(page.content_string)]
    return [target for target in targets if target.is_relative_to(PROJECT) and target.is_file()]


def on_page_markdown(markdown: str, **_: object) -> str:
    """GitHub needs `\\|` for a bar in code within a table, where MkDocs would show the backslash."""
    lines = []
    for line in markdown.split("\n"):
        if line.startswith("|"):
            line = CODE_SPAN.sub(lambda code: code[0].replace("\\|", "|"), line)
        lines.append(line)
    return "\n".join(lines)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for file in list(files):
        if file.src_dir == config.docs_dir and file.inclusion.is_included():
            files.remove(file)
            files.append(_project_file(Path(config.docs_dir, file.src_uri), config))
    for name in TOP_PAGES:
        files.append(_project_file(PROJECT / name, config))

    for page in files.documentation_pages():
        for path in _linked_files(page):
            if path.relative_to(PROJECT).as_posix() not in files.src_uris:
                files.append(_source_page(path, config))
    return files


def on_post_build(config: MkDocsConfig) -> None:
    """MkDocs checks the anchors of a page's own links, but not those of the links in docstrings."""
    reference = Path(config.site_dir, "docs/python")
    for link in LINK_TO_ANCHOR.finditer((reference / "index.html").read_text(encoding="utf-8")):
        target = reference / link["page"] / "index.html"
        if target.is_file() and f'id="{link["anchor"]}"' not in target.read_text(encoding="utf-8"):
            log.warning("The Python reference links to %s#%s, but there is no such anchor.", *link.groups())
