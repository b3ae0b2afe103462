"""What the web pages share: each is one file, with its data and its scripts inside."""

from __future__ import annotations

import json
from importlib.resources import files

from moels._base.extras import missing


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
