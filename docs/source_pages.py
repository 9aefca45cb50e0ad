"""A Sphinx extension that makes links to a line of a file, such as config.yaml#L33, work.

GitHub opens such a link at the line, but Sphinx would only offer the file for download. This
extension adds a page with numbered lines for each linked file, and points the links to it.
"""

import posixpath
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

PAGE = "results/reference/README"
# This pattern matches a Markdown link to a Python file, or to a line of any file.
LINK = re.compile(r"\[([^][]+)\]\(([^()#:]+(?:\.py|(?=#L)))(?:#L(\d+))?\)")
LANGUAGES = {".py": "python", ".smk": "python", ".yaml": "yaml"}


def from_top(address: str) -> str:
    """Convert an address on the results page to a path from the top of the checkout."""
    return posixpath.normpath(posixpath.join(posixpath.dirname(PAGE), address))


def redirect_links(_: Any, name: str, source: list[str]) -> None:
    """Point the results page's links to source files at the manual's copies of those files."""

    def as_html(link: re.Match[str]) -> str:
        page = posixpath.relpath(f"_files/{from_top(link[2])}.html", posixpath.dirname(PAGE))
        anchor = f"#L-{link[3]}" if link[3] else ""
        return f'<a href="{page}{anchor}">{link[1]}</a>'

    if name == PAGE:
        source[0] = LINK.sub(as_html, source[0])


def file_pages(app: Any) -> Iterator[tuple[str, dict[str, str], str]]:
    """Yield a page of the manual for each source file that the results page links to."""
    text = Path(app.srcdir, f"{PAGE}.md").read_text(encoding="utf-8")
    for name in sorted({from_top(link[2]) for link in LINK.finditer(text)}):
        path = Path(app.srcdir, name)
        listing = app.builder.highlighter.highlight_block(
            path.read_text(encoding="utf-8"),
            LANGUAGES.get(path.suffix, "none"),
            force=True,
            linenos="inline",
            lineanchors="L",
        )
        yield f"_files/{name}", {"title": name, "body": f"<h1>{name}</h1>{listing}"}, "page.html"


def setup(app: Any) -> None:
    app.connect("source-read", redirect_links)
    app.connect("html-collect-pages", file_pages)
