"""What the web pages share: each is one file, with its data and its scripts inside."""

from __future__ import annotations

import json
from collections.abc import Iterable
from html import escape
from importlib.resources import files

from moels._base.extras import missing


class Markup(str):
    """HTML, as against text that is still to be escaped."""


def tag(name: str, *children: str, kind: str = "", id: str = "") -> Markup:
    inner = "".join(child if isinstance(child, Markup) else escape(child) for child in children)
    attributes = f' class="{kind}"' * bool(kind) + f' id="{id}"' * bool(id)
    return Markup(f"<{name}{attributes}>{inner}</{name}>")


def html_table(headings: Iterable[str], rows: Iterable[Iterable[str]]) -> Markup:
    head = tag("tr", *(tag("th", heading) for heading in headings))
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("table", tag("thead", head), tag("tbody", *body))


def plotly_script() -> str:
    try:
        from plotly.offline import get_plotlyjs
    except ImportError as error:
        raise missing("a report", "plotly", "plot") from error
    return str(get_plotlyjs())


def embedded_json(data: object) -> str:
    """Without a "<", no text of the user's can end the element that holds it."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def asset(package: str, name: str) -> str:
    return files(package).joinpath(name).read_text(encoding="utf-8")
