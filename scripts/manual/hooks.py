"""The hooks of mkdocs.yml. They fill in the reference, and bring in the files that pages link to.

Pages link by their paths in the repository, so that the links also work where the repository is browsed. A
file outside docs/ that a page links to becomes a page of the site, under repository/.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from api_reference import api_reference
from command_reference import command_reference
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page
from settings_reference import settings_reference

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
HOME = ROOT / "README.md"

# The path of a Markdown link, without its anchor. An address with a scheme does not match.
LINK = re.compile(r"(?<=\]\()[\w./-]+(?=[#)])")
# A reference page ends in such a line, which tells a reader of the repository where the rest is.
PLACEHOLDER = re.compile(r"^\*`make docs` generates the rest of this page.*", re.MULTILINE)
GENERATORS = {
    "reference/api.md": api_reference,
    "reference/commands.md": command_reference,
    "reference/settings.md": settings_reference,
}

_sources: dict[str, Path] = {}  # of each Markdown page from outside docs/, by its path in the site


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Adds the README, and every file or folder outside docs/ that a page links to."""
    unread = [HOME, *DOCS.rglob("*.md")]
    outside = {HOME}
    while unread:
        for target in _link_targets(unread.pop()):
            if not target.is_relative_to(DOCS) and target not in outside:
                outside.add(target)
                if target.suffix == ".md":
                    unread.append(target)
    for path in sorted(outside):
        if path.suffix == ".md":
            _sources[_site_path(path)] = path
            file = File.generated(config, _site_path(path), abs_src_path=str(path))
        else:
            file = File.generated(config, _site_path(path), content=_listing(path))
            file.inclusion = InclusionLevel.NOT_IN_NAV
        files.append(file)
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Points a page's links at the site's files, and fills in a reference page."""
    name = page.file.src_uri
    source = _sources.get(name, DOCS / name)

    def relink(link: re.Match[str]) -> str:
        target = (source.parent / link[0]).resolve()
        return os.path.relpath(_site_path(target), Path(name).parent)

    if source.exists():  # A listing has no source of its own, and no links.
        markdown = LINK.sub(relink, markdown)
    if name in GENERATORS:
        introduction, _rest = PLACEHOLDER.split(markdown)
        markdown = introduction + GENERATORS[name]()
    return markdown


def _link_targets(page: Path) -> Iterator[Path]:
    for link in LINK.findall(page.read_text()):
        target = (page.parent / link).resolve()
        if not target.exists():
            raise PluginError(f"{page.relative_to(ROOT)} links to {link}, which does not exist.")
        yield target


def _site_path(path: Path) -> str:
    """Where a file or a folder of the repository is in the site."""
    if path == HOME:
        return "index.md"
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    suffix = "" if path.suffix == ".md" else ".md"
    return f"repository/{path.relative_to(ROOT).as_posix()}{suffix}"


def _listing(path: Path) -> str:
    """A page that shows a text file, or every file in a folder."""
    parts = [f"# `{path.relative_to(ROOT)}`"]
    for file in sorted(path.rglob("*.*")) if path.is_dir() else [path]:
        if file != path:
            parts.append(f"## `{file.relative_to(path)}`")
        parts.append(f"````\n{file.read_text()}````")
    return "\n\n".join(parts)
