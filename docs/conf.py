"""Sphinx's settings for `make site`."""

import re
from pathlib import Path
from typing import Any

from shiftbench.benchmark.boards.report import write_published

project = html_title = "shiftbench"
extensions = ["myst_parser", "sphinx.ext.autodoc"]
default_role = "literal"  # docstrings put code in single backticks
smartquotes = False

myst_heading_anchors = 3
# A link to `site:PATH` leads to a file that Sphinx does not build. check_site.py checks those.
myst_url_schemes = {"http": None, "https": None, "site": "{{path}}#{{fragment}}"}

autodoc_member_order = "bysource"
maximum_signature_line_length = 80
autodoc_default_options = {"members": True, "imported-members": True, "show-inheritance": True}
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_copy_source = html_show_copyright = False
html_show_search_summary = False  # it fetches pages, which browsers forbid under file://

_BOARDS = "<!-- the site links to the boards here -->"
_ARGUMENT = re.compile(r"^(\w+(?:, \w+)*): ", re.MULTILINE)
_MARKUP = re.compile(r"(`[^`]*`)|[|*]")  # outside backticks, these signs are mathematics


def link_boards(app: Any, page: str, source: list[str]) -> None:
    """Link to the published boards, which only the site has."""
    link = "**[The leaderboards](site:boards/index.html)** rank every method under every threat."
    source[0] = source[0].replace(_BOARDS, link)


def mark_up(app: Any, kind: str, name: str, obj: Any, options: Any, lines: list[str]) -> None:
    """Turn a plain docstring into reStructuredText. Its lines `name: meaning` become a list."""
    text = _MARKUP.sub(lambda found: found[1] or f"\\{found[0]}", "\n".join(lines))
    lines[:] = _ARGUMENT.sub(r"\n-   `\1`: ", text).split("\n")


def write_boards(app: Any, error: Exception | None) -> None:
    if error is None:
        write_published(Path(app.outdir) / "boards")


def setup(app: Any) -> None:
    app.connect("source-read", link_boards)
    app.connect("include-read", lambda app, path, page, source: link_boards(app, page, source))
    app.connect("autodoc-process-docstring", mark_up)
    app.connect("build-finished", write_boards)
