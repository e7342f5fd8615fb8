"""Offline HTML pages. Templates escape everything, and charts are images, so text stays text."""

import re
from typing import Any

import jinja2
from markupsafe import Markup, escape

from shiftbench.output import printable


def render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["code"] = _with_code
    return printable(environment.get_template(template).render(**values))


def _with_code(text: str) -> Markup:
    """Escape a sentence, and set as code what it has between backticks."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", escape(text)))
