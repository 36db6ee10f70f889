"""Filling in a page's template, within the frame and the style that all pages share."""

import re
from typing import Any

import jinja2
from markupsafe import Markup, escape

from workflow.pages.notation import number, position, typeset


def render(package: str | None, template: str, /, **facts: Any) -> str:
    """Return the HTML of a template in a package's folder. Every fact is escaped.

    The template may extend "frame.html", with the blocks `title` and `body`, and `style` for rules
    of its own. It has the filters `typeset` and `number`, and the function `position`.
    """
    loaders = [jinja2.PackageLoader(name, ".") for name in (package, __package__) if name]
    templates = jinja2.Environment(loader=jinja2.ChoiceLoader(loaders), autoescape=True)
    templates.filters |= {"typeset": _typeset, "number": number}
    return templates.get_template(template).render({"position": position} | facts)


def _typeset(text: str) -> Markup:
    """Add to `typeset` the subscripts for which Unicode has no letters."""
    escaped = str(escape(typeset(text)))
    return Markup(re.sub(r"(?<!\S)([Tn])_(coh|semi|a|b)\b", r"\1<sub>\2</sub>", escaped))
